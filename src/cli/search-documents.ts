/** The documents that `spindle search index` makes of files. Each keeps its text or its JSON as its data. */

import { createReadStream } from 'node:fs';
import { ioError, messageOf, SpindleError } from '../common/errors.js';
import { inexactInteger } from '../common/inexact-integer.js';
import { isObject, untagged } from '../interchange/tagged-json.js';
import { MAX_TEXT_LENGTH } from '../search/common/limits.js';
import type { SearchDocument } from '../search/index.js';
import { UsageError } from './failure.js';
import { filesAt, sourceOf } from './files.js';
import type { Shell } from './shell.js';

export interface DocumentOptions {
  format?: 'text' | 'jsonl';
  fields?: Record<string, number>;
  values?: string[];
  key?: string;
}

export interface Documents extends AsyncIterable<SearchDocument> {
  /** Where the last one came from. */
  place: string;
}

type Placed = [document: SearchDocument, place: string];

const MARKS: readonly (readonly [mark: string, encoding: string])[] = [
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
];

/** UTF-8, or UTF-16 with its mark. */
async function* textOf(shell: Shell, file: string): AsyncGenerator<string> {
  const source = sourceOf(shell, file);
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  try {
    for await (const chunk of typeof source === 'string' ? createReadStream(source) : source) {
      const start = Buffer.from(chunk.subarray(0, 2)).toString('latin1');
      decoder ??= new TextDecoder(MARKS.find(([mark]) => mark === start)?.[1] ?? 'utf-8', { fatal: true });
      yield decoder.decode(chunk, { stream: true });
    }
    yield decoder?.decode() ?? '';
  } catch (error) {
    if (!(error instanceof TypeError)) throw ioError(`read ${file}`, error);
    throw new SpindleError('SPINDLE_PARSE', `${file} is not UTF-8 text. Convert it, as iconv does`);
  }
}

function checkLength(text: string, place: string): string {
  if (text.length <= MAX_TEXT_LENGTH) return text;
  throw new SpindleError('SPINDLE_LIMIT', `${place} has more than ${MAX_TEXT_LENGTH} characters. Split it`);
}

/** A file that is no text, or too long, is passed over with a warning, since a folder may hold anything. */
async function* wholeFile(shell: Shell, file: string): AsyncGenerator<Placed> {
  let text = '';
  try {
    for await (const part of textOf(shell, file)) {
      if (part.includes('\0')) throw new SpindleError('SPINDLE_PARSE', `${file} is not text`);
      text = checkLength(text + part, file);
    }
  } catch (error) {
    if (!(error instanceof SpindleError) || error.code === 'SPINDLE_IO') throw error;
    shell.complain(`Skipped: ${error.message}`, error.code);
    return;
  }
  yield [{ text, data: text, key: file === '-' ? undefined : file }, file];
}

async function* linesOf(shell: Shell, file: string): AsyncGenerator<string> {
  let rest = '';
  for await (const part of textOf(shell, file)) {
    // Only this part shows whether a CR that ended the last one stands alone.
    const held = rest.endsWith('\r') ? '\r' : '';
    const lines = (held + part).split(/\r?\n|\r(?=[^\n])/);
    lines[0] = checkLength(rest + lines[0], `A line of ${file}`);
    rest = lines.pop() as string;
    yield* lines;
  }
  yield rest;
}

/** What a path such as `author.name` leads to, through any arrays. */
function itemsAt(value: unknown, path: readonly string[]): unknown[] {
  if (Array.isArray(value)) return value.flatMap((item) => itemsAt(item, path));
  if (path.length === 0) return value === null ? [] : [value];
  return isObject(value) && Object.hasOwn(value, path[0]) ? itemsAt(value[path[0]], path.slice(1)) : [];
}

function documentOf(
  record: unknown,
  place: string | undefined,
  { fields, values = [], key }: DocumentOptions,
): SearchDocument {
  if (!isObject(record)) throw new Error('it is not an object');
  const at = (path: string): unknown[] => itemsAt(record, path.split('.'));
  const text =
    fields === undefined
      ? Object.keys(record)
          .filter(Boolean)
          .map((name) => [name, itemsAt(record, [name]).filter((item) => typeof item === 'string')])
      : Object.keys(fields).map((path) => [
          path,
          at(path)
            .filter((item) => typeof item !== 'object')
            .map(String),
        ]);
  if (key !== undefined && at(key).length !== 1) throw new Error(`it needs one ${JSON.stringify(key)}, for its key`);
  return {
    text: Object.fromEntries(text),
    values: Object.fromEntries(values.map((path) => [path, at(path)])) as SearchDocument['values'],
    key: (key === undefined ? place : at(key)[0]) as SearchDocument['key'],
    data: record,
  };
}

/** A number that lost digits would be stored changed, and as a key it could replace another document. */
function recordIn(line: string): unknown {
  let record: unknown;
  try {
    // This also takes off the byte-order marks of files that were joined.
    record = JSON.parse(line.trim());
  } catch (error) {
    throw new Error(`it is not JSON (${messageOf(error)}). Each line must hold one whole object`);
  }
  const digits = inexactInteger(line);
  if (digits === undefined) return untagged(record);
  throw new Error(`the number ${digits} would lose digits. Write it as a string, or as {"$bigint":"${digits}"}`);
}

async function* jsonLines(shell: Shell, file: string, options: DocumentOptions): AsyncGenerator<Placed> {
  let number = 0;
  for await (const line of linesOf(shell, file)) {
    number++;
    if (line.trim() === '') continue;
    const place = `Line ${number} of ${file}`;
    let document: SearchDocument;
    try {
      document = documentOf(recordIn(line), file === '-' ? undefined : `${file}:${number}`, options);
    } catch (error) {
      throw new SpindleError('SPINDLE_PARSE', `${place} cannot be indexed: ${messageOf(error)}`);
    }
    yield [document, place];
  }
}

/** Finds the files at once, so that a wrong path is noticed before anything is added. */
export async function documentsIn(
  shell: Shell,
  paths: readonly string[],
  options: DocumentOptions,
): Promise<Documents> {
  const files = (await Promise.all(paths.map(filesAt))).flat();
  const isJson = (file: string): boolean =>
    (options.format ?? (/\.(jsonl|ndjson)$/i.test(file) ? 'jsonl' : 'text')) === 'jsonl';
  if ((options.fields ?? options.values ?? options.key) !== undefined && !files.some(isJson)) {
    throw new UsageError('--fields, --values and --key are for JSON Lines. Give --format jsonl');
  }
  return {
    place: '',
    async *[Symbol.asyncIterator](this: Documents) {
      for (const [done, file] of files.entries()) {
        shell.job.onProgress?.({ phase: 'files', unit: 'records', done, total: files.length });
        for await (const [document, place] of isJson(file) ? jsonLines(shell, file, options) : wholeFile(shell, file)) {
          this.place = place;
          yield document;
        }
      }
    },
  };
}
