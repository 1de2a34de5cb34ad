/**
 * Long jobs. One runs by itself on the writer's thread, in slices between other requests. Its caller keeps one `job`
 * call out, which is answered when there is news, and made again until the answer has the result.
 */

import type { Progress } from '../common/progress.js';
import type { LogFile } from '../engine/backup/log-files.js';
import type { Restored } from '../engine/backup/restorer.js';
import type { CompactionPlan } from '../engine/compaction/compact.js';
import type { SalvageReport } from '../engine/salvage/findings.js';
import type { Ticket } from '../lock/index.js';
import type { ExportJob, ImportJob, ImportResult } from '../xml/protocol.js';
import type { Backup, BackupInput, BackupReference, RestoreInput } from './backups.js';
import type { DumpInput, LoadInput, LoadResult } from './interchange.js';

/** What `env.compact()` did: the bytes of the data file and the logs, or in memory of the pages in use. */
export interface Compaction {
  readonly before: number;
  readonly after: number;
}

export interface SalvageInput {
  readonly source: string;
  readonly target: string;
  /** For the target's lock. */
  readonly ticket: Ticket | undefined;
  readonly logDirectory: string | undefined;
  readonly password: Uint8Array | undefined;
}

/** A new job is an entry here, a line in server/jobs/table.ts, and a method that calls `runJob`. */
export interface Jobs {
  verify: { input: null; output: string[] };
  compact: { input: CompactionPlan; output: Compaction };
  checkPassword: { input: Uint8Array; output: null };
  changePassword: { input: Uint8Array; output: null };
  load: { input: LoadInput; output: LoadResult };
  dump: { input: DumpInput; output: null };
  backup: { input: BackupInput; output: Backup };
  restore: { input: RestoreInput; output: Restored };
  logs: { input: null; output: LogFile[] };
  salvage: { input: SalvageInput; output: SalvageReport };
  removeLogs: { input: number | BackupReference; output: string[] };
  importXml: { input: ImportJob; output: ImportResult };
  exportXml: { input: ExportJob; output: null };
}
export type JobName = keyof Jobs;

export interface JobCall {
  readonly id: number;
  /** Whether the job may change what the store holds, so that its outcome is in doubt if it is cut off. */
  readonly commits: boolean;
  /** In the first call. */
  readonly start?: { readonly name: JobName; readonly input: unknown; readonly wantsProgress: boolean };
  /** After an answer that wanted input: the next bytes, or null at their end. */
  readonly chunk?: Uint8Array | null;
}

/** It has at most one of the last three. */
export interface JobNews {
  readonly progress: Progress | undefined;
  readonly chunk?: Uint8Array;
  readonly wantsInput?: boolean;
  readonly result?: { readonly output: unknown };
}
