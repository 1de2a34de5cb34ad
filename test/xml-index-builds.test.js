/** Builds, staged imports, transactions, crashes and damage. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from 'spindledb';
import { openXml } from 'spindledb/xml';
import { until } from './support/scenario.js';
import { clientStore } from './support/sharers.js';
import { assertVerifies, failure, scratchDirectory } from './support/store.js';
import { copyOf, destroy, forge, pagesOf, salvaged } from './support/wrecks.js';
import { catalogue, freshCollection } from './support/xml-store.js';

const NUMBERS = { on: 'book/@n', type: 'number' };
const stateOf = async (index) => (await index.status()).state;
const comesOnline = (index) => until(async () => (await stateOf(index)) === 'online');
const becomesEmpty = (index) => until(async () => (await index.status()).keys === 0);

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

/** Ends a transaction that holds the write lock, and takes that again. At most one waiting write comes between. */
async function passLock(env, end) {
  const [, next] = await Promise.all([env.sync(), env.begin({ exclusive: true }), end()]);
  return next;
}

test('a build goes on in the background among writes, and after a crash', async (t) => {
  const { env, books, directory } = await freshCollection(t, { inMemory: false });
  const root = await books.root(await books.add(catalogue(1500)));
  const [first, last] = await Promise.all(['1', 'last()'].map((at) => books.query(`//book[${at}]`).first()));
  let txn = await env.begin({ exclusive: true });
  const controller = new AbortController();
  const halfway = { ...NUMBERS, txn, signal: controller.signal, onProgress: () => controller.abort() };
  await assert.rejects(books.index('n', halfway), failure('ABORTED'));
  txn = await passLock(env, () => txn.commit());
  const index = await books.index('n');
  const { state, progress } = await index.status();
  assert.ok(state === 'building' && progress > 0 && progress < 1, `${state} at ${progress}`);
  assert.equal((await books.explain('//book[@n = 1]')).keysRead, 0);
  await assert.rejects(index.keys().first(), failure('INVALID', /not fully built/));
  const crashed = copyOf(directory);
  const edits = [first.before(last), first.setAttribute('n', '-1'), root.append('<book n="-2"/>')];
  await Promise.all([...edits, txn.abort()]);
  await comesOnline(index);
  assert.equal(await index.keys({ lte: 0 }).count(), 2);
  await visit(crashed, async (again) => {
    await comesOnline(await again.index('n'));
    assert.equal((await again.explain('//book[@n = 1499]')).keysRead, 1);
  });
});

test('a suspended index is not read, rests across a reopening, and then catches up', async () => {
  const directory = scratchDirectory();
  await visit(directory, async (books) => {
    const root = await books.root(await books.add(catalogue(3)));
    const index = await books.index('n', NUMBERS);
    await index.suspend();
    await books.add(streamed(catalogue(1000)));
    await root.append('<book n="-1"/>');
    assert.equal((await index.status()).keys, 4);
    assert.equal(await books.query('//book[@n = 999]').count(), 1);
    await assert.rejects(books.evaluate('//book/@n', { index: 'n' }), failure('INVALID', /suspended/));
    await assert.rejects(index.ready(), failure('INVALID', /suspended/));
  });
  await visit(directory, async (books) => {
    const index = await books.index('n', NUMBERS);
    assert.equal(await stateOf(index), 'suspended');
    await index.resume();
    assert.deepEqual(await index.status(), { state: 'online', progress: 1, keys: 1004, oversized: 0 });
    await index.rebuild();
    assert.equal(await index.keys().count(), 1004);
  });
});

test('a build goes on by itself once a prepared transaction has ended', async (t) => {
  const { env, books } = await freshCollection(t);
  await books.add(catalogue(3));
  const declaring = await env.begin();
  await books.index('n', { ...NUMBERS, txn: declaring, background: true });
  await declaring.prepare('brings the work');
  await sleep(10);
  await declaring.commit();
  const index = await books.index('n');
  await comesOnline(index);

  const rebuilding = await env.begin({ exclusive: true });
  await index.rebuild({ txn: rebuilding, background: true });
  const blocking = await passLock(env, () => rebuilding.commit());
  await blocking.prepare('is in its way');
  await sleep(10);
  assert.equal(await stateOf(index), 'building');
  await blocking.abort();
  await comesOnline(index);
  await assertVerifies(env);
});

test('a build tells its progress as a long job does', async (t) => {
  const { env, books } = await freshCollection(t);
  await books.add(`<r>${'<book n="1"/>'.repeat(1500)}</r>`);
  const index = await books.index('n', NUMBERS);
  // In a transaction no step is left to the background.
  const rebuild = (onProgress) => env.transaction((txn) => index.rebuild({ txn, onProgress }));
  const heard = [];
  await rebuild((progress) => heard.push(progress));
  assert.ok(heard[0].done < 1500);
  assert.deepEqual(heard.at(-1), { phase: 'index', unit: 'records', done: 1500 });
  await assert.rejects(rebuild(assert.fail), failure('ABORTED', /onProgress threw/));
});

test('the entries of a long import appear with it, and go if it fails or the store crashes', async (t) => {
  const { env, books, directory } = await freshCollection(t, { inMemory: false });
  const index = await books.index('n', NUMBERS);
  const controller = new AbortController();
  let txn = await env.begin({ exclusive: true });
  const adding = books.add(streamed(catalogue(2500)), { signal: controller.signal });
  while ((await index.status({ txn })).keys === 0) txn = await passLock(env, () => txn.abort());
  txn = await passLock(env, () => txn.abort());
  assert.deepEqual(
    [await index.keys({ txn }).count(), await books.query('//book[@n = 0]', { txn, index: 'n' }).count()],
    [0, 0],
  );
  const crashed = copyOf(directory);
  controller.abort();
  await Promise.all([txn.abort(), assert.rejects(adding, failure('ABORTED'))]);
  await becomesEmpty(index);
  await visit(crashed, async (again) => assert.ok((await (await again.index('n')).status()).keys > 0), {
    readOnly: true,
  });
  await visit(crashed, async (again) => becomesEmpty(await again.index('n')));
  await env.transaction((own) => books.import(streamed(catalogue(900)), { split: true, txn: own }));
  assert.equal(await index.keys().count(), 900);
});

test("a large document's entries stop counting as it is deleted, and are swept away", async (t) => {
  const { env, books } = await freshCollection(t);
  const id = await books.add(`<r>${`<book n="1">${'.'.repeat(500)}</book>`.repeat(600)}</r>`);
  await books.add('<book n="1"/>');
  const index = await books.index('n', { on: '@n', language: 'en' });
  await env.transaction(async (txn) => {
    await books.delete(id, { txn });
    assert.deepEqual([await index.keys({ txn }).count(), (await index.status({ txn })).keys], [1, 601]);
  });
  await until(async () => (await index.status()).keys === 1);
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
  const addStream = (txn) => books.add(streamed('<book n="15"/>'), { txn });
  assert.equal(await outcomeOf(addStream, add(16)), undefined);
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
