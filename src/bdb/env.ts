import { CORE, EnvCore } from './env-core.js';
import { beginAtOnce, type DbTxn } from './txn.js';

/** An environment: Berkeley DB's `DB_ENV`. */
export class DbEnv {
  /** @internal */
  readonly [CORE] = new EnvCore();

  /** Begins a transaction, within `parent` if that is given. Never blocks, and throws if it cannot. */
  txn_begin(parent: DbTxn | null = null, flags = 0): DbTxn {
    return beginAtOnce(this[CORE], parent, flags);
  }
}

export function db_env_create(): DbEnv {
  return new DbEnv();
}
