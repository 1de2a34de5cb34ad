/** Comparators, hash functions and index functions: how they reach the pool, and what happens when they are wrong. */

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { open } from 'spindledb';
import { assertVerifies, failure, fingerprint, freshStore, scratchDirectory } from './support/store.js';
import { fill } from './support/transactions.js';

const FAST = { durability: 'none' };
const keysOf = (db) => db.range().keys().toArray();

function moduleOf(text) {
  const path = join(scratchDirectory(), 'functions.mjs');
  writeFileSync(path, text);
  return path;
}

test('a function may be an arrow, a declaration, a method, or the export of a module', async (t) => {
  const { env } = await freshStore(t, FAST);
  const module = moduleOf('const sign = -1; export const down = (a, b) => sign * (a - b); export default down;');
  function declared(a, b) {
    const inner = (x) => Math.abs(x);
    return BigInt(inner(b) - inner(a));
  }
  const { method } = {
    method(a, b) {
      return b - a;
    },
  };
  const forms = [(a, b) => b - a, declared, method, { module }, { module: pathToFileURL(module), export: 'down' }];
  for (const [at, compare] of forms.entries()) {
    const db = await env.database(`form ${at}`, { compare });
    await fill(db, 4, String);
    assert.deepEqual([await db.range({ gt: 3, lte: 1 }).keys().toArray(), db.getSync(2)], [[2, 1], '2']);
  }
});

test('a function that cannot go to another thread is refused, and makes no database', async (t) => {
  const { env } = await freshStore(t, FAST);
  const sign = -1;
  const module = moduleOf('export const number = 1;');
  for (const [compare, expected] of [
    [(a, b) => sign * (a - b), /cannot take along sign/],
    [(a, b) => (a === b ? 0 : process.pid), /cannot take along process/],
    [(a, b) => this.order(a, b), /cannot take along this/],
    [((a, b) => a - b).bind(null), /built in or bound/],
    [async (a, b) => a - b, /async/],
    ['a - b', /must be a function/],
    [{ module: './relative.js' }, /absolute path/],
    [{ module: `${module}.absent` }, /Could not load/],
    [{ module: moduleOf('throw new Error("at loading");') }, /at loading/],
    [{ module, export: 'number' }, /export number/],
  ]) {
    await assert.rejects(env.database('refused', { compare }), failure('INVALID', expected));
  }
  assert.deepEqual(await env.databases(), ['main']);
});

test('a function that throws or returns nonsense fails that request alone', async (t) => {
  const compare = (a, b) => {
    if (a === 'throw' || b === 'throw') throw new RangeError('out of my range');
    return a - b;
  };
  const { env, db } = await freshStore(t, FAST, { compare });
  const hash = await env.database('hash', { hash: (key) => key });
  await db.put(1, 1);
  await env.transaction(async (inside) => {
    for (const txn of [undefined, inside]) {
      await assert.rejects(
        db.put('throw', 1, { txn }),
        failure('INVALID', /comparator "compare" threw: out of my range/),
      );
      await assert.rejects(db.get('text', { txn }), failure('INVALID', /not NaN/));
      await assert.rejects(hash.put(0.5, 1, { txn }), failure('INVALID', /whole number, not 0.5/));
    }
    await db.put(2, 2, { txn: inside });
  });
  await assert.rejects(db.get('throw'), ({ cause }) => cause.message === 'out of my range');
  assert.deepEqual([await keysOf(db), await hash.count()], [[1, 2], 0]);
});

for (const [role, first, same, other] of [
  ['compare', (a, b) => b - a, (a, b) => 2 * (b - a), (a, b) => a - b],
  ['compareDuplicates', (a, b) => b - a, (a, b) => 2 * (b - a), (a, b) => a - b],
  ['hash', (key) => key * 2, (key) => key + key, (key) => key],
]) {
  test(`${role} must be given at each opening, and may change only if the records keep their order`, async () => {
    const directory = scratchDirectory();
    let env = await open(directory);
    let db = await env.database('main', { [role]: first });
    for (const value of [1, 2, 3]) await db.put(role === 'compareDuplicates' ? 0 : value, value);
    const entries = await db.range().toArray();
    await env.database('without');
    await env.close();

    const files = fingerprint(directory);
    for (const readOnly of [true, false]) {
      env = await open(directory, { readOnly });
      await assertVerifies(env);
      await assert.rejects(env.database('main'), failure('INVALID', new RegExp(`Pass it as ${role} again`)));
      await assert.rejects(env.database('main', { [role]: other }), failure('INVALID', /out of order/));
      await assert.rejects(env.database('without', { [role]: first }), failure('INVALID', /made without/));
      db = await env.database('main', { [role]: same });
      assert.deepEqual(await db.range().toArray(), entries);
      assert.equal(await db.has(entries[1].key, { value: 2 }), true);
      await env.close();
      if (readOnly) assert.deepEqual(fingerprint(directory), files);
    }
  });
}

test('a transaction that changes a comparator conflicts with a record that it has not tried it on', async (t) => {
  const { env, db } = await freshStore(t, FAST, { compare: (a, b) => a - b });
  await db.put(1, 1);
  const txn = await env.begin();
  await env.database('main', { compare: (a, b) => b - a, txn });
  await db.put(2, 2);
  await assert.rejects(txn.commit(), failure('CONFLICT'));
  await db.index('rereads the definition', { on: 'a' });
  await db.put(3, 3);
  assert.deepEqual(await keysOf(db), [1, 2, 3]);
});

test("an index is rebuilt when its module's version changes, and only then", async (t) => {
  const { db } = await freshStore(t, FAST);
  const module = moduleOf('let calls = 0; export default () => (++calls <= 1 ? "first" : "later");');
  await db.put('k', 1);
  const keysAt = async (version) => keysOf(await db.index('index', { on: { module, version } }));
  assert.deepEqual([await keysAt(1), await keysAt(1), await keysAt(2)], [['first'], ['first'], ['later']]);
});

test("a transaction's requests wait while its function loads, and fail if it is aborted meanwhile", async (t) => {
  const { env, db } = await freshStore(t, FAST);
  const slow = () => ({ module: moduleOf('await new Promise((go) => setTimeout(go, 20)); export default (v) => v;') });
  const names = await env.transaction((txn) =>
    Promise.all([db.index('kept', { on: slow(), txn }), db.indexes({ txn })]),
  );
  assert.deepEqual(names[1], ['kept']);
  const txn = await env.begin();
  const requests = [db.index('lost', { on: slow(), txn }), db.put('k', 1, { txn })];
  await Promise.all([...requests.map((request) => assert.rejects(request, failure('ABORTED'))), txn.abort()]);
  assert.deepEqual([await db.indexes(), await db.count()], [['kept'], 0]);
});
