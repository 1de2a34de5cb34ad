/**
 * JSON Lines: one object on each line. Keys and values are as tagged-json.ts has them.
 *
 *   {"spindle":1}                                                          the format's version
 *   {"database":"users","type":"btree","keys":"ordered","values":"msgpack"}   see jsonl-heading.ts
 *   {"sequence":"ids","next":"7","min":"1","max":"99"}
 *   {"key":"ada","value":{"born":1815},"expiresAt":1893456000000}          `expiresAt` only with a deadline
 *   {"end":true}                                                           without which it was cut short
 *
 * A file may also hold records alone, which go to a database that it does not name.
 */

import { isUtf8 } from 'node:buffer';
import { isAscii, readText } from '../codecs/raw.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { NEVER } from '../common/deadline-keys.js';
import { describeType, messageOf, SpindleError } from '../common/errors.js';
import { inexactInteger } from '../common/inexact-integer.js';
import type { Steps } from '../common/progress.js';
import type { Input } from './input.js';
import { headingFrom, headingLine, sequenceFrom, sequenceLine } from './jsonl-heading.js';
import { addObject, checkExact, PLAIN_HEADING } from './plain-objects.js';
import type { Reading, RecordReader, RecordWriter } from './records.js';
import { isObject, toTaggedJson, untagged } from './tagged-json.js';

const VERSION = 1;
const ONE_TO_A_LINE = 'Each line must hold one whole object: jq -c . writes them so, and jq -c .[] those of an array';

type Line = Record<string, unknown>;

/** Gives nothing for a blank line. The numbers in a dump of ours were doubles to begin with. */
function parseLine(input: Input, isOurs = false): Line | undefined {
  const { block, start, end } = input.line;
  if (!isAscii(block.view, start, end) && !isUtf8(block.part(start, end - start))) {
    throw input.malformed('the line is not valid UTF-8. Save the file as UTF-8');
  }
  // This also takes off the byte-order marks of files that were joined.
  const text = readText(block, start, end).trim();
  if (text === '') return undefined;
  let line: unknown;
  try {
    line = JSON.parse(text);
  } catch (error) {
    if (!input.isLineEnded && !text.endsWith('}')) throw input.cutShort('in the middle of a line');
    throw input.malformed(`the line is not JSON (${messageOf(error)}). ${ONE_TO_A_LINE}`);
  }
  const digits = isOurs ? undefined : inexactInteger(text);
  if (digits !== undefined)
    throw input.malformed(`the number ${digits.slice(0, 40)} is too large to be read exactly. Write it as a string`);
  if (isObject(line)) return line;
  throw input.malformed(`the line holds ${describeType(line)}. ${ONE_TO_A_LINE}`);
}

/** Gives what `read` makes of a line, or says where that failed. */
function checked<T, R>(input: Input, read: (given: T) => R, given: T): R {
  try {
    return read(given);
  } catch (error) {
    throw input.malformed(error instanceof RangeError ? 'the value is nested too deeply' : messageOf(error));
  }
}

function isRecord(line: Line): boolean {
  for (const name in line) if (name !== 'key' && name !== 'value' && name !== 'expiresAt') return false;
  return line.key !== undefined && line.value !== undefined;
}

function addRecord({ input, sink }: Reading, { key, value, expiresAt = NEVER }: Line): boolean {
  if (typeof expiresAt !== 'number' || expiresAt <= 0)
    throw input.malformed('expiresAt must be milliseconds since 1970');
  return sink.addValues(checked(input, untagged, key), checked(input, untagged, value), expiresAt);
}

function* readObjects(reading: Reading, field: string): Steps {
  const { input, sink } = reading;
  yield* sink.begin(PLAIN_HEADING);
  while (input.nextLine() || (yield* input.awaitLine())) {
    const line = parseLine(input);
    if (line !== undefined && addObject(reading, field, line)) yield* sink.flush();
  }
}

function* readDump(reading: Reading): Steps {
  const { input, sink } = reading;
  let isOpen = false;
  let hasDatabase = false;
  while (input.nextLine() || (yield* input.awaitLine())) {
    const line = parseLine(input, isOpen);
    if (line === undefined) continue;
    if (isRecord(line)) {
      if (!hasDatabase) yield* sink.begin(PLAIN_HEADING);
      hasDatabase = true;
      if (!isOpen) checkExact(input, line.key);
      if (addRecord(reading, line)) yield* sink.flush();
    } else if (typeof line.spindle === 'number') {
      if (isOpen) throw input.malformed('another dump begins before this one has ended. This one was cut short');
      if (line.spindle !== VERSION) {
        throw new SpindleError('SPINDLE_VERSION', `${input.where}: the dump is of a later release. Upgrade spindledb`);
      }
      isOpen = true;
    } else if (!isOpen) {
      const advice = 'To load plain objects, name the field that holds their key, with the key option (--key)';
      throw input.malformed(`expected an object with only a key and a value. ${advice}`);
    } else if ('database' in line) {
      yield* sink.begin(checked(input, headingFrom, line));
      hasDatabase = true;
    } else if ('sequence' in line && hasDatabase) {
      yield* sink.addSequence(...checked(input, sequenceFrom, line));
    } else if (line.end === true) {
      isOpen = false;
    } else {
      throw input.malformed('expected a database, one of its records or sequences, or the end');
    }
  }
  if (isOpen) throw input.cutShort('without the line {"end":true}');
}

export const jsonlReader: RecordReader = {
  description: 'JSON Lines',
  isText: true,
  takesKey: true,
  recognizes: (head) => /^[{[]/.test(head),
  read: (reading) => (reading.key === undefined ? readDump(reading) : readObjects(reading, reading.key)),
};

function writeLine(out: ByteWriter, line: object): void {
  out.utf8(`${JSON.stringify(line)}\n`);
}

export const jsonlWriter: RecordWriter = {
  holdsSeveral: true,
  holdsDuplicates: true,
  isTyped: true,
  prologue: `{"spindle":${VERSION}}\n`,
  epilogue: '{"end":true}\n',
  heading: (out, heading) => writeLine(out, headingLine(heading)),
  sequence: (out, name, state) => writeLine(out, sequenceLine(name, state)),
  record(out, record) {
    const expiry = record.deadline === NEVER ? '' : `,"expiresAt":${record.deadline}`;
    out.utf8(`{"key":${toTaggedJson(record.key())},"value":${toTaggedJson(record.value())}${expiry}}\n`);
  },
};
