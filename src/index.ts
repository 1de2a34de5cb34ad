/** `spindledb`. Start at `open`. A handle's class is exported as a type only, since calls give the handles. */

export type { Backed, BackedDatabase } from './api/backed-database.js';
export type { BatchOperation } from './api/batch.js';
export type { BeginOptions } from './api/begin.js';
export type { Bounds, KeyPrefix } from './api/bounds.js';
export type { BackingStore, CacheEntry, CacheOptions } from './api/cache-options.js';
export type { CacheShare } from './api/cache-size.js';
export type { Change, ChangeBase, DatabaseChange, RecordChange, RecordChangeBase } from './api/change-events.js';
export type { UserCode } from './api/code.js';
export type { ConsumeOptions } from './api/consume.js';
export type { Cursor, CursorOptions, CursorPutOptions, SeekOptions } from './api/cursor.js';
export type { ClearOptions, Database, DeleteOptions, PutOptions, WritePartOptions } from './api/database.js';
export type { DatabaseOptions } from './api/database-options.js';
export type { DatabaseReader, HasOptions, ReadPartOptions } from './api/database-reader.js';
export type { DatabaseRecords, PruneOptions, RecordInfo, TtlOptions } from './api/database-records.js';
export type { IndexOptions } from './api/declare-index.js';
export type { Environment, EnvironmentStats } from './api/environment.js';
export type { ChangesOptions, Feed, WatchOptions } from './api/feed.js';
export type { Index } from './api/index-handle.js';
export type { BackupOptions, BackupTarget, EarlierBackup, RemoveLogsOptions } from './api/jobs/backup.js';
export type { DumpOptions } from './api/jobs/dump.js';
export type { LoadOptions } from './api/jobs/load.js';
export { type BackupSource, type RestoreOptions, restore } from './api/jobs/restore.js';
export type { JobOptions } from './api/jobs/run-job.js';
export { type SalvageOptions, salvage } from './api/jobs/salvage.js';
export type { ByteSource } from './api/jobs/streams.js';
export type { CheckedRecord, Verification, VerifyOptions } from './api/jobs/verify.js';
export type { JoinOptions, JoinTerms } from './api/join.js';
export type { Lock, LockInfo, LockOptions, TryLockOptions } from './api/lock.js';
export type {
  CheckpointDiagnostic,
  CommitDiagnostic,
  Diagnostic,
  LockWaitDiagnostic,
  RequestDiagnostic,
  StatsDiagnostic,
} from './api/monitoring/channels.js';
export type { RequestKind, RequestStats } from './api/monitoring/request-meters.js';
export { type OpenOptions, open } from './api/open.js';
export type { CommitOptions, ReadOptions, RequestOptions, WriteMode, WriteOptions } from './api/options.js';
export type { Estimate, Ordering, RangeOptions } from './api/ordering.js';
export type { ReadPart, WritePart } from './api/parts.js';
export type { Password } from './api/password.js';
export type { PreparedTransaction } from './api/prepared.js';
export type { Entry, IndexEntry, IndexRange, Items, Range } from './api/range.js';
export type { TransactionCallback, TransactionOptions } from './api/run-transaction.js';
export type { NextOptions, Sequence, SequenceOptions } from './api/sequence.js';
export type { ReadStreamOptions, WriteStreamOptions } from './api/streams.js';
export type { Snapshot, Transaction } from './api/transaction.js';
export type { CustomEncoding, KeyEncodingName, OrderedKey, ValueEncodingName } from './codecs/index.js';
export type { Durability } from './common/durability.js';
export { type ErrorCode, SpindleError } from './common/errors.js';
export type { Spread } from './common/histogram.js';
export type { Progress } from './common/progress.js';
export type { CheckpointFacts, CommitFacts, LockWaitFacts, WaitOutcome } from './common/store-events.js';
export type { LogFile } from './engine/backup/log-files.js';
export type { Restored } from './engine/backup/restorer.js';
export type { ByPageKind, CacheStats, DatabaseStats } from './engine/maintenance/database-stats.js';
export type {
  ApplicationLockStats,
  CheckpointStats,
  CommitStats,
  PageCacheStats,
  StoreStats,
} from './engine/maintenance/stats.js';
export type { AccessMethod, CachePolicy, CacheSettings, OnDelete, OrderingRole } from './engine/methods/definition.js';
export type { WaitStats } from './engine/monitoring/activity.js';
export type { FileSizes } from './engine/monitoring/file-sizes.js';
export type { CallStats, FileTraffic, TransferStats } from './engine/monitoring/tally.js';
export type { SalvagedDatabase, SalvageFinding, SalvageRange, SalvageReport } from './engine/salvage/findings.js';
export type { OldestReader } from './engine/txn/history.js';
export type { DumpFormat, LoadFormat } from './interchange/formats.js';
export type { Backup } from './protocol/backups.js';
export type { LoadResult, XmlLoadOptions } from './protocol/interchange.js';
export type { Compaction } from './protocol/jobs.js';
export type { SharingStats } from './protocol/operations.js';
export { type Pool, type PoolStats, pool } from './requests/pool.js';
export type { Request, RequestState } from './requests/request.js';
export type { PoolSettings } from './requests/settings.js';
