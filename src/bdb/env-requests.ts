import { invalid } from '../common/errors.js';
import { checkInteger } from '../common/validate.js';
import { checkFlags, checkOneOf, checkPath } from './arguments.js';
import * as DB from './constants.js';
import { define } from './define.js';
import type { DbEnv } from './env.js';
import { envCoreOf } from './env-core.js';
import { OK, unsupported } from './result.js';

const SUBSYSTEMS = DB.INIT_CDB | DB.INIT_LOCK | DB.INIT_LOG | DB.INIT_MPOOL | DB.INIT_REP | DB.INIT_TXN;
const RECOVERY = DB.RECOVER | DB.RECOVER_FATAL;
const REGIONS = DB.LOCKDOWN | DB.PRIVATE | DB.SYSTEM_MEM | DB.THREAD | DB.REGISTER | DB.FAILCHK;
const OPEN_FLAGS = SUBSYSTEMS | RECOVERY | REGIONS | DB.CREATE | DB.USE_ENVIRON | DB.USE_ENVIRON_ROOT;

function checkOpenFlags(given: unknown): number {
  const flags = checkFlags('db_env_open', given, OPEN_FLAGS);
  checkOneOf('db_env_open', flags, RECOVERY, 'RECOVER and RECOVER_FATAL');
  checkOneOf('db_env_open', flags, DB.PRIVATE | DB.SYSTEM_MEM, 'PRIVATE and SYSTEM_MEM');
  checkOneOf('db_env_open', flags, DB.PRIVATE | DB.REGISTER, 'PRIVATE and REGISTER');
  if ((flags & DB.INIT_CDB) !== 0 && (flags & (DB.INIT_LOCK | DB.INIT_LOG | DB.INIT_TXN)) !== 0)
    throw invalid('INIT_CDB does not go with INIT_LOCK, INIT_LOG or INIT_TXN');
  if ((flags & RECOVERY) !== 0 && (~flags & (DB.CREATE | DB.INIT_TXN)) !== 0)
    throw invalid('RECOVER and RECOVER_FATAL need CREATE and INIT_TXN');
  if ((flags & DB.INIT_REP) !== 0) throw unsupported('Replication');
  return flags;
}

function homeOf(home: unknown, flags: number): string {
  if (home !== null && home !== undefined) return checkPath('The home', home);
  const trusted = (flags & DB.USE_ENVIRON) !== 0 || ((flags & DB.USE_ENVIRON_ROOT) !== 0 && process.getuid?.() === 0);
  return (trusted && process.env.DB_HOME) || '.';
}

/** Opens the store in the directory `home`, after recovering it if need be. With `CREATE` both are made if missing. */
export const db_env_open = define(function* (call, env: DbEnv, home: string | null, open_flags: number, mode?: number) {
  const core = envCoreOf(env);
  call.reportTo(core);
  const flags = checkOpenFlags(open_flags);
  const fileMode = checkInteger('mode', mode ?? 0, 0, 0o7777);
  // These two say that other processes will come.
  const shared = (flags & (DB.REGISTER | DB.SYSTEM_MEM)) !== 0 || undefined;
  yield* core.open(homeOf(home, flags), {
    shared,
    create: (flags & DB.CREATE) !== 0,
    mode: fileMode,
    priority: call.priority,
  });
  core.openFlags = flags;
  // To name no subsystem is to join those that the environment has, and a store has them all.
  core.logged = (flags & DB.INIT_TXN) !== 0 || (flags & SUBSYSTEMS) === 0;
  core.refresh();
  return OK;
});

/** Waits for the requests that have been made, aborts open transactions, and closes the environment and its databases. */
export const db_env_close = define(function* (call, env: DbEnv, flags?: number) {
  const core = envCoreOf(env);
  call.reportTo(core);
  checkFlags('db_env_close', flags, DB.FORCESYNC);
  yield* core.close(call);
  return OK;
});
