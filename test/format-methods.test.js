// Pins what the access methods put in trees and in the log. If this fails, stores that exist can no longer be read.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { test } from 'node:test';
import { Slice } from '../dist/src/common/bytes.js';
import { digitsOf, labelOf } from '../dist/src/engine/methods/labels.js';
import { freshStore } from './support/store.js';

const PAGE = 4096;
const [NAMES, COUNTERS, DEFINITIONS, SEQUENCES] = [1, 2, 5, 6];
/** `main` has the first tree for users, 16. */
const TREE = 17;
const TEXT = { keys: 'utf8', values: 'utf8' };
const hex = (text) => text.replaceAll(' ', '');
const hexOf = (text) => Buffer.from(text).toString('hex');

/** The records of a tree of one leaf, as hex. */
function leafAt(data, root) {
  const page = data.subarray(root.readUInt32LE(0) * PAGE).subarray(0, PAGE);
  assert.equal(page[16], 1);
  return Array.from({ length: page.readUInt16LE(18) }, (_, index) => {
    const cell = page.subarray(page.readUInt16LE(32 + 4 * index));
    const valueAt = 4 + cell.readUInt16LE(0);
    return [cell.toString('hex', 4, valueAt), cell.toString('hex', valueAt, valueAt + cell.readUInt16LE(2))];
  });
}

/** A store with the database `db`, and ways to look at its files. */
async function storeWith(t, options) {
  const { directory, env } = await freshStore(t);
  const db = await env.database('db', options);
  const recordsOf = async (tree) => {
    await env.checkpoint();
    const data = readFileSync(join(directory, 'spindle.data'));
    const [, root] = leafAt(data, data.subarray(80)).find(([key]) => Number.parseInt(key, 16) === tree);
    return leafAt(data, Buffer.from(root, 'hex'));
  };
  return {
    env,
    db,
    async assertHolds(tree, ...records) {
      assert.deepEqual(
        await recordsOf(tree),
        records.map((record) => record.split('=').map(hex)),
      );
    },
    async definitionOf(tree) {
      const [, text] = (await recordsOf(DEFINITIONS)).find(([key]) => key === tree.toString(16).padStart(8, '0'));
      return JSON.parse(Buffer.from(text, 'hex'));
    },
    /** The payload of the first frame that `write` adds to the log. */
    async logOf(write) {
      await env.checkpoint();
      await write();
      const names = readdirSync(directory).filter((name) => name.endsWith('.log'));
      const frame = readFileSync(join(directory, names.sort().at(-1))).subarray(64);
      return frame.toString('hex', 80, 80 + frame.readUInt32LE(12));
    },
  };
}

test('a hash key, short and long', async (t) => {
  const { db, assertHolds, definitionOf } = await storeWith(t, { ...TEXT, type: 'hash' });
  const [longest, long] = ['k'.repeat(256), 'k'.repeat(257)];
  const digest = createHash('sha256').update(long).digest('hex');
  const fnv = [...Buffer.from(longest)].reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193) >>> 0, 0x811c9dc5);
  for (const key of ['a', longest, long]) await db.put(key, 'v');
  const records = [
    'e40c292c 00 61 00 = 76',
    `${fnv.toString(16).padStart(8, '0')} 00 ${hexOf(longest)} 00 = 76`,
    `${digest.slice(0, 8)} 01 ${digest} = 01010000 ${hexOf(long)} 76`,
  ];
  await assertHolds(TREE, ...records.sort());
  assert.deepEqual(await definitionOf(TREE), { tree: TREE, type: 'hash', ...TEXT });
  await assertHolds(NAMES, '6462 = 00000011', '6d61696e = 00000010');
});

test("a user's hash, and the mark of a function", async (t) => {
  const { db, assertHolds, definitionOf } = await storeWith(t, { ...TEXT, type: 'hash', hash: (key) => key.length });
  await db.put('ab', 'v');
  await assertHolds(TREE, '00000002 00 6162 00 = 76');
  const { name, fingerprint, ...rest } = (await definitionOf(TREE)).hash;
  assert.deepEqual([name, rest], ['hash', {}]);
  assert.match(fingerprint, /^[\w-]{22}$/);
});

test('ordered duplicates, under a closed key', async (t) => {
  const { db, assertHolds, definitionOf } = await storeWith(t, { ...TEXT, duplicates: 'ordered' });
  for (const value of 'abc') await db.put('\0\x01k', value);
  await assertHolds(TREE, ...['80 00 = 61', 'c0 00 = 62', 'f080 00 = 63'].map((rest) => `0101 0102 6b 00 ${rest}`));
  assert.deepEqual(await definitionOf(TREE), { tree: TREE, type: 'btree', ...TEXT, duplicates: 'ordered' });
});

test('sorted duplicates, short and long', async (t) => {
  const { db, assertHolds } = await storeWith(t, { ...TEXT, duplicates: 'sorted' });
  const start = 's'.repeat(192);
  for (const value of [`${start}b`, `${start}a`, start, 'a']) await db.put('k', value);
  const head = `6b00 ${hexOf(start)}`;
  const long = [`${head} 40 00 = ${hexOf(start)} 61`, `${head} 80 00 = ${hexOf(start)} 62`];
  await assertHolds(TREE, '6b00 61 =', `${head} =`, ...long);
});

test("a comparator's labels, whose values carry the keys", async (t) => {
  const { db, assertHolds } = await storeWith(t, { ...TEXT, compare: (a, b) => (a < b ? 1 : a > b ? -1 : 0) });
  for (const key of 'cab') await db.put(key, 'v');
  await assertHolds(TREE, '80 00 = 01000000 63 76', 'a0 00 = 01000000 62 76', 'c0 00 = 01000000 61 76');
});

test('the numbers of a label', () => {
  const labels = [
    [[-65_536], '0d ff0000 00'],
    [[-256], '0e ff00 00'],
    [[-113], '0f 8f 00'],
    [[-112], '10 00'],
    [[0, -1, 64], '80 7f c0 00'],
    [[111], 'ef 00'],
    [[112], 'f0 70 00'],
    [[256], 'f1 0100 00'],
  ];
  for (const [digits, bytes] of labels) {
    assert.equal(labelOf(digits).toBuffer().toString('hex'), hex(bytes));
    assert.deepEqual(digitsOf(Slice.of(Buffer.from(hex(bytes), 'hex'))), digits);
  }
});

test('a renumbering database, and its empty slots', async (t) => {
  const { db, assertHolds, definitionOf } = await storeWith(t, { type: 'recno', renumber: true, values: 'utf8' });
  await db.put(2, 'b');
  await assertHolds(TREE, 'c0 00 = 62');
  await assertHolds(TREE + 1, '80 00 =');
  const settings = { type: 'recno', keys: 'number', values: 'utf8', renumber: true };
  assert.deepEqual(await definitionOf(TREE), { tree: TREE, ...settings, blanks: TREE + 1 });
});

test('record numbers, padding, and the raise of a counter', async (t) => {
  const settings = { type: 'queue', values: 'utf8', recordLength: 2, pad: 0x2e };
  const { db, assertHolds, definitionOf, logOf } = await storeWith(t, settings);
  for (const value of 'ab') await db.push(value);
  const raise = '08 02000000 0500 0000001101 08000000 4000000000000000';
  assert.equal(await logOf(() => db.delete(2)), hex(`${raise}  03 11000000 0800 4000000000000000  07`));
  await assertHolds(TREE, '3ff0000000000000 = 612e');
  await assertHolds(COUNTERS, '00000000 00 = 4031000000000000', '00000011 01 = 4000000000000000');
  assert.deepEqual(await definitionOf(TREE), { tree: TREE, keys: 'number', ...settings });
});

test("a bounded heap's size", async (t) => {
  const { db, assertHolds, definitionOf } = await storeWith(t, { type: 'heap', values: 'utf8', maxSize: 100 });
  await db.push('abc');
  await assertHolds(COUNTERS, '00000000 00 = 4031000000000000', '00000011 02 = 4008000000000000');
  assert.equal((await definitionOf(TREE)).maxSize, 100);
});

test('indexes, and the links between definitions', async (t) => {
  const { env, db, assertHolds, definitionOf } = await storeWith(t, { keys: 'utf8', values: 'json' });
  const teams = await env.database('teams', TEXT);
  await teams.put('red', '');
  await db.put('k', { team: 'red' });
  await db.index('team', { on: 'team', references: teams, onDelete: 'cascade' });
  await db.index('only', { on: 'team', references: teams, unique: true });
  await assertHolds(19, '726564 00 6b =');
  await assertHolds(20, '726564 = 6b');
  const foreign = { tree: 18, onDelete: 'cascade' };
  assert.deepEqual(await definitionOf(19), {
    tree: 19,
    type: 'btree',
    keys: 'utf8',
    values: 'binary',
    duplicates: 'sorted',
    index: { primary: TREE, name: 'team', paths: 'team', hidden: true, generation: 1, building: false, foreign },
  });
  assert.deepEqual((await definitionOf(TREE)).indexes, [19, 20]);
  assert.deepEqual((await definitionOf(18)).referrers, [19, 20]);
});

test('sequences', async (t) => {
  const { db, assertHolds } = await storeWith(t, TEXT);
  await (await db.sequence('a', { cache: 10 })).next();
  await (await db.sequence('b', { min: -2, max: 3, descending: true, wrap: true })).next({ count: 6 });
  await assertHolds(
    SEQUENCES,
    '00000011 61 = 01 00 0b00000000000000 0000000000000080 ffffffffffffff7f',
    '00000011 62 = 01 07 feffffffffffffff feffffffffffffff 0300000000000000',
  );
});

test('patch and resize in the log', async (t) => {
  const { db, logOf } = await storeWith(t, TEXT);
  await db.put('k', 'v'.repeat(100_000));
  const resize = '0a 11000000 0100 6b 0000000000001040 0000000000000840 0000000000000040';
  const patch = '09 11000000 0100 6b 0000000000001040 02000000 6162';
  assert.equal(await logOf(() => db.write('k', 'ab', { offset: 4, length: 3 })), hex(`${resize} ${patch} 07`));
});

test('a staged key, and its move in the log', async (t) => {
  const { db, logOf } = await storeWith(t, TEXT);
  const payload = await logOf(() => pipeline([Buffer.from('ab')], db.createWriteStream('k')));
  const id = payload.slice(22, 38);
  assert.ok(Number.isSafeInteger(Buffer.from(id, 'hex').readDoubleBE()));
  const staged = `07000000 ba07 00000011 ${id} ${'00'.repeat(1966)}`;
  assert.equal(payload, hex(`01 ${staged} 02000000 6162  0b ${staged} 11000000 0100 6b  07`));
});

test("deadlines, and the addition to a cache's size", async (t) => {
  const { db, assertHolds, logOf } = await storeWith(t, { ...TEXT, cache: { maxRecords: 5 } });
  const add = '0c 02000000 0500 0000001102 08000000 4008000000000000';
  assert.equal(await logOf(() => db.put('a', 'bc')), hex(`${add}  01 11000000 0100 61 02000000 6263  07`));
  // So far ahead that the present is lost in rounding.
  await db.expire('a', 2 ** 100);
  await assertHolds(9, '00000011 = ', '00000011 00 61 = 4630000000000000');
  await assertHolds(10, '00000011 4630000000000000 00 61 = ');
});
