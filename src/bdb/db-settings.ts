import { sourceOf, type UserCode } from '../api/code.js';
import { checkByte } from '../api/wish.js';
import { invalid } from '../common/errors.js';
import { MAX_PAGE_BYTES, MAX_VALUE_BYTES, MIN_PAGE_BYTES } from '../common/limits.js';
import { checkInteger } from '../common/validate.js';
import type { OrderingRole } from '../engine/methods/definition.js';
import { checkCacheSize, checkFlags, checkPath, checkSize } from './arguments.js';
import * as DB from './constants.js';
import { DbKnobs } from './db-knobs.js';
import { CORE } from './env-core.js';

/** Gives less than 0, 0 or more than 0. It runs on the pool, so it may use no variable from outside itself. */
export type Comparator = UserCode<(a: Buffer, b: Buffer) => number>;

const DUPLICATES = DB.DUP | DB.DUPSORT;
const COMMON_FLAGS = DB.CHKSUM | DB.ENCRYPT | DB.TXN_NOT_DURABLE;

/** The flags of `set_flags` that suit each access method. */
export const FLAGS_OF_TYPE: ReadonlyMap<number, number> = new Map([
  [DB.BTREE, COMMON_FLAGS | DUPLICATES | DB.RECNUM | DB.REVSPLITOFF],
  [DB.HASH, COMMON_FLAGS | DUPLICATES | DB.REVSPLITOFF],
  [DB.RECNO, COMMON_FLAGS | DB.RENUMBER | DB.SNAPSHOT],
  [DB.QUEUE, COMMON_FLAGS | DB.INORDER],
  [DB.HEAP, COMMON_FLAGS],
]);
const ALL_FLAGS = [...FLAGS_OF_TYPE.values()].reduce((all, flags) => all | flags);

/** The methods that say what a database is to be. Each gives a status, and comes before `db_open`. */
export class DbSettings extends DbKnobs {
  /** Adds flags. `DUPSORT` implies `DUP`. */
  set_flags(flags: number): number {
    return this.beforeOpening('set_flags', (core) => {
      const all = core.flags | checkFlags('set_flags', flags, ALL_FLAGS);
      if ([...FLAGS_OF_TYPE.values()].every((suited) => (all & ~suited) !== 0))
        throw invalid('These flags are for different access methods');
      if ((all & DUPLICATES) !== 0 && (all & DB.RECNUM) !== 0) throw invalid('RECNUM does not go with DUP or DUPSORT');
      core.flags = (all & DB.DUPSORT) === 0 ? all : all | DB.DUP;
      core.assertEncryptable();
    });
  }

  /** Once it is open, these include the flags that the database was made with. */
  get_flags(): number {
    return this[CORE].flags;
  }

  /** Sizes the cache of a database that has no environment. */
  set_cachesize(gbytes: number, bytes: number, ncache = 0): number {
    return this.beforeOpening('set_cachesize', (core) => {
      const size = checkCacheSize(gbytes, bytes, ncache);
      if (!core.ownsEnv) throw invalid('A database in an environment uses its cache. Call set_cachesize on that');
      core.env.cacheBytes = size;
    });
  }

  /** The page size of a new database that has no environment. Less than 4 KiB is rounded up. */
  set_pagesize(pagesize: number): number {
    return this.beforeOpening('set_pagesize', (core) => {
      checkInteger('pagesize', pagesize, 512, MAX_PAGE_BYTES);
      if ((pagesize & (pagesize - 1)) !== 0) throw invalid(`The page size must be a power of 2, not ${pagesize}`);
      core.pageSize = Math.max(pagesize, MIN_PAGE_BYTES);
    });
  }

  /** Encrypts a database that has no environment. It has to be set at every opening. */
  set_encrypt(password: string, flags = 0): number {
    return this.beforeOpening('set_encrypt', (core) => {
      core.flags |= DB.ENCRYPT;
      if (!core.ownsEnv) throw invalid('A database in an environment uses its password. Call set_encrypt on that');
      core.env.setPassword(password, flags);
    });
  }

  /** The order of a btree's keys. It has to be set at every opening. */
  set_bt_compare(compare: Comparator): number {
    return this.#setFunction('set_bt_compare', 'compare', compare);
  }

  /** The order of duplicates, which implies `DUPSORT`. It has to be set at every opening. */
  set_dup_compare(compare: Comparator): number {
    return this.#setFunction('set_dup_compare', 'compareDuplicates', compare) || this.set_flags(DB.DUPSORT);
  }

  /** The hash function, of which 32 bits count. It has to be set at every opening. */
  set_h_hash(hash: UserCode<(key: Buffer) => number>): number {
    return this.#setFunction('set_h_hash', 'hash', hash);
  }

  /** Gives the records of a recno or queue a fixed length. Shorter ones are padded, and longer ones refused. */
  set_re_len(re_len: number): number {
    return this.beforeOpening('set_re_len', ({ options }) => {
      options.recordLength = checkInteger('re_len', re_len, 1, MAX_VALUE_BYTES);
    });
  }

  /** 0 where records may have any length. */
  get_re_len(): number {
    return this[CORE].options.recordLength ?? 0;
  }

  /** The byte, or ASCII character, that records of a fixed length are padded with. */
  set_re_pad(re_pad: number | string): number {
    return this.beforeOpening('set_re_pad', ({ options }) => {
      options.pad = checkByte('re_pad', re_pad);
    });
  }

  /** The byte that pads records to their length. */
  get_re_pad(): number {
    return (this[CORE].options.pad as number | undefined) ?? 0x20;
  }

  /** The byte, or ASCII character, that ends each record in the source file. */
  set_re_delim(delim: number | string): number {
    return this.beforeOpening('set_re_delim', ({ options }) => {
      options.delimiter = checkByte('delim', delim);
    });
  }

  /** The byte that ends a record in the source file. */
  get_re_delim(): number {
    return (this[CORE].options.delimiter as number | undefined) ?? 0x0a;
  }

  /** The text file that a recno database is read from at opening, and written to by `db_sync` and `db_close`. */
  set_re_source(source: string): number {
    return this.beforeOpening('set_re_source', (core) => {
      core.source = checkPath('source', source);
    });
  }

  /** The path of the source file, if there is one. */
  get_re_source(): string | null {
    return this[CORE].source ?? null;
  }

  /** The most bytes that a heap's records may take together. Beyond that a put gives `HEAP_FULL`. 0 is no limit. */
  set_heapsize(gbytes: number, bytes: number, flags = 0): number {
    return this.beforeOpening('set_heapsize', ({ options }) => {
      checkFlags('set_heapsize', flags, 0);
      options.maxSize = checkSize(gbytes, bytes);
    });
  }

  #setFunction(name: string, role: OrderingRole, code: unknown): number {
    return this.beforeOpening(name, ({ options }) => {
      sourceOf(`The argument of ${name}`, code);
      options[role] = code as never;
    });
  }
}
