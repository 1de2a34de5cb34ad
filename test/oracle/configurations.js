const keyed = (type, flags, more) => ({ type, flags, ...more });

/** libdb's hash cursors answer differently, and its aborts do damage, once duplicates outgrow their key's page. */
const LARGE_PAGES = { pageSize: 65536 };
/** One bucket on one page is the only hash table whose order libdb and Spindle share: that of the keys. */
const ONE_BUCKET = { ...LARGE_PAGES, oneBucket: true };
/** Small pages split often, and move duplicates to pages of their own, under the cursors. */
const SMALL_PAGES = { pageSize: 512 };

const METHODS = {
  btree: keyed('BTREE', '0', SMALL_PAGES),
  'btree-dup': keyed('BTREE', 'DUP', SMALL_PAGES),
  'btree-dupsort': keyed('BTREE', 'DUPSORT', SMALL_PAGES),
  'btree-recnum': keyed('BTREE', 'RECNUM', SMALL_PAGES),
  'btree-compare': keyed('BTREE', '0', { compare: true }),
  'btree-compare-dup': keyed('BTREE', 'DUP', { compare: true }),
  'btree-compare-dupsort': keyed('BTREE', 'DUP|DUPSORT', { compare: true, dupCompare: true }),
  hash: keyed('HASH', '0'),
  'hash-dup': keyed('HASH', 'DUP', LARGE_PAGES),
  'hash-dupsort': keyed('HASH', 'DUPSORT', LARGE_PAGES),
  'hash-compare-dupsort': keyed('HASH', 'DUPSORT', { ...LARGE_PAGES, dupCompare: true }),
  'hash-function': keyed('HASH', '0', ONE_BUCKET),
  'hash-function-dup': keyed('HASH', 'DUP', ONE_BUCKET),
  'hash-function-dupsort': keyed('HASH', 'DUPSORT', ONE_BUCKET),
  recno: keyed('RECNO', '0'),
  'recno-fixed': keyed('RECNO', '0', { length: 6, pad: 46 }),
  'recno-renumber': keyed('RECNO', 'RENUMBER'),
  'recno-renumber-fixed': keyed('RECNO', 'RENUMBER', { length: 6 }),
  queue: keyed('QUEUE', '0', { length: 6, pad: 46 }),
  heap: keyed('HEAP', '0'),
};

const BY_FIRST_BYTE = { by: 'firstByte', ...keyed('BTREE', 'DUPSORT') };
const BY_LATER_BYTES = { by: 'laterBytes', ...keyed('BTREE', 'DUPSORT') };
const indexed = (database, secondaries, foreign) => ({ database, secondaries, foreign, transactions: true });

/** By name: the database, and what surrounds it. */
export const CONFIGURATIONS = {
  ...Object.fromEntries(
    Object.entries(METHODS).flatMap(([name, database]) => [
      [name, { database }],
      [`${name}-txn`, { database, transactions: true }],
    ]),
  ),
  secondaries: indexed(METHODS.btree, [BY_FIRST_BYTE, BY_LATER_BYTES]),
  'secondaries-of-hash': indexed(METHODS.hash, [BY_FIRST_BYTE, BY_LATER_BYTES]),
  'secondaries-of-recno': indexed(METHODS.recno, [BY_FIRST_BYTE, BY_LATER_BYTES]),
  'secondaries-of-queue': indexed(METHODS.queue, [BY_FIRST_BYTE]),
  'secondary-hash': indexed(METHODS.btree, [{ by: 'firstByte', ...METHODS['hash-dupsort'] }]),
  'secondary-dup': indexed(METHODS.btree, [{ by: 'firstByte', ...keyed('BTREE', 'DUP') }]),
  'secondary-of-recnum': indexed(METHODS['btree-recnum'], [BY_FIRST_BYTE]),
  'secondary-unique': indexed(METHODS.btree, [{ by: 'firstByte', ...keyed('BTREE', '0') }]),
  'foreign-abort': indexed(METHODS.btree, [BY_FIRST_BYTE], 'FOREIGN_ABORT'),
  'foreign-cascade': indexed(METHODS.btree, [BY_FIRST_BYTE, BY_LATER_BYTES], 'FOREIGN_CASCADE'),
  'foreign-nullify': indexed(METHODS.btree, [BY_FIRST_BYTE], 'FOREIGN_NULLIFY'),
  sequences: { database: METHODS.btree, sequences: true },
  'sequences-txn': { database: METHODS.btree, sequences: true, transactions: true },
};
