import type { Readable } from 'node:stream';
import { ignore } from '../../common/ignore.js';
import { checkName } from '../../common/validate.js';
import type { DumpFormat } from '../../interchange/formats.js';
import type { Connection } from '../connection.js';
import { signature } from '../options.js';
import { JOB_OPTIONS, type JobOptions, runJob } from './run-job.js';
import { streamOf } from './streams.js';

/** The options of `env.dump`. */
export interface DumpOptions extends JobOptions {
  /** Default: all of them. The formats `cdb` and `tdb` hold only one. */
  database?: string;
  /** Default `jsonl`, which alone keeps types and settings. */
  format?: DumpFormat;
}

const DUMP = signature('dump', ['database', 'format'], JOB_OPTIONS);

export function dump(connection: Connection, options: DumpOptions | undefined): Readable {
  const given = connection.context(options, DUMP);
  const { database, format = 'jsonl', onProgress } = options ?? {};
  if (database !== undefined) checkName('The name of a database', database);
  checkName('format', format);
  return streamOf(given, (sink, context) =>
    runJob(connection, 'dump', { database, format }, { context, onProgress, sink, convert: ignore }),
  );
}
