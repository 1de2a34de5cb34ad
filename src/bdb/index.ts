/** `spindledb/bdb`: the interface of Perl's BDB module, with the parts of Berkeley DB that it leaves out. */

export type { Request, RequestState } from '../requests/request.js';
export { type CdsLock, db_env_cds_lock } from './cds.js';
export * from './constants.js';
export type { Dbc } from './cursor.js';
export {
  db_c_close,
  db_c_count,
  db_c_del,
  db_c_dup,
  db_c_get,
  db_c_pget,
  db_c_put,
  db_join,
} from './cursor-requests.js';
export { type Db, db_create } from './db.js';
export * from './db-files.js';
export type { DbKnobs } from './db-knobs.js';
export * from './db-links.js';
export * from './db-open.js';
export * from './db-reads.js';
export type { Comparator, DbSettings } from './db-settings.js';
export * from './db-upkeep.js';
export { db_del, db_put, db_truncate } from './db-writes.js';
export type { RequestFunction, WithCallback } from './define.js';
export { type DbEnv, db_env_create } from './env.js';
export type { Output } from './env-core.js';
export type { EnvKnobs } from './env-knobs.js';
export * from './env-logs.js';
export * from './env-requests.js';
export * from './env-stats.js';
export * from './env-upkeep.js';
export { poll_fileno } from './fileno.js';
export type { Datum, Filter, FoundKey, Key } from './items.js';
export type { Knobs } from './knobs.js';
export type { BulkEntry, Found } from './moves.js';
export * from './polling.js';
export { type Callback, type Outcome, type Result, statusOf } from './result.js';
export {
  type DbSequence,
  db_sequence_close,
  db_sequence_get,
  db_sequence_open,
  db_sequence_remove,
} from './sequence.js';
export * from './statuses.js';
export { type DbStream, db_stream_close, db_stream_read, db_stream_size, db_stream_write } from './stream.js';
export { dbreq_nice, dbreq_pri, type SyncPrepare, set_sync_prepare } from './submission.js';
export type { DbTxn } from './txn.js';
export * from './txn-requests.js';
