import { JOB_OPTIONS, type JobOptions, type JobSource, runJob } from '../../api/jobs/run-job.js';
import { type ByteSource, isByteSource, SourceReader } from '../../api/jobs/streams.js';
import { type Signature, signature, type WriteOptions } from '../../api/options.js';
import { describeType, invalid } from '../../common/errors.js';
import { checkName } from '../../common/validate.js';
import { attempt, type Request } from '../../requests/request.js';
import { MAX_SOURCE_IN_ONE_WRITE } from '../limits.js';
import type { DocumentKey, ImportOrder, ImportResult } from '../protocol.js';
import { MAX_EXPANSION_RATIO } from '../read/limits.js';
import type { XmlLink } from './link.js';

/** XML as a string, as bytes, or as a stream or other iterable of either. Bytes may be gzipped. */
export type XmlSource = string | ByteSource;

/** The options of `replace`. */
export interface ReplaceOptions extends JobOptions, WriteOptions {
  /** The encoding of bytes, whatever they declare. A byte-order mark overrules it. */
  encoding?: string;
}

/** The options of `add`. */
export interface AddOptions extends ReplaceOptions {
  /** No other document of the collection may have it. */
  name?: string;
}

/** The options of `import`. */
export interface ImportOptions extends AddOptions {
  /** Makes a document of each element of this name, or with `true` of each element just below the root. */
  split?: string | boolean;
}

const SHARED = ['encoding', 'txn', 'durability', ...JOB_OPTIONS];
export const REPLACE = signature('replace', SHARED);
export const ADD = signature('add', ['name'], SHARED);
export const IMPORT = signature('import', ['name', 'split'], SHARED);
const LIKE_PATH = /^[^<\n]{1,1000}\.xml(\.gz)?$/i;
const SLICE_CHARACTERS = 2 ** 18;

function* slicesOf(text: string): Generator<string> {
  for (let at = 0; at < text.length; at += SLICE_CHARACTERS) yield text.slice(at, at + SLICE_CHARACTERS);
}

/** Puts the byte in front that `ImportJob` asks for. */
function marked(reader: SourceReader): JobSource {
  let isFirst = true;
  const mark = (chunk: Uint8Array | null): Uint8Array | null =>
    chunk && Buffer.concat([Uint8Array.of(reader.isText ? 1 : 0), chunk]);
  return {
    next() {
      const next = reader.next();
      if (!isFirst) return next;
      isFirst = false;
      return next instanceof Promise ? next.then(mark) : mark(next);
    },
    close: () => reader.close(),
  };
}

function orderOf({ name, encoding, split }: ImportOptions, replaces: DocumentKey | undefined): ImportOrder {
  if (name !== undefined) checkName('The name of a document', name);
  if (encoding !== undefined) checkName('encoding', encoding);
  if (split !== undefined && typeof split !== 'boolean') checkName('split', split);
  if (split && name !== undefined) throw invalid('A name is for one document, and split makes many. Leave one out');
  return { name, encoding, split: split || undefined, replaces };
}

function wholeOf(source: unknown): string | Uint8Array | undefined {
  if (typeof source === 'string' && LIKE_PATH.test(source)) {
    throw invalid(`A string is the XML itself, and ${JSON.stringify(source)} is a path. Pass createReadStream(path)`);
  }
  if (typeof source === 'string') return source;
  if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  if (isByteSource(source)) return undefined;
  throw invalid(`The XML must be a string, bytes or a stream, not ${describeType(source)}`);
}

/** Gzip may unpack to any size, and a DTD may multiply a source. In UTF-16, which has zero bytes, none is looked for. */
function fitsOneWrite(whole: string | Uint8Array): boolean {
  if (whole.length > MAX_SOURCE_IN_ONE_WRITE || (whole[0] === 0x1f && whole[1] === 0x8b)) return false;
  if (whole.length * MAX_EXPANSION_RATIO <= MAX_SOURCE_IN_ONE_WRITE) return true;
  const text = typeof whole === 'string' ? whole : Buffer.from(whole.buffer, whole.byteOffset, whole.length);
  return !['<!ENTITY', '<!ATTLIST', '\0'].some((sign) => text.includes(sign));
}

/** `replaces` checks and gives the key of the document to replace. */
export function importXml<T>(
  link: XmlLink,
  call: Signature,
  source: unknown,
  options: ImportOptions | undefined,
  convert: (result: ImportResult) => T,
  replaces?: () => DocumentKey,
): Request<T> {
  return attempt(() => {
    const { connection, layer, main } = link;
    const context = link.context(options, call);
    const order = orderOf(options ?? {}, replaces?.());
    const onProgress = options?.onProgress;
    const whole = wholeOf(source);
    // Only a job has progress to tell, and can be stopped by a callback that throws.
    if (whole !== undefined && fitsOneWrite(whole) && onProgress === undefined) {
      return layer.write('import', main, { source: whole, order }, context, convert);
    }
    const reader = new SourceReader(typeof whole === 'string' ? slicesOf(whole) : (whole ?? (source as ByteSource)));
    const size = typeof whole === 'object' ? whole.length : undefined;
    const plan = { context, onProgress, commits: true, source: marked(reader), convert };
    return runJob(connection, 'importXml', { ...order, main, size }, plan);
  });
}
