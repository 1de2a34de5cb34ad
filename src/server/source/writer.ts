/** Writes records to a source file, in such a way that reading it gives the same records. */

import { isUtf8 } from 'node:buffer';
import { writeSync } from 'node:fs';
import { ByteWriter } from '../../common/byte-writer.js';
import { invalid } from '../../common/errors.js';
import { CR, type Layout, LF, type Style } from './layout.js';

const CHUNK_BYTES = 2 ** 16;
const MARK = Buffer.from('\ufeff');

export function writeRecords(descriptor: number, records: Iterable<Buffer>, layout: Layout, style: Style): void {
  const out = new ByteWriter(2 * CHUNK_BYTES);
  const flush = (): void => {
    let bytes = out.block.bufferPart(0, out.length);
    if (style.encoding !== 'utf8') bytes = Buffer.from(bytes.toString(), 'utf16le');
    if (style.encoding === 'utf16be') bytes.swap16();
    for (let at = 0; at < bytes.length; ) at += writeSync(descriptor, bytes, at);
    out.reset();
  };
  let last: Buffer | undefined;
  let number = 0;
  if (style.hasMark) out.append(MARK);
  for (const record of records) {
    const problem = problemOf(record, layout);
    number++;
    if (problem !== undefined)
      throw invalid(`Record ${number} cannot go into the source file: it ${problem}. Change it`);
    if (last !== undefined) out.append(style.ending);
    // Reading takes one mark away.
    else if (layout.isText && !style.hasMark && MARK.equals(record.subarray(0, MARK.length))) out.append(MARK);
    out.append(record);
    last = record;
    if (out.length >= CHUNK_BYTES) flush();
  }
  if (last !== undefined && (style.endsLastRecord || needsEnding(last))) out.append(style.ending);
  out.append(style.trailer);
  flush();
}

/** Whether a last record would not be read back whole without its delimiter. */
function needsEnding(record: Buffer): boolean {
  return record.length === 0 || record[record.length - 1] === LF || record[record.length - 1] === CR;
}

/** Writes refuse most of these, but a record may be older than the database's source. */
function problemOf(
  record: Buffer,
  { recordLength, delimiter, isText, hasLines, refusesNul }: Layout,
): string | undefined {
  if (recordLength === undefined && record.includes(delimiter)) return 'holds the delimiter';
  if (hasLines && record.includes(CR)) return 'holds a carriage return';
  if (refusesNul && record.includes(0)) return 'holds a NUL';
  return isText && !isUtf8(record) ? 'is not valid UTF-8' : undefined;
}
