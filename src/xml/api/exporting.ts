import type { Readable } from 'node:stream';
import { JOB_OPTIONS, type JobOptions, runJob } from '../../api/jobs/run-job.js';
import { streamOf } from '../../api/jobs/streams.js';
import { READ_OPTIONS, type ReadOptions, signature } from '../../api/options.js';
import { invalid } from '../../common/errors.js';
import { ignore, same } from '../../common/ignore.js';
import { checkInteger } from '../../common/validate.js';
import type { Request } from '../../requests/request.js';
import { MAX_INDENT_CHARACTERS } from '../limits.js';
import type { ExportOrder } from '../protocol.js';
import { checkKey, type XmlLink } from './link.js';

/** The options of `export`. */
export interface ExportOptions extends ReadOptions {
  /** Lays out elements that hold no text: by that many spaces, by that string, or with `true` by two spaces. */
  indent?: number | string | boolean;
}

/** The options of `exportStream`. */
export interface ExportStreamOptions extends ExportOptions, JobOptions {}

const EXPORT = signature('export', ['indent'], READ_OPTIONS);
const EXPORT_STREAM = signature('exportStream', ['indent', 'txn'], JOB_OPTIONS);

function indentOf(indent: unknown): string | undefined {
  if (indent === undefined || typeof indent === 'boolean') return indent ? '  ' : undefined;
  if (typeof indent !== 'string') return ' '.repeat(checkInteger('indent', indent, 0, MAX_INDENT_CHARACTERS));
  if (indent.length <= MAX_INDENT_CHARACTERS && /^[ \t]*$/.test(indent)) return indent;
  throw invalid(`indent must be up to ${MAX_INDENT_CHARACTERS} spaces or tabs`);
}

function orderOf(target: unknown, options: ExportOptions | undefined): ExportOrder {
  return { target: checkKey(target), indent: indentOf(options?.indent) };
}

export function exportString(link: XmlLink, target: unknown, options: ExportOptions | undefined): Request<string> {
  return link.read('export', EXPORT, options, () => orderOf(target, options), same);
}

export function exportStream(link: XmlLink, target: unknown, options?: ExportStreamOptions): Readable {
  const { connection, main } = link;
  const given = link.context(options, EXPORT_STREAM);
  const input = { ...orderOf(target, options), main };
  return streamOf(given, (sink, context) =>
    runJob(connection, 'exportXml', input, { context, onProgress: options?.onProgress, sink, convert: ignore }),
  );
}
