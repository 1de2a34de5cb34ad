import type { CompactionPlan } from '../../engine/compaction/compact.js';
import type { Compaction } from '../../protocol/jobs.js';
import type { Request } from '../../requests/request.js';
import type { Connection } from '../connection.js';
import type { Context } from '../message.js';
import { runJob } from './run-job.js';

/** It changes no record, so its outcome is never in doubt. */
export function compact(
  connection: Connection,
  plan: CompactionPlan,
  context: Context,
  onProgress?: unknown,
): Request<Compaction> {
  connection.assertWritable();
  return runJob(connection, 'compact', plan, { context, onProgress, convert: (sizes) => sizes });
}
