/** The formats, by name. A new one is an entry here. */

import type { Steps } from '../common/progress.js';
import { berkeleyReader } from './berkeley-reader.js';
import { cdbReader, cdbWriter } from './cdb.js';
import { dbDumpReader, dbDumpWriter } from './db-dump.js';
import type { Input } from './input.js';
import { jsonlReader, jsonlWriter } from './jsonl.js';
import type { RecordReader, RecordWriter } from './records.js';
import { tdbReader, tdbWriter } from './tdb.js';
import { asUtf8, HEAD_BYTES } from './unpacking.js';
import { xmlReader } from './xml.js';

/** The formats that `env.dump` writes. */
export type DumpFormat = 'db' | 'db-print' | 'cdb' | 'tdb' | 'jsonl';
/** The formats that `env.load` reads. */
export type LoadFormat = DumpFormat | 'berkeley' | 'xml';

/** The first that recognizes a file reads it. */
export const READERS: Readonly<Record<LoadFormat, RecordReader>> = {
  db: dbDumpReader(true),
  'db-print': dbDumpReader(false),
  cdb: cdbReader,
  tdb: tdbReader,
  jsonl: jsonlReader,
  berkeley: berkeleyReader,
  xml: xmlReader,
};

export const WRITERS: Readonly<Record<DumpFormat, RecordWriter>> = {
  db: dbDumpWriter(true),
  'db-print': dbDumpWriter(false),
  cdb: cdbWriter,
  tdb: tdbWriter,
  jsonl: jsonlWriter,
};

const UNPACK = 'Unpack it first: of such formats only gzip is read';

/** Files that people may well try, by their first bytes. */
const STRANGERS: readonly (readonly [start: string, what: string])[] = [
  ['SPINBAK\0', 'a Spindle backup. Restore it, which makes a store'],
  ['SPINDLE\0', "a store's data file. Dump the store that it is in, and load that"],
  ['TDB file\n', 'a TDB file. Write it out with tdbdump, and load that'],
  ['SQLite format 3', 'an SQLite database. Write its rows out as JSON Lines, and load those'],
  ['PK\x03\x04', `a zip archive. ${UNPACK}`],
  ['BZh', `compressed with bzip2. ${UNPACK}`],
  ['\xfd7zXZ', `compressed with xz. ${UNPACK}`],
  ['\x28\xb5\x2f\xfd', `compressed with zstd. ${UNPACK}`],
];

function recognize(head: string, isText: boolean): LoadFormat | undefined {
  const formats = Object.keys(READERS) as LoadFormat[];
  return formats.find((format) => READERS[format].isText === isText && READERS[format].recognizes(head));
}

/** Finds the format, unless it is given, and gives the input as its reader wants it. */
export function* prepare(bytes: Input, given: LoadFormat | undefined): Steps<{ format: LoadFormat; input: Input }> {
  const start = yield* bytes.peek(HEAD_BYTES);
  const binary = recognize(start, false);
  const input = binary === undefined && (given === undefined || READERS[given].isText) ? yield* asUtf8(bytes) : bytes;
  const head = (yield* input.peek(HEAD_BYTES)).replace(/^[\t\n\r ]+/, '');
  const found = binary ?? recognize(head, true);
  if (given !== undefined) {
    if (found === undefined || head === '') return { format: given, input };
    const { description } = READERS[found];
    if (description === READERS[given].description) return { format: found, input };
    throw input.malformed(`the file is ${description}, not ${READERS[given].description}. Leave the format out`);
  }
  if (input.at === input.end) throw input.malformed('the file is empty. If it is meant to be, give its format');
  if (found !== undefined) return { format: found, input };
  const stranger = STRANGERS.find(([magic]) => start.startsWith(magic))?.[1];
  const known = [...new Set(Object.values(READERS).map(({ description }) => description))].join(', ');
  const advice = 'Of a cdb file, load what cdb -d writes';
  throw input.malformed(`the file is ${stranger ?? `not, to judge by line 1, any of these: ${known}. ${advice}`}`);
}
