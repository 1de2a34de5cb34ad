/**
 * The databases that stand for each access method, and how the simulation makes and reads them.
 *
 * A state has one under `=name`, as `{ records, last, indexes }`, which never changes once it is there. `records` are
 * `{ key, data }` in order, `last` is the highest record number used, and `indexes` says of each whether it is whole.
 * `+name:id` gives the length of a staged stream, and `#name` the first value that a sequence has not given out.
 *
 * A record may have a `deadline`, and one that has expired is left out. The model's caches evict nothing: a stored one
 * may lack any of their records.
 */

import assert from 'node:assert/strict';
import { Slice } from '../../dist/src/common/bytes.js';
import { numberIn, numberPiece } from '../../dist/src/common/pieces.js';
import { Cursor } from '../../dist/src/engine/btree/cursor.js';
import { isOverLimit } from '../../dist/src/engine/eviction/eviction.js';
import { deadlineOf } from '../../dist/src/engine/expiry/deadlines.js';
import { ensureDatabase, findDatabase, listNames, readDatabase } from '../../dist/src/engine/methods/databases.js';
import { listDefinitions } from '../../dist/src/engine/methods/definition.js';
import { buildPart, declareIndex, indexesOf } from '../../dist/src/engine/methods/index-builder.js';
import { methodsOf } from '../../dist/src/engine/methods/methods.js';
import { lastNumber } from '../../dist/src/engine/methods/numbers.js';
import { peekSequence } from '../../dist/src/engine/methods/sequences.js';
import { PREPARED_TREE, STAGING_TREE } from '../../dist/src/engine/txn/system-trees.js';
import { rootOf } from '../../dist/src/engine/txn/view.js';
import { follow } from './search.js';

const codeOf = (name, run) => ({ mark: { name, fingerprint: name }, run });

/** By role. None agrees with the order of the bytes. */
export const CODE = {
  compare: codeOf('descending', (a, b) => Number(b) - Number(a)),
  compareDuplicates: codeOf('reversed', (a, b) => Buffer.compare(b, a)),
  hash: codeOf('length', (key) => key.length % 3),
  extract: codeOf('size', ({ note }) => note.length),
};

const TEXT = { type: 'btree', keys: 'utf8', values: 'binary' };
const NUMBERED = { keys: 'number', values: 'binary' };

export const TABLES = {
  blobs: TEXT,
  hash: { ...TEXT, type: 'hash' },
  compared: { ...TEXT, compare: CODE.compare.mark },
  ordered: { ...TEXT, duplicates: 'ordered' },
  sorted: { ...TEXT, duplicates: 'sorted' },
  comparedOrdered: { ...TEXT, compare: CODE.compare.mark, duplicates: 'ordered' },
  hashSorted: {
    ...TEXT,
    type: 'hash',
    hash: CODE.hash.mark,
    duplicates: 'sorted',
    compareDuplicates: CODE.compareDuplicates.mark,
  },
  recno: { ...NUMBERED, type: 'recno' },
  slots: { ...NUMBERED, type: 'recno', renumber: true },
  queue: { ...NUMBERED, type: 'queue' },
  fixed: { ...NUMBERED, type: 'queue', recordLength: 300 },
  heap: { ...NUMBERED, type: 'heap', maxSize: 8000 },
  teams: TEXT,
  people: { ...TEXT, values: 'json' },
  searched: { ...TEXT, values: 'json' },
  timed: { ...TEXT, values: 'json' },
  cache: { ...TEXT, type: 'hash', values: 'json', cache: { policy: 'gdsf', maxRecords: 6, maxSize: 12_000 } },
};

/** Deadlines that the real clock does not cross, so that a seed repeats. */
export const PAST = 1;
export const FUTURE = 1e15;
export const MORTAL = ['timed', 'cache'];

/** The fields of `people` that refer to `teams`. Their indexes, and a unique one, are made with the database. */
export const REFERENCES = { owns: 'abort', team: 'cascade', likes: 'nullify' };
/** The indexes of `people` that come and go. */
export const INDEXES = {
  tags: { paths: 'tags' },
  size: { extract: CODE.extract },
  alias: { paths: 'email', unique: true },
};

/** Whether each is a record of its database, which is never dropped. */
export const SEQUENCES = { apart: false, record: true };
export const SEQUENCE_HOME = 'sequences';

export const keySlice = (key) => (typeof key === 'number' ? numberPiece(key) : Slice.ofText(key));

export function keyOrder({ compare }) {
  return compare ? CODE.compare.run : (a, b) => (a < b ? -1 : a > b ? 1 : 0);
}

function lend(methods, { tree }) {
  for (const [role, { mark, run }] of Object.entries(CODE)) methods.code.add(tree, role, mark, run);
}

/** Hands over the user's functions, as opening each database does. Recovery has had to do without them. */
export function lendAll({ store }, roots) {
  for (const definition of listDefinitions(new Cursor(store.pager), roots).values()) lend(methodsOf(store), definition);
}

export function buildWhole(methods, draft, wish) {
  buildPart(methods, draft, declareIndex(methods, draft, wish), undefined, Number.POSITIVE_INFINITY);
}

/** Makes the database if it is missing. */
export function editorOf(methods, draft, name) {
  const existing = readDatabase(draft, name);
  const definition = existing ?? ensureDatabase(draft, name, TABLES[name] ?? TEXT);
  for (const tree of [definition.tree, ...(definition.indexes ?? [])]) lend(methods, { tree });
  if (existing === undefined && name === 'people') {
    const primary = definition.tree;
    const { tree } = editorOf(methods, draft, 'teams');
    buildWhole(methods, draft, { primary, name: 'email', paths: 'email', unique: true });
    for (const [field, onDelete] of Object.entries(REFERENCES)) {
      buildWhole(methods, draft, { primary, name: field, paths: field, foreign: { tree, onDelete } });
    }
  }
  if (existing === undefined && MORTAL.includes(name))
    buildWhole(methods, draft, { primary: definition.tree, name: 'labels', paths: 'tags' });
  if (existing === undefined && name === 'searched') follow(methods, draft, definition.tree);
  // A cascade writes to `people` too.
  for (const tree of definition.referrers ?? []) {
    const { primary } = methods.findSchema(draft, tree).definition.index;
    for (const index of indexesOf(methods, draft, primary)) lend(methods, index);
  }
  return methods.edit(draft, definition.tree);
}

function readTable(methods, roots, tree) {
  const source = methods.read(roots, undefined, tree);
  const { definition } = source.schema;
  const isNumbered = definition.keys === 'number';
  const stored = Array.from({ length: source.size }, (_, rank) => {
    const key = source.keyAt(rank);
    const deadline = deadlineOf(source, key);
    return {
      deadline: deadline === Infinity ? undefined : deadline,
      key: isNumbered ? numberIn(key) : key.toString(),
      data: source.dataAt(rank).toBuffer(),
    };
  });
  const records = stored.filter(({ deadline }) => deadline !== PAST);
  if (definition.type === 'hash') records.sort((a, b) => keyOrder(definition)(a.key, b.key));
  const optional = indexesOf(methods, roots, tree).filter(({ index }) => index.name in INDEXES);
  const indexes = Object.fromEntries(optional.map(({ index }) => [index.name, !index.building]));
  return { records, last: isNumbered ? lastNumber(source) : 0, indexes, evicts: 'cache' in definition };
}

/** Adds to `state` all that this file describes. It calls none of the user's functions. */
export function readTables(store, roots, state) {
  const methods = methodsOf(store);
  const cursor = new Cursor(store.pager);
  const trees = listNames(cursor, roots);
  for (const [name, tree] of trees) if (name in TABLES) state.set(`=${name}`, readTable(methods, roots, tree));
  for (const [name, isRecord] of trees.has(SEQUENCE_HOME) ? Object.entries(SEQUENCES) : []) {
    const stored = peekSequence(methods.read(roots, undefined, trees.get(SEQUENCE_HOME)), Slice.ofText(name), isRecord);
    if (stored !== undefined) state.set(`#${name}`, Number(stored.start));
  }
  const staging = rootOf(roots, STAGING_TREE);
  cursor.open(staging);
  for (let rank = 0; rank < staging.records; rank++) {
    cursor.moveTo(rank);
    const key = cursor.key.toBuffer();
    const [name] = [...trees].find(([, tree]) => tree === key.readUInt32BE());
    state.set(`+${name}:${key.readDoubleBE(4)}`, cursor.valueLength);
  }
}

/** Only a prepared transaction, or a fault, may keep a cache from evicting. */
export function assertWithinLimits({ store, history }) {
  const { view } = history.published;
  const definition = findDatabase(store.lookup, view, 'cache');
  if (definition === undefined || rootOf(view, PREPARED_TREE).records > 0) return;
  assert.ok(!isOverLimit(methodsOf(store).read(view, undefined, definition.tree)), 'A cache is too full');
}

const sameRecord = (a, b) => a.key === b.key && a.deadline === b.deadline && a.data.equals(b.data);

/** `b` is as it was read from the store. */
export function sameTable(a, b) {
  if (b.evicts) return b.records.every((record) => a.records.some((other) => sameRecord(other, record)));
  const names = Object.keys({ ...a.indexes, ...b.indexes });
  return (
    a.last === b.last &&
    a.records.length === b.records.length &&
    names.every((name) => a.indexes[name] === b.indexes[name]) &&
    a.records.every((record, rank) => sameRecord(record, b.records[rank]))
  );
}
