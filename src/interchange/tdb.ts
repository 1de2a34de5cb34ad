/**
 * The text of tdbdump. Nothing marks its end, and old releases leave the lengths out.
 *
 *   {
 *   key(LENGTH) = "KEY"          see escapes.ts
 *   data(LENGTH) = "VALUE"
 *   }
 */

import { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { readEscaped, TDB_ESCAPES, writeEscaped } from './escapes.js';
import type { Input } from './input.js';
import type { RecordReader, RecordWriter } from './records.js';

const QUOTE = 0x22;
const SPACE = 0x20;
const MAX_LEAD_BYTES = 40;
const LEAD = /^\s*(key|data)(?:\((\d+)\))? ?= ?"/;
const LINES = ['{', 'key', 'data', '}'] as const;

function readItem(input: Input, name: string, out: ByteWriter): void {
  const { block, start } = input.line;
  let { end } = input.line;
  while (end > start && block.bytes[end - 1] <= SPACE) end--;
  const [lead, found, length] = LEAD.exec(
    block.bytes.toString('latin1', start, Math.min(end, start + MAX_LEAD_BYTES)),
  ) ?? [''];
  if (found !== name || start + lead.length === end || block.bytes[end - 1] !== QUOTE) {
    throw input.isLineEnded ? input.malformed(`expected ${name}(LENGTH) = "…"`) : input.cutShort('in a record');
  }
  if (!readEscaped(block, start + lead.length, end - 1, out)) {
    throw input.malformed('a backslash must be followed by two hex digits');
  }
  if (length !== undefined && out.length !== Number(length)) {
    throw input.malformed(`the ${name} has ${out.length} bytes, and is said to have ${length}`);
  }
}

export const tdbReader: RecordReader = {
  description: 'the output of tdbdump',
  isText: true,
  takesKey: false,
  recognizes: (head) => /^\{\s*[\r\n]\s*(k|$)/.test(head),
  *read({ input, sink }) {
    const [keyBytes, valueBytes] = [new ByteWriter(2048), new ByteWriter(2 ** 14)];
    const [key, value] = [new Slice(), new Slice()];
    let step = 0;
    yield* sink.begin({ settings: { type: 'btree' } });
    while (input.nextLine() || (yield* input.awaitLine())) {
      const expected = LINES[step];
      const short = input.shortLine(8);
      if (short === '') continue;
      if (expected === 'key' || expected === 'data')
        readItem(input, expected, expected === 'key' ? keyBytes : valueBytes);
      else if (short !== expected) throw input.malformed(`expected a line with only ${expected}`);
      if (expected === 'data' && sink.addBytes(keyBytes.content(key), valueBytes.content(value))) yield* sink.flush();
      step = (step + 1) % LINES.length;
    }
    if (step !== 0) throw input.cutShort('in a record');
  },
};

export const tdbWriter: RecordWriter = {
  holdsSeveral: false,
  holdsDuplicates: false,
  isTyped: false,
  record(out, record) {
    const key = record.keyBytes();
    const value = record.valueBytes();
    out.utf8(`{\nkey(${key.length}) = "`);
    writeEscaped(out, key, TDB_ESCAPES);
    out.utf8(`"\ndata(${value.length}) = "`);
    writeEscaped(out, value, TDB_ESCAPES);
    out.utf8('"\n}\n');
  },
};
