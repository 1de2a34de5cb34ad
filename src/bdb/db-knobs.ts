import { describeType, invalid } from '../common/errors.js';
import { checkInteger } from '../common/validate.js';
import * as DB from './constants.js';
import type { DbCore } from './db-core.js';
import { CORE } from './env-core.js';
import { Knobs } from './knobs.js';

/**
 * The methods of a database that tune parts of Berkeley DB which this engine does not have. Each checks its arguments,
 * gives a status, and changes nothing. docs/compatibility.md says why for each.
 */
export class DbKnobs extends Knobs {
  /** @internal */
  readonly [CORE]: DbCore;

  /** @internal */
  constructor(core: DbCore) {
    super();
    this[CORE] = core;
  }

  /** No effect: a store reads the same on every machine. */
  set_lorder(lorder: number): number {
    return this.beforeOpening('set_lorder', () => {
      if (![0, 1234, 4321].includes(lorder)) throw invalid('The byte order must be 1234, 4321 or 0');
    });
  }

  /** A store reads the same on every machine. */
  byteswapped(): boolean {
    return false;
  }

  /** No effect: a value of over half a page always gets pages of its own. */
  set_bt_minkey(minkey: number): number {
    return this.beforeOpening('set_bt_minkey', () => checkInteger('minkey', minkey, 2, 2 ** 32 - 1));
  }

  /** No effect: branches always hold the shortest keys that will do. */
  set_bt_prefix(prefix: ((a: Buffer, b: Buffer) => number) | null): number {
    return this.beforeOpening('set_bt_prefix', () => {
      if (prefix !== null && typeof prefix !== 'function')
        throw invalid(`prefix must be a function or null, not ${describeType(prefix)}`);
    });
  }

  /** No effect: records are stored as they are. */
  set_bt_compress(): number {
    return this.beforeOpening('set_bt_compress', () => undefined);
  }

  /** No effect: a hash has no buckets. */
  set_h_ffactor(h_ffactor: number): number {
    return this.takeSize('set_h_ffactor', h_ffactor);
  }

  /** No effect: a hash grows as it must. */
  set_h_nelem(h_nelem: number): number {
    return this.takeSize('set_h_nelem', h_nelem);
  }

  /** No effect: a queue frees its pages as it is consumed. */
  set_q_extentsize(extentsize: number): number {
    return this.takeSize('set_q_extentsize', extentsize);
  }

  /** No effect: a heap has no regions. */
  set_heap_regionsize(npages: number): number {
    return this.takeSize('set_heap_regionsize', npages);
  }

  /** No effect: the cache goes by use alone. */
  set_priority(priority: number): number {
    return this[CORE].attempt(() => checkInteger('priority', priority, DB.PRIORITY_UNCHANGED, DB.PRIORITY_VERY_HIGH));
  }

  /** @internal */
  protected override beforeOpening(name: string, body: (core: DbCore) => void): number {
    const core = this[CORE];
    return core.attempt(() => {
      core.assertNew(name);
      body(core);
    });
  }
}
