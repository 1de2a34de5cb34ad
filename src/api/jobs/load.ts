import { createReadStream, realpathSync, statSync } from 'node:fs';
import { KEY_CODECS, type KeyEncodingName, VALUE_CODECS, type ValueEncodingName } from '../../codecs/index.js';
import { describeType, invalid, ioError, SpindleError, systemCode } from '../../common/errors.js';
import { checkChoice, checkName, checkNames } from '../../common/validate.js';
import type { LoadFormat } from '../../interchange/formats.js';
import type { LoadInput, LoadResult, XmlLoadOptions } from '../../protocol/interchange.js';
import type { Request } from '../../requests/request.js';
import type { Connection } from '../connection.js';
import { isPath, pathOf } from '../directory.js';
import { type CommitOptions, signature } from '../options.js';
import { JOB_OPTIONS, type JobOptions, runJob } from './run-job.js';
import { type ByteSource, isByteSource, SourceReader } from './streams.js';

/** The options of `env.load`. */
export interface LoadOptions extends JobOptions, CommitOptions, XmlLoadOptions {
  /** The database to fill. Of a file with several, only the one of that name is loaded. Default: the names in the file, else `main`. */
  database?: string;
  /** Default: detected. */
  format?: LoadFormat;
  /** Takes each line, or each record of XML, for a plain object, whose key is in this field or at this path. */
  key?: string;
  /** The encoding of a new database's keys. Default: what the file says, else `utf8` if all are valid, else `binary`. */
  keys?: KeyEncodingName;
  /** The same for its values. */
  values?: ValueEncodingName;
}

const LOAD = signature(
  'load',
  ['database', 'format', 'key', 'keys', 'values', 'element', 'arrays', 'encoding', 'durability'],
  JOB_OPTIONS,
);

type Origin = Pick<LoadInput, 'label' | 'path' | 'size'> & { readonly bytes?: ByteSource };

/** The pool reads a plain file itself. A pipe might block it, and `/dev/stdin` means another thing to a shared store's owner. */
function originOfPath(source: unknown): Origin {
  const path = pathOf(source, 'The source');
  const label = typeof source === 'string' ? source : path;
  try {
    const stats = statSync(path);
    if (stats.isDirectory()) throw invalid(`${label} is a directory. Load a file`);
    return stats.isFile() ? { label, path: realpathSync(path), size: stats.size } : { label, bytes: piped(path) };
  } catch (cause) {
    if (systemCode(cause) !== 'ENOENT' && systemCode(cause) !== 'ENAMETOOLONG') throw ioError(`read ${label}`, cause);
    if (!label.includes('\n')) throw new SpindleError('SPINDLE_NOT_FOUND', `There is no file ${label}`, { cause });
    throw invalid('A string is taken for a path. To load text, pass Buffer.from(text)');
  }
}

async function* piped(path: string): AsyncGenerator<Buffer> {
  yield* createReadStream(path);
}

function originOf(source: unknown): Origin {
  if (isByteSource(source)) {
    return { label: 'The input', bytes: source, size: ArrayBuffer.isView(source) ? source.byteLength : undefined };
  }
  if (isPath(source)) return originOfPath(source);
  throw invalid(`The source must be a path, bytes or a stream, not ${describeType(source)}`);
}

export function load(connection: Connection, source: unknown, options: LoadOptions | undefined): Request<LoadResult> {
  const context = connection.context(options, LOAD);
  const { database, format, key, keys, values, element, arrays, encoding, onProgress } = options ?? {};
  if (database !== undefined) checkName('The name of a database', database);
  if (format !== undefined) checkName('format', format);
  if (key !== undefined) checkName('key', key);
  if (keys !== undefined) checkChoice('keys', keys, KEY_CODECS);
  if (values !== undefined) checkChoice('values', values, VALUE_CODECS);
  if (element !== undefined) checkName('element', element);
  if (encoding !== undefined) checkName('encoding', encoding);
  const xml = { element, encoding, arrays: arrays === undefined ? undefined : checkNames('arrays', arrays) };
  const { bytes, ...origin } = originOf(source);
  const plan = { context, onProgress, commits: true, source: bytes && new SourceReader(bytes) };
  const input = { ...origin, database, format, key, keys, values, xml };
  return runJob(connection, 'load', input, { ...plan, convert: (result) => result });
}
