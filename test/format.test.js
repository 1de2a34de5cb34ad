// Reads a store's files by the documented offsets alone. If this fails, stores that exist can no longer be read.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { crc32 } from 'node:zlib';
import { open } from 'spindledb';
import { scratchDirectory } from './support/store.js';

const PAGE = 4096;
const BODY = PAGE - 32 - 28;
const LARGE = Buffer.alloc(2 * BODY + 3, 'large');
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const isZero = (bytes) => bytes.every((byte) => byte === 0);

let data;
let log;
let logName;
let lastCommit;

before(async () => {
  const directory = scratchDirectory();
  const env = await open(directory);
  const options = { keys: 'utf8', values: 'binary' };
  const [small, wide] = [await env.database('small', options), await env.database('wide', options)];
  for (const key of ['a', 'b', 'c']) await wide.put(key, Buffer.alloc(1500));
  await wide.put('d', LARGE);
  await small.put('key1', hex('aa'));
  await small.batch([
    { type: 'put', key: 'key2', value: hex('bbcc') },
    { type: 'put', key: 'x', value: hex('') },
    { type: 'delete', key: 'x' },
  ]);
  await small.put('y', hex(''));
  await small.clear({ gte: 'y', lt: 'z' });
  await env.checkpoint();
  await small.batch([
    { type: 'put', key: 'x', value: hex('dd') },
    { type: 'put', key: 'y', value: hex('') },
    { type: 'delete', key: 'x' },
  ]);
  await small.clear({ gte: 'key2' });
  lastCommit = (await env.stats()).commit;
  logName = readdirSync(directory)
    .filter((name) => name.endsWith('.log'))
    .sort()
    .at(-1);
  [data, log] = ['spindle.data', logName].map((name) => readFileSync(join(directory, name)));
  await env.close();
});

/** The page that a pointer names, checked for what all pages have. */
function follow(pointer, kind, level) {
  const page = data.subarray(pointer.readUInt32LE(0) * PAGE).subarray(0, PAGE);
  assert.equal(page.readUInt32LE(0), crc32(page.subarray(4)));
  assert.deepEqual(page.subarray(4, 16), pointer.subarray(0, 12));
  assert.deepEqual([page[16], page[17]], [kind, level]);
  assert.ok(isZero(page.subarray(-28)));
  return page;
}

function cellsOf(page) {
  return Array.from({ length: page.readUInt16LE(18) }, (_, index) => {
    const cell = page.subarray(page.readUInt16LE(32 + 4 * index));
    const valueAt = 4 + cell.readUInt16LE(0);
    const length = cell.readUInt16LE(2);
    const value = cell.subarray(valueAt, valueAt + (length & 0x7fff));
    return { key: cell.subarray(4, valueAt), value, large: length >= 0x8000 };
  });
}

/** The roots of the two databases, which have the highest tree numbers. */
function roots() {
  const cells = cellsOf(follow(data.subarray(80), 1, 0)).slice(-2);
  return cells.map(({ key, value }) => ({ tree: key.readUInt32BE(), root: value }));
}

test('the header', () => {
  const header = data.subarray(0, 512);
  assert.deepEqual(data.subarray(4096, 4096 + 512), header);
  assert.equal(header.toString('latin1', 0, 8), 'SPINDLE\0');
  assert.equal(header.readUInt32LE(8), crc32(header.subarray(12)));
  assert.deepEqual(header.subarray(12, 24), hex('01000000 00100000 00000000'));
  assert.ok(Number.isInteger(header.readDoubleLE(40)) && header.readDoubleLE(40) > 1);
  assert.ok(header.readDoubleLE(48) >= header.readDoubleLE(84));
  assert.equal(header.readDoubleLE(56), lastCommit - 2);
  assert.ok(Math.abs(header.readDoubleLE(64) - Date.now()) < 3_600_000);
  assert.ok(header.readUInt32LE(72) >= data.length / PAGE);
  assert.equal(logName, `spindle-${String(header.readUInt32LE(76)).padStart(10, '0')}.log`);
  follow(header.subarray(106), 3, 0);
  // One run has written to the store, which was empty before it.
  assert.notEqual(header.readUInt32LE(224), 0);
  assert.ok(isZero(header.subarray(118, 224)) && isZero(header.subarray(228)));
});

test("a leaf, and a database's definition", () => {
  const [{ tree, root }] = roots();
  assert.deepEqual(root.subarray(12), hex('020000000000 0000'));
  const leaf = follow(root, 1, 0);
  assert.equal(leaf.readUInt32LE(20), tree);
  // Two cells; where cells begin, 10 bytes of garbage, no shared prefix; then the slots, with their heads.
  assert.deepEqual(leaf.subarray(18, 20), hex('0200'));
  assert.deepEqual(leaf.subarray(24, 30), hex('c70f 0a00 0000'));
  assert.deepEqual(leaf.subarray(32, 40), hex('db0f 656b d10f 656b'));
  assert.deepEqual(leaf.subarray(0xfd1, -28), hex('0400 0200 6b657932 bbcc  0400 0100 6b657931 aa'));
  const id = `\0\0\0${String.fromCharCode(tree)}`;
  assert.ok(data.includes(`small${id}`));
  assert.ok(data.includes(`${id}{"tree":${tree},"type":"btree","keys":"utf8","values":"binary"}`));
});

test('a branch, and a large value', () => {
  const [, { root }] = roots();
  assert.deepEqual(root.subarray(12), hex('040000000000 0100'));
  const children = cellsOf(follow(root, 2, 1));
  assert.deepEqual(
    children.map(({ key, value }) => [key.toString(), value.toString('hex', 12)]),
    [
      ['', '020000000000'],
      ['c', '020000000000'],
    ],
  );
  const { value: description, large } = cellsOf(follow(children[1].value, 1, 0))[1];
  assert.deepEqual([large, description.readUIntLE(0, 6)], [true, LARGE.length]);
  const index = follow(description.subarray(6), 4, 1);
  const bodies = [32, 44].map((at) => follow(index.subarray(at), 3, 0).subarray(32, -28));
  assert.ok(Buffer.concat([description.subarray(18), ...bodies]).equals(LARGE));
});

test('a log segment', () => {
  const salt = log.readUInt32LE(8);
  assert.equal(log.toString('latin1', 0, 8), 'SPINLOG\0');
  assert.equal(salt, crc32(log.subarray(12, 64)));
  assert.equal(log.readUInt32LE(12), data.readUInt32LE(76));
  assert.deepEqual(log.subarray(16, 32), data.subarray(24, 40));
  assert.equal(log.readDoubleLE(32), lastCommit - 2);
  assert.deepEqual([log.readUInt32LE(44), log.readUInt32LE(48)], [data.readUInt32LE(224), data.readUInt32LE(224)]);
  assert.ok(isZero(log.subarray(52, 64)));

  const tree = roots()[0].tree.toString(16).padStart(2, '0').padEnd(8, '0');
  const payloads = [
    hex(`01 ${tree} 0100 78 01000000 dd  01 ${tree} 0100 79 00000000  03 ${tree} 0100 78  07`),
    hex(`04 ${tree} 04000000 6b657932 01 02000000 7900  07`),
  ];
  let [at, previous] = [64, salt];
  for (const [index, payload] of payloads.entries()) {
    const frame = log.subarray(at, at + 80 + 8 * Math.ceil(payload.length / 8));
    const words = [0, 4, 8, 12].map((offset) => frame.readUInt32LE(offset));
    assert.deepEqual(words, [crc32(frame.subarray(4), salt), at, previous, payload.length]);
    assert.deepEqual(frame.subarray(16, 24), hex('02 00000000000000'));
    assert.equal(frame.readUIntLE(24, 6), at);
    assert.equal(frame.readUIntLE(30, 6), log.length);
    assert.equal(frame.readUIntLE(36, 6), lastCommit - 1 + index);
    assert.ok(Math.abs(frame.readUIntLE(42, 6) - Date.now()) < 3_600_000);
    assert.ok(isZero(frame.subarray(48, 80)));
    assert.deepEqual(frame.subarray(80), Buffer.concat([payload], frame.length - 80));
    [at, previous] = [at + frame.length, words[0]];
  }
});
