/**
 * The text of Berkeley DB's db_dump, which LMDB's mdb_dump writes too. One such section follows another.
 *
 *   VERSION=3
 *   format=print            or bytevalue: see escapes.ts
 *   database=NAME           in a file of several
 *   type=btree              and other settings
 *   HEADER=END
 *    KEY                    after a space. Numbered records have this line only with keys=1, and a heap's never.
 *    VALUE
 *   DATA=END
 *
 * MDBM and db_dump185 write no VERSION, no space before an item and no DATA=END.
 */

import { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { MAX_NAME_BYTES, MAX_VALUE_BYTES } from '../common/limits.js';
import type { Steps } from '../common/progress.js';
import type { AccessMethod } from '../engine/methods/definition.js';
import { DB_ESCAPES, type Decoder, readEscaped, readHex, writeEscaped, writeHex } from './escapes.js';
import { type Input, LF } from './input.js';
import type { Heading, Reading, RecordReader, RecordWriter } from './records.js';

const SPACE = 0x20;
const MAX_HEADER_LINE_BYTES = 4 * MAX_NAME_BYTES;
const TYPES: readonly string[] = ['btree', 'hash', 'recno', 'queue', 'heap'];
const FLAGS = ['duplicates', 'dupsort', 'keys', 'recnum', 'renumber'] as const;

interface Header extends Partial<Record<(typeof FLAGS)[number], boolean>> {
  hasVersion?: boolean;
  isHex?: boolean;
  name?: Buffer;
  type?: AccessMethod;
  recordLength?: number;
  pad?: number;
  /** Someone has put a blank line after each line, so that none stands for an empty item. */
  isSpacedOut?: boolean;
}

/** Settings that only tune the other system are passed over. */
function setField(header: Header, name: string, value: string, input: Input): void {
  const check = (isSound: boolean, expected: string): void => {
    if (!isSound) throw input.malformed(`${name} must be ${expected}, not ${JSON.stringify(value.slice(0, 40))}`);
  };
  const flag = FLAGS.find((other) => other === name);
  if (flag !== undefined) {
    check(value === '0' || value === '1', '0 or 1');
    header[flag] = value === '1';
  } else if (name === 'VERSION') {
    check(/^[123]$/.test(value), '1, 2 or 3');
    header.hasVersion = value !== '1';
  } else if (name === 'format') {
    check(value === 'print' || value === 'bytevalue', 'print or bytevalue');
    header.isHex = value === 'bytevalue';
  } else if (name === 'type') {
    check(TYPES.includes(value), `one of ${TYPES.join(', ')}`);
    header.type = value as AccessMethod;
  } else if (name === 'database' || name === 'subdatabase') {
    const { block, start, end } = input.line;
    const out = new ByteWriter(end - start);
    check(readEscaped(block, block.bytes.indexOf('=', start) + 1, end, out), 'escaped as db_dump does it');
    header.name = out.content(new Slice()).toBuffer();
  } else if (name === 're_len') {
    check(/^\d+$/.test(value) && Number(value) <= MAX_VALUE_BYTES, `a number up to ${MAX_VALUE_BYTES}`);
    header.recordLength = Number(value) || undefined;
  } else if (name === 're_pad') {
    check(/^(\d{1,3}|0x[\da-f]{1,8})$/i.test(value), 'a byte');
    header.pad = Number(value) & 0xff;
  }
}

/** Gives nothing if only blank lines are left. */
function* readHeader(input: Input): Steps<Header | undefined> {
  let header: Header | undefined;
  let wasBlank = false;
  while (input.nextLine() || (yield* input.awaitLine())) {
    const text = input.shortLine(MAX_HEADER_LINE_BYTES);
    if (text === 'HEADER=END') {
      if (header?.isHex === undefined) throw input.malformed('the header has no line with format=');
      if (header.isHex || input.line.length === text.length) return header;
      throw input.malformed('spaces have been added to this line, and in a record they would count. Load the original');
    }
    if (text !== '') {
      const [, name, value] = /^(\w+)=(.*)$/s.exec(text ?? '') ?? [];
      if (name === undefined) throw input.malformed("expected a line of db_dump's header, such as type=btree");
      if (header === undefined) header = {};
      else header.isSpacedOut = wasBlank && header.isSpacedOut !== false;
      setField(header, name, value, input);
    }
    wasBlank = text === '';
  }
  if (header !== undefined) throw input.cutShort('before HEADER=END');
  return undefined;
}

function headingOf(header: Header): Heading {
  const { name, type = 'btree', duplicates, dupsort, recnum, renumber, recordLength, pad } = header;
  if (type === 'btree' || type === 'hash') {
    const kind = dupsort ? 'sorted' : duplicates ? 'ordered' : undefined;
    const notes = recnum && type === 'btree' && kind === undefined ? { recnum: 1 } : undefined;
    return { name, settings: { type, duplicates: kind, notes }, mayRepeat: !header.hasVersion };
  }
  const fixed = type !== 'heap' && recordLength !== undefined && { recordLength, pad: pad === SPACE ? undefined : pad };
  const settings = { type, keys: 'number', renumber: (type === 'recno' && renumber) || undefined, ...fixed };
  return { name, settings, isCounted: type === 'heap' || !header.keys };
}

function* readSection({ input, sink }: Reading, header: Header): Steps {
  const { line } = input;
  const { hasVersion, isHex, isSpacedOut } = header;
  const heading = headingOf(header);
  const { isCounted } = heading;
  const isNumbered = heading.settings.keys === 'number';
  const decode: Decoder = isHex ? readHex : readEscaped;
  const [keyBytes, valueBytes] = [new ByteWriter(2048), new ByteWriter(2 ** 14)];
  const [key, value] = [new Slice(), new Slice()];
  let number = 0;
  let hasKey = false;
  yield* sink.begin(heading);
  while (input.nextLine() || (yield* input.awaitLine())) {
    const { block, start, end } = line;
    const isValue: boolean = hasKey || isCounted === true;
    if (start === end && (isSpacedOut || !isValue)) continue;
    if (hasVersion && block.bytes[start] !== SPACE) {
      if (hasKey || input.shortLine(80) !== 'DATA=END') throw strayLine(input, hasKey);
      return;
    }
    if (!input.isLineEnded)
      throw input.cutShort(hasVersion ? 'before DATA=END' : 'with no newline after its last item');
    if (!decode(block, hasVersion ? start + 1 : start, end, isValue ? valueBytes : keyBytes)) {
      throw unreadableItem(input, isHex);
    }
    hasKey = !isValue;
    if (isCounted) number++;
    else if (hasKey && isNumbered) number = recordNumber(keyBytes.content(key), input);
    if (isValue && sink.addBytes(isNumbered ? number : keyBytes.content(key), valueBytes.content(value))) {
      yield* sink.flush();
    }
  }
  if (hasVersion || hasKey) throw input.cutShort(hasKey ? 'after a key that has no value' : 'before DATA=END');
}

function unreadableItem(input: Input, isHex: boolean | undefined): Error {
  const { block, end } = input.line;
  if (!isHex) return input.malformed('a backslash must be followed by another, or by two hex digits');
  const found = block.bytes[end - 1] === SPACE ? ', and the line ends in a space. Load the original' : '';
  return input.malformed(`expected pairs of hex digits${found}`);
}

function strayLine(input: Input, hasKey: boolean): Error {
  if (input.line.length === 0) {
    const advice = 'An empty value is a line with one space, which an editor may have removed';
    return input.malformed(`a blank line stands where a value should. ${advice}. Put that back, or remove the line`);
  }
  if (hasKey && input.shortLine(80) === 'DATA=END') return input.malformed('the last key has no value');
  if (!input.isLineEnded) return input.cutShort('before DATA=END');
  return input.malformed('expected DATA=END, or a space and then a key or a value');
}

function recordNumber(digits: Slice, input: Input): number {
  const text = digits.length <= 16 ? digits.toString() : '';
  if (/^[1-9]\d*$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw input.malformed('expected a record number, from 1');
}

export function dbDumpReader(isHex: boolean): RecordReader {
  return {
    description: 'the output of db_dump',
    isText: true,
    takesKey: false,
    recognizes: (head) =>
      /^(VERSION|format|type|database|mdbm_\w+)=/.test(head) && /^format=print\s*$/m.test(firstHeader(head)) !== isHex,
    *read(reading) {
      let header = yield* readHeader(reading.input);
      if (header === undefined) throw reading.input.cutShort('before its header');
      for (; header !== undefined; header = yield* readHeader(reading.input)) yield* readSection(reading, header);
    },
  };
}

function firstHeader(head: string): string {
  return head.split('HEADER=END')[0];
}

/** db_load takes no numbers for a heap, and a queue only with a length and a file of its own. */
function typeToWrite({ type, recordLength }: Heading['settings'], needsName: boolean): AccessMethod {
  return type === 'heap' || (type === 'queue' && (needsName || recordLength === undefined)) ? 'recno' : type;
}

function writeItem(out: ByteWriter, bytes: Slice, isHex: boolean): void {
  out.u8(SPACE);
  if (isHex) writeHex(out, bytes);
  else writeEscaped(out, bytes, DB_ESCAPES);
  out.u8(LF);
}

/**
 * After a record number, db_load 5.3 takes printable text for hex, and stores rubbish. So printable records go without
 * their numbers, and where those have gaps the section is in hex.
 */
export function dbDumpWriter(wantsHex: boolean): RecordWriter {
  const hasKeys = ({ isCounted }: Heading): boolean => wantsHex || !isCounted;
  const isHex = ({ settings, isCounted }: Heading): boolean => wantsHex || (settings.keys === 'number' && !isCounted);
  return {
    holdsSeveral: true,
    holdsDuplicates: true,
    isTyped: false,
    ending: 'DATA=END\n',
    heading(out, heading, needsName) {
      const { name, settings } = heading;
      const { keys, duplicates, compareDuplicates, renumber, recordLength, pad, notes } = settings;
      out.utf8(`VERSION=3\nformat=${isHex(heading) ? 'bytevalue' : 'print'}\n`);
      if (needsName) {
        out.utf8('database=');
        writeEscaped(out, Slice.ofText(name), DB_ESCAPES);
        out.u8(LF);
      }
      const lines = [
        `type=${typeToWrite(settings, needsName)}`,
        notes?.recnum && 'recnum=1',
        duplicates && 'duplicates=1',
        duplicates === 'sorted' && !compareDuplicates && 'dupsort=1',
        renumber && 'renumber=1',
        recordLength && `re_len=${recordLength}`,
        pad !== undefined && `re_pad=0x${pad.toString(16)}`,
        keys === 'number' && hasKeys(heading) && 'keys=1',
        'HEADER=END\n',
      ];
      out.utf8(lines.filter(Boolean).join('\n'));
    },
    record(out, record, heading) {
      if (hasKeys(heading)) writeItem(out, record.keyBytes(), isHex(heading));
      writeItem(out, record.valueBytes(), isHex(heading));
    },
  };
}
