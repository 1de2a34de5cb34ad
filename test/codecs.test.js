import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import { encode as encodeByLibrary } from '@msgpack/msgpack';
import { customCodec, KEY_CODECS, VALUE_CODECS } from '../dist/src/codecs/index.js';
import { ByteWriter } from '../dist/src/common/byte-writer.js';
import { Block } from '../dist/src/common/bytes.js';
import { MAX_NESTING_DEPTH, MAX_VALUE_BYTES } from '../dist/src/common/limits.js';
import { Random } from './support/random.js';

const { ordered } = KEY_CODECS;
const { msgpack, json, utf8, binary } = VALUE_CODECS;

/** Appends to a writer that is in use and has to grow. */
function encode(codec, value, method = 'write') {
  const out = new ByteWriter(2);
  out.u8(1);
  codec[method](out, value);
  return out.block.bytes.subarray(1, out.length);
}

/** Reads from the middle of shared memory, and then overwrites it. */
function decode(codec, bytes) {
  const block = Block.over(new SharedArrayBuffer(bytes.length + 3 + (bytes.length % 3) * 10));
  block.bytes.fill(0xed).set(bytes, 3);
  const value = codec.read(block, 3, 3 + bytes.length);
  block.bytes.fill(0x55);
  return value;
}

const roundTrip = (codec, value) => decode(codec, encode(codec, value));
const nest = (depth) => (depth === 0 ? 1 : [nest(depth - 1)]);

function refuses(codec, value, message, code = 'SPINDLE_INVALID') {
  assert.throws(() => encode(codec, value), { code, message });
}

function pins(codec, rows) {
  for (const [value, hex] of rows) {
    assert.equal(encode(codec, value).toString('hex'), hex.replaceAll(' ', ''), inspect(value));
    assert.deepEqual(roundTrip(codec, value), value);
  }
}

const UNITS = [...'\0\x01\x02ab\x7fé\ud7ff\ue000\ufeff\ufffd\uffff😀', '\ud83d', '\udc00'];
const FLOATS = [0, 5e-324, 0.5, 1, 2 ** 53, 2 ** 53 + 2, 2 ** 64, 1e300, Number.MAX_VALUE, Infinity];
const BIGINTS = [0n, 2n ** 53n, 2n ** 64n, 2n ** 64n + 256n, BigInt(Number.MAX_VALUE), 2n ** 1024n, 2n ** 2000n];

function randomKey(random, depth = 0) {
  const several = (make) => Array.from({ length: random.below(4) }, make);
  return random.pick([
    () => random.chance(0.5),
    () => random.pick(FLOATS) * random.pick([1, -1]) + 0,
    () => random.pick(BIGINTS) * random.pick([1n, -1n]) + BigInt(random.below(5) - 2),
    () => BigInt(`0x0${random.bytes(random.below(140)).toString('hex')}`) * random.pick([1n, -1n]),
    () => new Date(random.pick([-8.64e15, -1, 0, 1, random.uint32(), 8.64e15])),
    () => several(() => random.pick(UNITS)).join(''),
    () => Buffer.from(several(() => random.pick([0, 1, 2, 255]))),
    () => (depth < 3 ? several(() => randomKey(random, depth + 1)) : []),
    () => several(() => random.pick(['', 'a', 'ab', 'a\0', 1, 1n, [], ['a']])),
  ])();
}

function rank(key) {
  if (typeof key === 'object') return key instanceof Date ? 2 : Buffer.isBuffer(key) ? 4 : 5;
  return { boolean: 0, number: 1, bigint: 1, string: 3 }[typeof key];
}

const itemsOf = (key) => (typeof key === 'string' ? Array.from(key, (point) => point.codePointAt(0)) : [...key]);

function compareKeys(a, b) {
  if (rank(a) !== rank(b)) return Math.sign(rank(a) - rank(b));
  if (rank(a) < 3) return a < b ? -1 : a > b ? 1 : (typeof a === 'bigint') - (typeof b === 'bigint');
  const [left, right] = [itemsOf(a), itemsOf(b)];
  for (let index = 0; index < Math.min(left.length, right.length); index++) {
    const order = compareKeys(left[index], right[index]);
    if (order !== 0) return order;
  }
  return Math.sign(left.length - right.length);
}

test('ordered keys keep their bytes', () => {
  pins(ordered, [
    [false, '10'],
    [true, '18'],
    [0, '20 8000000000000000 10'],
    [1, '20 bff0000000000000 10'],
    [-1, '20 400fffffffffffff 10'],
    [1n, '20 bff0000000000000 20'],
    [2n ** 53n + 1n, '20 c340000000000000 30 0001 01'],
    [-(2n ** 53n) - 1n, '20 3cbffffffffffffe 30 0001 01'],
    [-(2n ** 1024n), `20 000fffffffffffff 40 ff7e fe${'ff'.repeat(128)}`],
    [new Date(1), '30 bff0000000000000'],
    ['', '40'],
    ['a\0é\ud800😀', '40 61 00 c3a9 eda080 f09f9880'],
    [Buffer.from([0, 1, 255]), '50 0001ff'],
    [[], '60'],
    [['a\0\x01', [true, []], Buffer.from([0, 2])], '60 40610101010200 6018600000 5001010200'],
  ]);
  assert.deepEqual(encode(ordered, -0), encode(ordered, 0));
  assert.equal(encode(ordered, '\0'.repeat(1900)).length, 1901);
});

test('ordered keys come back unchanged, sort naturally and match their prefixes', (t) => {
  const random = Random.for(t);
  const rows = Array.from({ length: 500 }, () => randomKey(random)).map((key) => [key, encode(ordered, key)]);
  for (const [a, aBytes] of rows) {
    assert.deepEqual(decode(ordered, aBytes), a);
    const prefix = rank(a) >= 3 ? encode(ordered, a, 'writePrefix') : undefined;
    for (const [b, bBytes] of rows) {
      if (Buffer.compare(aBytes, bBytes) !== compareKeys(a, b)) assert.fail(`order of ${inspect([a, b])}`);
      if (prefix === undefined) continue;
      const expected = rank(a) === rank(b) && compareKeys(itemsOf(a), itemsOf(b).slice(0, itemsOf(a).length)) === 0;
      if (prefix.equals(bBytes.subarray(0, prefix.length)) !== expected) assert.fail(`prefix ${inspect([a, b])}`);
    }
  }
});

test('ordered refuses what has no place in the order', () => {
  refuses(ordered, Number.NaN, /cannot be NaN.*strings, numbers/);
  refuses(ordered, new Date(Number.NaN), /invalid Date/);
  refuses(ordered, null, /null/);
  refuses(ordered, {}, /an object/);
  refuses(ordered, new Uint16Array(1), /Uint16Array/);
  refuses(ordered, ['a', undefined], /cannot contain undefined/);
  refuses(ordered, 1n << 600_000n, /75000 bytes.*1978/, 'SPINDLE_LIMIT');
  for (const prefix of [1, 1n, true, new Date(0), null]) {
    assert.throws(() => encode(ordered, prefix, 'writePrefix'), { code: 'SPINDLE_INVALID' });
  }
});

test('nesting ends at the limit, and so do cycles', () => {
  const cycle = [];
  cycle.push(cycle, cycle);
  for (const codec of [ordered, msgpack]) {
    assert.deepEqual(roundTrip(codec, nest(MAX_NESTING_DEPTH)), nest(MAX_NESTING_DEPTH));
    refuses(codec, nest(MAX_NESTING_DEPTH + 1), /100 deep/, 'SPINDLE_LIMIT');
    refuses(codec, cycle, /contains itself/, 'SPINDLE_LIMIT');
  }
});

test('strings and bytes of every length come back unchanged', (t) => {
  const random = Random.for(t);
  const results = [];
  for (const length of [...Array(300).keys(), 65_535, 65_536, 70_000]) {
    const bytes = random.bytes(length);
    for (const codec of [ordered, msgpack, binary]) results.push([roundTrip(codec, bytes), bytes]);
    const ascii = bytes.toString('base64').slice(0, length);
    for (const text of [ascii, `${ascii}é`, `\ufeff${ascii}`, '€'.repeat(length)]) {
      for (const codec of [ordered, msgpack, json, utf8]) assert.equal(roundTrip(codec, text), text);
      assert.deepEqual(encode(msgpack, text), encode(msgpack, [text]).subarray(1));
      const record = { [text]: [text, bytes, new Date(5)] };
      assert.deepEqual(roundTrip(msgpack, record), record);
    }
    assert.deepEqual(encode(msgpack, bytes), encode(msgpack, [bytes]).subarray(1));
  }
  for (const [result, bytes] of results) {
    assert.deepEqual(result, bytes);
    result.fill(0);
  }
});

test('utf8, binary and json add no bytes, and refuse what they would change', () => {
  pins(utf8, [['\ufeffé', 'efbbbf c3a9']]);
  pins(binary, [[Buffer.from([0, 255]), '00ff']]);
  pins(json, [[['\ud800', null], Buffer.from('["\\ud800",null]').toString('hex')]]);
  assert.equal(encode(KEY_CODECS.utf8, 'ab', 'writePrefix').toString(), 'ab');
  refuses(KEY_CODECS.utf8, 1, /key must be a string, not a number/);
  refuses(utf8, 'a\ud800', /lone surrogate/);
  refuses(binary, 'text', /utf8 encoding/);
  refuses(KEY_CODECS.binary, new ArrayBuffer(1), /key must be a Buffer/);
  const cycle = {};
  cycle.self = cycle;
  for (const value of [undefined, () => {}, Symbol(), Number.NaN, 1n, { a: 1n }, cycle]) refuses(json, value, /JSON/);
});

test('msgpack values keep their bytes', () => {
  pins(msgpack, [
    [null, 'c0'],
    [[true, false, 1, -1, 300], '95 c3 c2 01 ff cd012c'],
    [2 ** 32, 'cb 41f0000000000000'],
    [-0, 'cb 8000000000000000'],
    [1n, 'cf 0000000000000001'],
    [-(2n ** 63n), 'd3 8000000000000000'],
    ['é', 'a2 c3a9'],
    [Buffer.from([7]), 'c4 01 07'],
    [new Date(1000), 'd6 ff 00000001'],
    [new Date(1), 'd7 ff 003d0900 00000000'],
    [new Date(-1000), 'c7 0c ff 00000000 ffffffffffffffff'],
    [{ a: {} }, '81 a161 80'],
  ]);
});

test('msgpack gives back awkward values', () => {
  const dates = [-8.64e15, -1, 2 ** 32 * 1000 + 1, 2 ** 34 * 1000, 8.64e15 - 1].map((time) => new Date(time));
  const numbers = [Number.NaN, -Infinity, Number.MAX_SAFE_INTEGER, -(2 ** 31) - 1, 0.1, 0n, 2n ** 64n - 1n];
  for (const value of [dates, numbers, [-0, ...numbers], { constructor: 1, toString: 2, '': 3 }, [Buffer.alloc(2e6)]]) {
    assert.deepEqual(roundTrip(msgpack, value), value);
  }
  class Point {
    x = 1;
    y = undefined;
  }
  assert.deepEqual(roundTrip(msgpack, [new Point(), Object.create(null)]), [{ x: 1 }, {}]);
  let reads = 0;
  const counted = Object.defineProperty({}, 'n', { enumerable: true, get: () => ++reads });
  assert.deepEqual(roundTrip(msgpack, counted), { n: 1 });
});

test('msgpack refuses what it would change, and says where', () => {
  const objects = [new Map(), new Set(), /x/, new Error('x'), new Float64Array(1), new ArrayBuffer(1), Object(1)];
  const scalars = [undefined, () => {}, Symbol(), 2n ** 64n, -(2n ** 63n) - 1n, '\ud800', new Date(Number.NaN)];
  for (const value of [...objects, ...scalars, Promise.resolve(), new URL('file:///')]) {
    refuses(msgpack, value, /[tT]he value/);
    refuses(msgpack, { a: { 'b c': [0, value] } }, /value\.a\["b c"\]\[1\] /);
  }
  refuses(msgpack, JSON.parse('{"a":{"__proto__":1}}'), /value\.a\.__proto__/);
  refuses(msgpack, { '\ud800': 1 }, /its name has a lone surrogate/);
});

test('values of another realm are recognised', () => {
  const foreign = runInNewContext('[new Date(5), new Uint8Array([1]), ["a"]]');
  const local = [new Date(5), Buffer.from([1]), ['a']];
  for (const codec of [ordered, msgpack]) assert.deepEqual(roundTrip(codec, foreign), local);
  assert.deepEqual(roundTrip(binary, foreign[1]), local[1]);
  assert.deepEqual(roundTrip(msgpack, runInNewContext('({ a: 1 })')), { a: 1 });
  refuses(msgpack, runInNewContext('new Map()'), /a Map/);
});

function randomValue(random, depth = 0) {
  const some = (make) => Array.from({ length: random.pick([0, 1, 2, 3, depth === 0 ? 17 : 4]) }, make);
  const text = () => random.pick(['', 'a', 'é', '€x', 'name']).repeat(random.pick([1, 1, 2, 8, 16, 32, 300]));
  const nearPower = () => random.pick([1, -1]) * 2 ** random.below(40) + random.below(3) - 1;
  const makers = [
    () => random.pick([null, true, false, 0.5, Number.NaN]),
    nearPower,
    () => BigInt(nearPower()) << 20n,
    () => new Date(nearPower() * random.pick([1, 1000])),
    () => random.bytes(random.pick([0, 1, 255, 256])),
    text,
    () => some(() => randomValue(random, depth + 1)),
    () => Object.fromEntries(some(() => [`${text()}${random.below(3000)}`, randomValue(random, depth + 1)])),
  ];
  return random.pick(depth < 3 ? makers : makers.slice(0, -2))();
}

test('msgpack agrees with the reference library, byte for byte', (t) => {
  const random = Random.for(t);
  const wide = Object.fromEntries(Array.from({ length: 70_000 }, (_, index) => [`n${index}`, index]));
  for (const value of [wide, Object.values(wide), ...Array.from({ length: 1500 }, () => randomValue(random))]) {
    const bytes = Buffer.from(encodeByLibrary(value, { useBigInt64: true }));
    assert.ok(encode(msgpack, value).equals(bytes), `the bytes of ${inspect(value)}`);
    assert.deepEqual(decode(msgpack, bytes), value);
  }
  assert.deepEqual(decode(msgpack, Buffer.from('8201ca3fc00000d90161d000', 'hex')), { 1: 1.5, a: 0 });
});

test('msgpack decodes or refuses changed bytes', (t) => {
  const random = Random.for(t);
  for (let trial = 0; trial < 2000; trial++) {
    const bytes = encode(msgpack, [randomValue(random, 1), { a: 1 }]);
    bytes[random.below(Math.min(bytes.length, 40))] = random.below(256);
    try {
      decode(msgpack, bytes);
    } catch (error) {
      assert.equal(error.code, 'SPINDLE_CORRUPT', bytes.toString('hex'));
    }
  }
  for (const hex of ['81a95f5f70726f746f5f5f80', 'ddffffffff', `${'91'.repeat(101)}01`, 'd60100000000', '81c001']) {
    assert.throws(() => decode(msgpack, Buffer.from(hex, 'hex')), { code: 'SPINDLE_CORRUPT' });
  }
});

test('a copy keeps the bits of what would be a NaN', () => {
  for (const word of ['010000000000f07f', 'fffff7fffffff7ff', '0000000000000080', '0100000000000000']) {
    const bytes = Buffer.from(`${word.repeat(3)}0102`, 'hex');
    assert.deepEqual(roundTrip(binary, bytes), bytes);
  }
});

test('oversized bytes are refused before they are copied', () => {
  const huge = Buffer.allocUnsafeSlow(MAX_VALUE_BYTES + 1);
  const message = new RegExp(`${huge.length} bytes.*${MAX_VALUE_BYTES} bytes`);
  const custom = customCodec({ encode: (value) => value }, 'value');
  for (const codec of [ordered, msgpack, binary, custom]) refuses(codec, huge, message, 'SPINDLE_LIMIT');
  refuses(msgpack, { file: huge }, /value\.file/, 'SPINDLE_LIMIT');
});

test('bytes that an encoding cannot have written are reported as damage', () => {
  const samples = [
    [ordered, ['', '07', '1000', '2080', '604061', '60400100', '6060', '20800000000000000099']],
    [msgpack, ['', 'c1', 'a261', 'd9', 'c40201', '9201', '0101']],
    [json, ['', '7b']],
  ];
  for (const [codec, rows] of samples) {
    for (const hex of rows)
      assert.throws(() => decode(codec, Buffer.from(hex, 'hex')), { code: 'SPINDLE_CORRUPT' }, hex);
  }
});

test('a custom encoding owns its bytes, and its failures keep their cause', () => {
  const identity = customCodec({ encode: (value) => value, decode: (bytes) => bytes }, 'key');
  assert.deepEqual(roundTrip(identity, 'é'), Buffer.from('é'));
  assert.deepEqual(encode(identity, new Uint8Array([1]), 'writePrefix'), Buffer.from([1]));
  refuses(identity, 1, /key encoding's encode\(\) must return.*not a number/);
  refuses(identity, '\ud800', /lone surrogate/);

  const cause = new Error('no');
  const fail = () => assert.fail(cause);
  const failing = customCodec({ encode: fail, decode: fail }, 'value');
  assert.throws(() => encode(failing, 1), { code: 'SPINDLE_INVALID', cause });
  assert.throws(() => decode(failing, Buffer.alloc(1)), { code: 'SPINDLE_INVALID', cause });
});
