/**
 * The text of cdbdump, `cdb -d` and `mdbm_export -c`. The bytes are not escaped, and a key may come more than once.
 *
 *   +KEY_LENGTH,VALUE_LENGTH:KEY->VALUE      for each record
 *                                            and a blank line
 */

import { Slice } from '../common/bytes.js';
import { CR, type Input, LF } from './input.js';
import { MAX_DUMP_RECORD_BYTES } from './limits.js';
import type { RecordReader, RecordWriter } from './records.js';

const [PLUS, COMMA, COLON, MINUS, GREATER, ZERO] = Buffer.from('+,:->0');
const MAX_DIGITS = 10;
const MAX_LENGTHS_BYTES = 2 * MAX_DIGITS + 3;
const ALTERED = 'If the file was edited, or its line endings or encoding were changed, load the original';

/** Reads up to and past `stop`. */
function readLength(input: Input, stop: number): number {
  const { bytes } = input.block;
  const start = input.at;
  let length = 0;
  let at = start;
  for (; at < input.end && at - start < MAX_DIGITS && bytes[at] >= ZERO && bytes[at] <= ZERO + 9; at++) {
    length = 10 * length + bytes[at] - ZERO;
  }
  if (at === input.end) throw input.cutShort('in the middle of a record');
  if (at === start || bytes[at] !== stop) throw input.malformed('expected two lengths, as in +3,5:key->value');
  input.at = at + 1;
  return length;
}

/** Passes over a line ending, and gives its length. */
function readEnding(input: Input): number {
  const { block, at, end } = input;
  const length =
    block.bytes[at] === LF ? 1 : block.bytes[at] === CR && at + 1 < end && block.bytes[at + 1] === LF ? 2 : 0;
  input.at += length;
  return length;
}

export const cdbReader: RecordReader = {
  description: 'a cdb dump',
  isText: true,
  takesKey: false,
  recognizes: (head) => /^(\+\d|$)/.test(head),
  *read({ input, sink }) {
    const [key, value] = [new Slice(), new Slice()];
    let count = 0;
    let offset = 0;
    let endingBytes = 0;
    let isEnded = false;
    input.place = () => `record ${count + 1}, at offset ${offset}`;
    const endLine = (): boolean => {
      const length = readEnding(input);
      endingBytes ||= length;
      if (length > 0 && length !== endingBytes) throw input.malformed(`the line endings differ. ${ALTERED}`);
      return length > 0;
    };
    yield* sink.begin({ settings: { type: 'btree' }, mayRepeat: true });
    for (;;) {
      if (input.end - input.at < MAX_LENGTHS_BYTES) yield* input.have(MAX_LENGTHS_BYTES);
      offset = input.offset;
      if (input.at === input.end) break;
      isEnded = endLine();
      if (isEnded) continue;
      if (input.block.bytes[input.at++] !== PLUS) throw input.malformed(`expected a record, from a +. ${ALTERED}`);
      const keyLength = readLength(input, COMMA);
      const length = keyLength + 2 + readLength(input, COLON);
      if (length > MAX_DUMP_RECORD_BYTES) throw input.tooLong();
      if (input.end - input.at < length + 2) yield* input.have(length + 2);
      const { block, at } = input;
      if (input.end <= at + length) throw input.cutShort("before this record's newline");
      key.set(block, at, at + keyLength);
      value.set(block, key.end + 2, at + length);
      input.at = value.end;
      if (block.bytes[key.end] !== MINUS || block.bytes[key.end + 1] !== GREATER || !endLine()) {
        throw input.malformed(`the key or the value is not as long as the record says. ${ALTERED}`);
      }
      if (endingBytes === 2 && block.part(at, length).some((byte) => byte === CR || byte === LF)) {
        throw input.malformed(`the record holds a line break, in a file whose lines end in CRLF. ${ALTERED}`);
      }
      if (sink.addBytes(key, value)) yield* sink.flush();
      count++;
    }
    if (!isEnded) throw input.cutShort('without the blank line that ends a cdb dump');
  },
};

export const cdbWriter: RecordWriter = {
  holdsSeveral: false,
  holdsDuplicates: true,
  isTyped: false,
  epilogue: '\n',
  record(out, record) {
    const key = record.keyBytes();
    const value = record.valueBytes();
    out.utf8(`+${key.length},${value.length}:`);
    out.copy(key.block, key.start, key.length);
    out.utf8('->');
    out.copy(value.block, value.start, value.length);
    out.u8(LF);
  },
};
