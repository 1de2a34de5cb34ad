/** Reads a source file a record at a time, and learns the style in which it was saved. */

import { isUtf8 } from 'node:buffer';
import { readSync } from 'node:fs';
import { messageOf, overLimit, SpindleError } from '../../common/errors.js';
import { MAX_VALUE_BYTES } from '../../common/limits.js';
import { CR, type Layout, LF, NO_BYTES, plainStyle, type Style } from './layout.js';

const CHUNK_BYTES = 2 ** 16;
/** Stands in for a unit that UTF-16 cannot decode, so that the record which holds it is found out. */
const NOT_UTF8 = Buffer.of(0xff);
const MARKS = [
  { encoding: 'utf8', bytes: Buffer.of(0xef, 0xbb, 0xbf) },
  { encoding: 'utf16le', bytes: Buffer.of(0xff, 0xfe) },
  { encoding: 'utf16be', bytes: Buffer.of(0xfe, 0xff) },
] as const;

export class SourceReader {
  /** Complete once `records` has ended. */
  readonly style: Style;
  private count = 0;

  constructor(
    private readonly descriptor: number,
    private readonly path: string,
    private readonly layout: Layout,
  ) {
    this.style = plainStyle(layout);
  }

  /** Text comes as UTF-8. Among JSON values, a blank record is an empty slot, and comes as `undefined`. */
  *records(): Generator<Buffer | undefined> {
    const { recordLength, isText, values } = this.layout;
    for (const record of recordLength === undefined ? this.delimited() : this.fixed(recordLength)) {
      if (isText) this.checkText(record);
      const isSlot = values === 'json' && !this.holdsJson(record);
      this.count++;
      yield isSlot ? undefined : record;
    }
  }

  private *delimited(): Generator<Buffer> {
    const { style, layout } = this;
    let delimiter = layout.delimiter;
    let mayEndInCr = layout.hasLines;
    let parts: Buffer[] = [];
    let partBytes = 0;
    for (const chunk of this.chunks()) {
      let start = 0;
      if (mayEndInCr) {
        const head = Buffer.concat([parts.at(-1)?.subarray(-1) ?? NO_BYTES, chunk]);
        const at = head.findIndex((byte) => byte === LF || byte === CR);
        mayEndInCr = at < 0 || (head[at] === CR && at === head.length - 1);
        if (!mayEndInCr && head[at] === CR) style.ending = head[at + 1] === LF ? Buffer.of(CR, LF) : Buffer.of(CR);
        delimiter = style.ending[style.ending.length - 1];
        // The first line ended with the last chunk.
        if (delimiter === CR && at === 0 && partBytes > 0) {
          yield Buffer.concat(parts).subarray(0, -1);
          parts = [];
          partBytes = 0;
        }
      }
      for (let end = chunk.indexOf(delimiter); end >= 0; end = chunk.indexOf(delimiter, start)) {
        const last = chunk.subarray(start, end);
        const record = parts.length === 0 ? last : Buffer.concat([...parts.splice(0), last]);
        partBytes = 0;
        start = end + 1;
        yield layout.hasLines && record[record.length - 1] === CR ? record.subarray(0, -1) : record;
      }
      if (start < chunk.length) parts.push(chunk.subarray(start));
      partBytes += chunk.length - start;
      if (partBytes > MAX_VALUE_BYTES) throw overLimit(this.place, partBytes, MAX_VALUE_BYTES);
    }
    const rest = this.withoutTrailer(Buffer.concat(parts));
    if (rest.length === 0) return;
    if (layout.hasLines && rest[rest.length - 1] === CR) {
      if (mayEndInCr) style.ending = Buffer.of(CR);
      yield rest.subarray(0, -1);
    } else {
      style.endsLastRecord = !layout.isText;
      yield rest;
    }
  }

  private *fixed(recordLength: number): Generator<Buffer> {
    let record = Buffer.allocUnsafe(recordLength);
    let filled = 0;
    for (const chunk of this.chunks()) {
      for (let at = 0; at < chunk.length; ) {
        const copied = chunk.copy(record, filled, at);
        at += copied;
        filled += copied;
        if (filled < recordLength) break;
        yield record;
        record = Buffer.allocUnsafe(recordLength);
        filled = 0;
      }
    }
    const rest = this.withoutTrailer(record.subarray(0, filled));
    if (rest.length === 0) return;
    if (this.layout.isText && this.count > 0 && this.style.trailer.length > 0) {
      const advice = 'If each record is a line, count its line ending in recordLength';
      throw this.refuse(`is a line's end of ${filled} bytes, and recordLength is ${recordLength}. ${advice}`);
    }
    yield record.fill(this.layout.pad, rest.length);
  }

  /** An editor ends a file with a newline, even where that delimits nothing. */
  private withoutTrailer(rest: Buffer): Buffer {
    if (!this.layout.isText || rest[rest.length - 1] !== LF) return rest;
    const length = rest.length - (rest[rest.length - 2] === CR ? 2 : 1);
    this.style.trailer = Buffer.from(rest.subarray(length));
    return rest.subarray(0, length);
  }

  private *chunks(): Generator<Buffer> {
    const head = this.layout.isText ? this.read(0, 3) : NO_BYTES;
    const mark = MARKS.find(({ bytes }) => bytes.equals(head.subarray(0, bytes.length)));
    this.style.encoding = mark?.encoding ?? 'utf8';
    this.style.hasMark = mark !== undefined;
    for (let position = mark?.bytes.length ?? 0; ; ) {
      let chunk = this.read(position, CHUNK_BYTES);
      if (chunk.length === 0) return;
      if (this.style.encoding === 'utf8') {
        yield chunk;
      } else if (chunk.length === 1) {
        yield NOT_UTF8;
      } else {
        chunk = chunk.subarray(0, chunk.length & ~1);
        if (this.style.encoding === 'utf16be') chunk.swap16();
        // The first half of a surrogate pair waits for its second.
        if (chunk.length > 2 && (chunk[chunk.length - 1] & 0xfc) === 0xd8) chunk = chunk.subarray(0, -2);
        const text = chunk.toString('utf16le');
        const [sound] = text.isWellFormed() ? [text] : text.split(/\p{Surrogate}/u);
        yield sound === text ? Buffer.from(text) : Buffer.concat([Buffer.from(sound), NOT_UTF8, this.style.ending]);
      }
      position += chunk.length;
    }
  }

  private read(position: number, length: number): Buffer {
    const chunk = Buffer.allocUnsafe(length);
    return chunk.subarray(0, readSync(this.descriptor, chunk, 0, length, position));
  }

  private checkText(record: Buffer): void {
    const { layout, style } = this;
    const advice = "Save the file as UTF-8, or use values: 'binary' to take its bytes as they are";
    if (layout.refusesNul && record.includes(0)) {
      throw this.refuse(`holds a NUL, as UTF-32 does, and UTF-16 without a byte-order mark. ${advice}`);
    }
    if (!isUtf8(record)) throw this.refuse(`is not valid ${style.encoding === 'utf8' ? 'UTF-8' : 'UTF-16'}. ${advice}`);
    if (layout.hasLines && (record.includes(CR) || record.includes(LF))) {
      throw this.refuse('holds a line break of another kind than the file has. Save it with one kind of line ending');
    }
  }

  private holdsJson(record: Buffer): boolean {
    const text = record.toString();
    if (/^[ \t\r\n]*$/.test(text)) return false;
    try {
      JSON.parse(text);
      return true;
    } catch (error) {
      throw this.refuse(`is not JSON: ${messageOf(error)}`);
    }
  }

  private get place(): string {
    return `${this.layout.hasLines ? 'Line' : 'Record'} ${this.count + 1} of ${this.path}`;
  }

  private refuse(problem: string): SpindleError {
    return new SpindleError('SPINDLE_PARSE', `${this.place} ${problem}`);
  }
}
