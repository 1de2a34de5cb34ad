import { invalid } from '../common/errors.js';
import { checkInteger } from '../common/validate.js';
import { checkFlags, checkPath, checkSwitch, checkU32 } from './arguments.js';
import * as DB from './constants.js';
import { CORE, EnvCore } from './env-core.js';
import { Knobs } from './knobs.js';

const VERBOSE_FLAGS =
  DB.VERB_DEADLOCK |
  DB.VERB_FILEOPS |
  DB.VERB_FILEOPS_ALL |
  DB.VERB_RECOVERY |
  DB.VERB_REGISTER |
  DB.VERB_REPLICATION |
  DB.VERB_WAITSFOR;

export function checkDetector(name: string, value: unknown): void {
  checkInteger(name, value, DB.LOCK_DEFAULT, DB.LOCK_YOUNGEST);
}

/**
 * The methods of an environment that tune parts of Berkeley DB which this engine does not have. Each checks its
 * arguments, gives a status, and changes nothing. docs/compatibility.md says why for each.
 */
export class EnvKnobs extends Knobs {
  /** @internal */
  readonly [CORE] = new EnvCore();
  #status = 0;
  #sharedMemoryKey = -1;

  /** What the last method that gives a status gave. */
  status(): number {
    return this.#status;
  }

  /** No effect: all databases are in one file in the home. */
  set_data_dir(dir: string): number {
    return this.attempt(() => checkPath('dir', dir));
  }

  /** No effect: temporary files are in the home. */
  set_tmp_dir(dir: string): number {
    return this.attempt(() => checkPath('dir', dir));
  }

  /** No effect: the cache is the memory of one process. */
  set_shm_key(shm_key: number): number {
    return this.beforeOpening('set_shm_key', () => {
      this.#sharedMemoryKey = checkInteger('shm_key', shm_key, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
    });
  }

  /** What was set, or −1. */
  get_shm_key(): number {
    return this.#sharedMemoryKey;
  }

  /** No effect: see the diagnostics channels instead. */
  set_verbose(which: number, onoff: boolean | number = true): number {
    return this.attempt(() => {
      checkFlags('set_verbose', which, VERBOSE_FLAGS);
      checkSwitch('onoff', onoff);
    });
  }

  /** No effect: there is one data file. */
  set_mp_max_openfd(maxopenfd: number): number {
    return this.attempt(() => checkU32('maxopenfd', maxopenfd));
  }

  /** No effect: a checkpoint writes in short steps. */
  set_mp_max_write(maxwrite: number, maxwrite_sleep: number): number {
    return this.attempt(() => {
      checkU32('maxwrite', maxwrite);
      checkU32('maxwrite_sleep', maxwrite_sleep);
    });
  }

  /** No effect: nothing is mapped. */
  set_mp_mmapsize(mmapsize_mb: number): number {
    return this.attempt(() => checkU32('mmapsize_mb', mmapsize_mb));
  }

  /** No effect: with one write lock there are no deadlocks. */
  set_lk_detect(detect: number = DB.LOCK_DEFAULT): number {
    return this.attempt(() => checkDetector('detect', detect));
  }

  /** No effect: there is no lock table to size. */
  set_lk_max_lockers(max: number): number {
    return this.takeSize('set_lk_max_lockers', max);
  }

  /** No effect: there is no lock table to size. */
  set_lk_max_locks(max: number): number {
    return this.takeSize('set_lk_max_locks', max);
  }

  /** No effect: there is no lock table to size. */
  set_lk_max_objects(max: number): number {
    return this.takeSize('set_lk_max_objects', max);
  }

  /** No effect: the log's buffer grows as it must. */
  set_lg_bsize(max: number): number {
    return this.takeSize('set_lg_bsize', max);
  }

  /** No effect: each checkpoint starts a log file. */
  set_lg_max(max: number): number {
    return this.attempt(() => checkU32('max', max));
  }

  /** No effect: there is no table of transactions to size. */
  set_tx_max(max: number): number {
    return this.takeSize('set_tx_max', max);
  }

  /** No effect: see `max_parallel`. */
  set_thread_count(count: number): number {
    return this.takeSize('set_thread_count', count);
  }

  /** No effect: the system ends a dead process's locks. */
  set_isalive(): number {
    return this.attempt(() => undefined);
  }

  /** No effect: there are no mutex regions. */
  set_mutexlocks(onoff: boolean | number): number {
    return this.attempt(() => checkSwitch('onoff', onoff));
  }

  /** No effect: there are no mutex regions. */
  mutex_set_increment(increment: number): number {
    return this.takeSize('mutex_set_increment', increment);
  }

  /** No effect: there are no mutex regions. */
  mutex_set_tas_spins(tas_spins: number): number {
    return this.attempt(() => checkU32('tas_spins', tas_spins));
  }

  /** No effect: there are no mutex regions. */
  mutex_set_max(max: number): number {
    return this.takeSize('mutex_set_max', max);
  }

  /** No effect: there are no mutex regions. */
  mutex_set_align(align: number): number {
    return this.beforeOpening('mutex_set_align', () => {
      if (!Number.isInteger(Math.log2(checkU32('align', align))))
        throw invalid(`align must be a power of two, not ${align}`);
    });
  }

  /** @internal An environment takes it at any time. */
  protected override settingThreshold(body: () => void): number {
    return this.attempt(body);
  }

  /** @internal */
  protected attempt(body: () => void): number {
    this.#status = this[CORE].attempt(body);
    return this.#status;
  }

  /** @internal */
  protected override beforeOpening(method: string, body: () => void): number {
    return this.attempt(() => {
      if (this[CORE].phase !== 'new') throw invalid(`${method} must come before db_env_open`);
      body();
    });
  }
}
