/** `spindledb/bdb`: the interface of Perl's BDB module, with the parts of Berkeley DB that it leaves out. */

export type { Request, RequestState } from '../requests/request.js';
export { type CdsLock, db_env_cds_lock } from './cds.js';
export * from './constants.js';
export { type DbEnv, db_env_create } from './env.js';
export * from './env-requests.js';
export * from './env-upkeep.js';
export { poll_fileno } from './fileno.js';
export * from './polling.js';
export { type Callback, type Result, statusOf } from './result.js';
export * from './statuses.js';
export { dbreq_nice, dbreq_pri, type SyncPrepare, set_sync_prepare } from './submission.js';
export type { DbTxn } from './txn.js';
export * from './txn-requests.js';
