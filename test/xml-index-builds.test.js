/** Builds, staged imports, transactions, crashes and damage. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { openXml } from 'spindledb/xml';
import { clientStore, until } from './support/sharers.js';
import { assertVerifies, failure, scratchDirectory } from './support/store.js';
import { copyOf, destroy, forge, pagesOf, salvaged } from './support/wrecks.js';
import { catalogue, freshCollection } from './support/xml-store.js';

const NUMBERS = { on: 'book/@n', type: 'number' };
const stateOf = async (index) => (await index.status()).state;
const comesOnline = (index) => until(async () => (await stateOf(index)) === 'online');

async function* streamed(text) {
  yield text;
}

/** Gives what `use` makes of the collection, and verifies the store. */
async function visit(directory, use, options) {
  const env = await open(directory, { cacheSize: 2 ** 23, ...options });
  try {
    const result = await use(await openXml(env, 'books'), env);
    await assertVerifies(env);
    return result;
  } finally {
    await env.close();
  }
}

test('a build goes on in the background among writes, and after a crash', async (t) => {
  const { env, books, directory } = await freshCollection(t, { inMemory: false });
  const root = await books.root(await books.add(catalogue(6000)));
  const [first, last] = await Promise.all(['1', 'last()'].map((at) => books.query(`//book[${at}]`).first()));
  // A transaction that holds the write lock stops the build where it is.
  const index = await env.transaction((txn) => books.index('n', { ...NUMBERS, txn, background: true }));
  const txn = await env.begin({ exclusive: true });
  const { state, progress } = await index.status();
  const crashed = copyOf(directory);
  if (state === 'building') {
    assert.ok(progress < 1);
    assert.equal((await books.explain('//book[@n = 5999]')).keysRead, 0);
    await assert.rejects(index.keys().first(), failure('INVALID', /not fully built/));
  }
  await txn.abort();
  await Promise.all([first.before(last), first.setAttribute('n', '-1'), root.append('<book n="-2"/>')]);
  await comesOnline(index);
  assert.equal(await index.keys({ lte: 0 }).count(), 2);
  await visit(crashed, async (again) => {
    await comesOnline(await again.index('n'));
    assert.equal((await again.explain('//book[@n = 5999]')).keysRead, 1);
  });
});

test('a suspended index is not read, rests across a reopening, and then catches up', async () => {
  const directory = scratchDirectory();
  await visit(directory, async (books) => {
    const root = await books.root(await books.add(catalogue(3)));
    const index = await books.index('n', NUMBERS);
    await index.suspend();
    await books.add(streamed(catalogue(3000)));
    await root.append('<book n="-1"/>');
    assert.equal((await index.status()).keys, 4);
    assert.equal(await books.query('//book[@n = 2999]').count(), 1);
    await assert.rejects(books.evaluate('//book/@n', { index: 'n' }), failure('INVALID', /suspended/));
    await assert.rejects(index.ready(), failure('INVALID', /suspended/));
  });
  await visit(directory, async (books) => {
    const index = await books.index('n', NUMBERS);
    const shares = [];
    assert.equal(await stateOf(index), 'suspended');
    await index.resume({ onProgress: ({ progress }) => shares.push(progress) });
    assert.deepEqual(shares, shares.toSorted());
    assert.deepEqual(await index.status(), { state: 'online', progress: 1, keys: 3004, oversized: 0 });
    await index.rebuild();
    assert.equal(await index.keys().count(), 3004);
  });
});

test('the entries of a long import appear with it, and go if it fails or the store crashes', async (t) => {
  const { env, books, directory } = await freshCollection(t, { inMemory: false });
  const index = await books.index('n', NUMBERS);
  const controller = new AbortController();
  const adding = books.add(streamed(catalogue(8000)), { signal: controller.signal }).then(
    () => 8000,
    () => 0,
  );
  let [txn, keys] = [undefined, 0];
  while (keys === 0) {
    await txn?.abort();
    txn = await env.begin({ exclusive: true });
    ({ keys } = await index.status({ txn }));
  }
  const shown = (await books.count({ txn })) * 8000;
  assert.equal(await index.keys({ txn }).count(), shown);
  assert.equal(await books.query('//book[@n = 0]', { txn, index: 'n' }).count(), Math.sign(shown));
  const syncing = env.sync();
  await txn.abort();
  await syncing;
  txn = await env.begin({ exclusive: true });
  const crashed = copyOf(directory);
  controller.abort();
  await txn.abort();
  const added = await adding;
  await until(async () => (await index.status()).keys === added);
  await visit(crashed, async (again) => {
    const [left, count] = [await again.index('n'), await again.count()];
    await until(async () => (await left.status()).keys === count * 8000);
  });
  await env.transaction((own) => books.import(streamed(catalogue(1500)), { split: true, txn: own }));
  assert.equal(await index.keys({ eq: 1499 }).count(), 1 + Math.sign(added));
});

test('an edit, or the deletion of a large document, writes little', async (t) => {
  const { env, books } = await freshCollection(t, { inMemory: false });
  const id = await books.add(catalogue(9000));
  const index = await books.index('all', { on: '/catalogue', type: 'words' });
  const numbers = await books.index('n', NUMBERS);
  const [book] = await books.evaluate('//book[@n = 4500]');
  const logged = async (write) => {
    const txn = await env.begin();
    await write(txn);
    const seen = [await numbers.keys({ txn }).count(), (await numbers.status({ txn })).keys];
    await txn.commit();
    return seen;
  };
  assert.deepEqual(await logged((txn) => book.delete({ txn })), [8999, 8999]);
  assert.equal((await index.status()).oversized, 1);
  assert.deepEqual(await logged((txn) => books.delete(id, { txn })), [0, 8999]);
  await assertVerifies(env);
  await until(async () => (await numbers.status()).keys + (await index.status()).oversized === 0);
});

test('transactions conflict over what they read in an index, and over an index that they did not know of', async (t) => {
  const { env, books } = await freshCollection(t);
  await books.add(catalogue(3));
  const outcomeOf = async (own, other) => {
    const txn = await env.begin();
    await own(txn);
    await books.add('<mark/>', { txn });
    await other();
    const code = await txn.commit().catch((error) => error.code);
    await assertVerifies(env);
    return code;
  };
  const CONFLICT = 'SPINDLE_CONFLICT';
  const add = (n) => (txn) => books.add(`<book n="${n}"><w>${n}</w></book>`, { txn });
  const read = (n) => (txn) => books.evaluate(`//book[@n = ${n}]`, { txn, index: 'n' });
  assert.equal(await outcomeOf(add(7), () => books.index('n', NUMBERS)), CONFLICT);
  assert.equal(await outcomeOf(read(8), add(8)), CONFLICT);
  assert.equal(await outcomeOf(read(9), add(10)), undefined);
  assert.equal(await outcomeOf(add(11), add(11)), undefined);
  const declare = (txn) => books.index('w', { on: 'w', language: 'en', txn, background: true });
  assert.equal(await outcomeOf(declare, add(12)), undefined);
  await (await books.index('w')).ready();
  assert.equal(await outcomeOf(add(13), add(14)), CONFLICT);
  assert.equal(await outcomeOf(add(12), add(12)), undefined);
});

test("a client of a shared store builds and reads the owner's indexes", async (t) => {
  const { env } = await clientStore(t);
  const books = await openXml(env, 'books');
  await books.add(catalogue(1100));
  const index = await books.index('n', NUMBERS);
  assert.equal((await index.keys().toArray()).length, 1100);
  assert.equal((await books.query('//book/@n', { index: 'n', order: 'descending' }).first()).value, '1099');
});

async function collatedStore() {
  const directory = scratchDirectory();
  await visit(directory, async (books) => {
    await books.add('<r><w>zebra</w><w>ähnlich</w></r>');
    await books.index('w', { on: 'w', language: 'de' });
  });
  return directory;
}

function replaceIn(directory, isMeant, from, to) {
  for (const page of pagesOf(directory).filter(({ bytes }) => isMeant(bytes) && bytes.includes(from))) {
    forge(directory, page, (bytes) => {
      for (let at = bytes.indexOf(from); at >= 0; at = bytes.indexOf(from)) bytes.write(to, at);
    });
  }
}

const hasKeys = (bytes) => bytes.includes('ICU ');
const wordsOf = async (books) => (await (await books.index('w')).keys().toArray()).map(({ parts }) => parts[0].value);

test('an index that was made under another version of ICU is not read, and is built anew', async () => {
  const directory = await collatedStore();
  const version = `ICU ${process.versions.icu}`;
  replaceIn(directory, (bytes) => !hasKeys(bytes), '\x04zebra', '\x04aabra');
  replaceIn(directory, hasKeys, version, version.replace(/\d/g, '0'));
  const readOnly = async (books) => {
    await assert.rejects(wordsOf(books), failure('INVALID', /not fully built/));
    await assert.rejects((await books.index('w')).ready(), failure('READ_ONLY'));
    assert.equal(await books.query('//w[. = "zebra"]').count(), 1);
  };
  await visit(directory, readOnly, { readOnly: true });
  await visit(directory, async (books) => {
    await comesOnline(await books.index('w'));
    assert.deepEqual(await wordsOf(books), ['ähnlich', 'zebra']);
  });
});

test('verify finds an index that disagrees with the nodes, and salvage builds it anew', async () => {
  const sound = await collatedStore();
  const mended = (directory) => salvaged(directory, async (env) => wordsOf(await openXml(env, 'books')));
  for (const [isMeant, problem] of [
    [hasKeys, /index "w" lacks an entry/],
    [(bytes) => !hasKeys(bytes), /index "w" gives a place in its order/],
  ]) {
    const directory = copyOf(sound);
    replaceIn(directory, isMeant, '\x04zebra', '\x04zebrb');
    await assert.rejects(
      visit(directory, () => {}),
      (error) => problem.test(error.actual.problems[0]),
    );
    assert.deepEqual((await mended(directory)).result, ['ähnlich', 'zebra']);
  }
  destroy(
    sound,
    pagesOf(sound).filter(({ bytes }) => hasKeys(bytes)),
  );
  const { result, report } = await mended(sound);
  assert.deepEqual(result, ['ähnlich', 'zebra']);
  assert.doesNotMatch(JSON.stringify(report), /missing from their documents/);
  assert.deepEqual(report.lost, []);
});
