import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isMsgpackObject, msgpackField, VALUE_CODECS } from '../dist/src/codecs/index.js';
import { ByteWriter } from '../dist/src/common/byte-writer.js';
import { Slice } from '../dist/src/common/bytes.js';
import { failure } from './support/store.js';

const codec = VALUE_CODECS.msgpack;
const SIZES = [0, 15, 16, 32, 256, 65536];
const objectOf = (values) => Object.fromEntries(values.map((value, at) => [`f${at}`, value]));

function encode(value) {
  const out = new ByteWriter(64);
  codec.write(out, value);
  return out.content(new Slice());
}

const EVERY_FORMAT = [
  ...[null, false, true, 0, 127, -1, -100, -1000, -(2 ** 20), 200, 1000, 2 ** 20, 0.5, 1n, -1n],
  ...[0, 1500, -1].map((time) => new Date(time)),
  ...SIZES.flatMap((size) => ['x'.repeat(size), Buffer.alloc(size, 0xdf), Array(size).fill([{ f0: 1 }])]),
  ...SIZES.map((size) => objectOf(Array(size).fill('f1'))),
];

test('a field is found behind items of every format, and whatever the length of its name', () => {
  const object = { ...objectOf(EVERY_FORMAT), ...Object.fromEntries(SIZES.map((size) => ['é'.repeat(size), size])) };
  const encoded = encode(object);
  for (const [name, value] of Object.entries(object)) {
    const { block, start, end } = msgpackField(encoded, Slice.ofText(name));
    assert.deepEqual(codec.read(block, start, end), value);
    assert.equal(isMsgpackObject(encode(value)), value?.constructor === Object);
  }
  for (const size of SIZES)
    assert.equal(msgpackField(encode(objectOf(Array(size).fill('g'))), Slice.ofText('g')), undefined);
});

test('an object that is cut short is damage', () => {
  const { block, start, end } = encode({ a: [1.5, 'x'.repeat(40)], b: 1000 });
  for (let cut = start + 1; cut < end; cut++) {
    assert.throws(() => msgpackField(new Slice().set(block, start, cut), Slice.ofText('b')), failure('CORRUPT'));
  }
});
