import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { open, restore } from 'spindledb';
import { dropSearch, listSearch, openSearch } from 'spindledb/search';
import { contentsOf, freshIndex, matching } from './support/search.js';
import { assertVerifies, failure, scratchDirectory } from './support/store.js';

const many = (length, make = (n) => ({ text: `all n${n}` })) => Array.from({ length }, (_, n) => make(n));

test('documents are added, replaced and deleted, by id and by key', async (t) => {
  const { index } = await freshIndex(t);
  assert.deepEqual(await index.stats(), { documents: 0, lastId: 0, averageLength: 0 });
  assert.equal(await index.add({ text: 'b a b', data: { any: 'value' } }), 1);
  assert.deepEqual(
    await index.addMany([{ text: 'a', key: ['k', 1] }, { text: '' }, { text: 'a c', key: ['k', 1] }]),
    [2, 3, 2],
  );
  assert.deepEqual(await index.get({ key: ['k', 1] }), { id: 2, key: ['k', 1], data: undefined, length: 2 });
  assert.deepEqual(await index.stats(), { documents: 3, lastId: 3, averageLength: 5 / 3 });
  assert.deepEqual(await index.termsOf(1).toArray(), [
    { term: 'a', occurrences: 1, positions: [1] },
    { term: 'b', occurrences: 2, positions: [0, 2] },
  ]);
  assert.deepEqual(
    [await index.positions(1, 'B'), await index.positions(1, 'c'), await index.positions(9, 'a')],
    [[0, 2], [], []],
  );
  assert.equal(await index.replace(1, { text: 'a a', data: null }), 1);
  assert.deepEqual(await index.postings('a').toArray(), [
    { id: 1, occurrences: 2, length: 2 },
    { id: 2, occurrences: 1, length: 2 },
  ]);
  assert.deepEqual(await index.term('b'), { documents: 0, occurrences: 0 });
  assert.equal(await index.replace(2 ** 40, { text: 'far', key: 'far' }), 2 ** 40);
  await assert.rejects(index.replace(1, { text: 'x', key: 'far' }), failure('CONSTRAINT'));
  assert.deepEqual([await index.delete({ key: 'far' }), await index.delete(2 ** 40)], [true, false]);
  assert.equal(await index.replace({ key: 'new' }, { text: 'x' }), 2 ** 40 + 1);
  await index.replace(2, { text: 'x', key: 'other' });
  assert.equal(await index.get({ key: ['k', 1] }), undefined);
});

test('a bad document or option is refused, and changes nothing', async (t) => {
  const { env, index } = await freshIndex(t, { language: 'english' });
  const documents = [
    'text',
    {},
    { text: 1 },
    { text: { a: [1] } },
    { text: { '': 'a' } },
    { text: '', body: '' },
    { text: '', values: { a: {} } },
  ];
  for (const document of documents) await assert.rejects(index.add(document), failure('INVALID'));
  await assert.rejects(index.add({ text: 'x'.repeat(2 ** 23 + 1) }), failure('LIMIT', /Split it/));
  await assert.rejects(index.addMany([...many(2100), null]), failure('INVALID', /index 2100/));
  for (const reference of [0, 1.5, 'key', {}]) await assert.rejects(index.delete(reference), failure('INVALID'));
  assert.equal((await index.stats()).lastId, 0);
  for (const options of [
    { language: 'klingon' },
    { fields: { a: 0.5 } },
    { stopWords: true },
    { values: ['a'] },
    { follow: 'main' },
  ]) {
    await assert.rejects(openSearch(env, 'other', options), failure('INVALID'));
  }
  await assert.rejects(openSearch(env, 'index', { language: null }), failure('INVALID', /another setting of language/));
  await assert.rejects(openSearch(env, 'other', { create: false }), failure('NOT_FOUND'));
  assert.deepEqual([await listSearch(env), await env.databases()], [['index'], ['main']]);
  assert.deepEqual([await dropSearch(env, 'index'), await dropSearch(env, 'index')], [true, false]);
  await assert.rejects(index.search('a'), failure('NOT_FOUND', /dropped/));
  await assert.rejects(index.add({ text: 'a' }), failure('NOT_FOUND', /dropped/));
  await index.close();
  await assert.rejects(index.stats(), failure('CLOSED'));
});

test('many documents come from any iterable, and long lists from one snapshot', async (t) => {
  const { index } = await freshIndex(t);
  async function* source() {
    yield* many(1200);
    yield 'wrong';
  }
  await assert.rejects(index.addMany(source()), failure('COMMIT_UNKNOWN', /The first 1000 documents had been added/));
  assert.deepEqual(
    index.addMany(many(1100).values()).wait(),
    many(1100, (n) => 1001 + n),
  );
  const seen = [];
  for await (const { term } of index.terms({ prefix: 'n' })) if (seen.push(term) === 1) await index.add({ text: 'nz' });
  assert.deepEqual(seen, many(1100, (n) => `n${n}`).sort());
  assert.equal(index.documents().toArray().wait().length, 2101);
  await assert.rejects(index.search('all', { signal: AbortSignal.abort() }), failure('ABORTED'));
});

test('concurrent adds do not conflict, with each other or with merges', async (t) => {
  const { env, index } = await freshIndex(t, {}, ['all old']);
  const [reader, ...writers] = await Promise.all(many(21, () => env.begin()));
  const ids = await Promise.all(
    writers.flatMap((txn) => many(40, (n) => index.add({ text: { [`f${n % 3}`]: 'all' } }, { txn }))),
  );
  await index.add({ text: 'all' }, { txn: reader });
  assert.deepEqual([await matching(index, 'all'), (await matching(index, 'all', { txn: reader })).length], [[1], 2]);
  await writers[1].prepare('later');
  for (const txn of writers.slice(2).reverse()) await txn.commit();
  await index.compact();
  await index.delete(1, { txn: writers[0] });
  await Promise.all([writers[0].commit(), writers[1].commit()]);
  assert.deepEqual(
    await matching(index, 'all'),
    ids.toSorted((a, b) => a - b),
  );
  await assert.rejects(reader.commit(), failure('CONFLICT'));
  const searcher = await env.begin();
  await index.replace(2, { text: 'all' }, { txn: searcher });
  await index.search('all', { txn: searcher });
  await index.compact();
  await searcher.commit();
});

test('an index changes with the data or not at all, and a snapshot keeps its state', async (t) => {
  const { env, db, index } = await freshIndex(t, {}, ['one']);
  const snapshot = env.snapshot();
  const change = async (txn) => {
    await Promise.all([db.put('a', 1, { txn }), index.delete(1, { txn }), index.addMany(many(1100), { txn })]);
    const child = await env.begin({ parent: txn });
    await Promise.all(many(70, () => index.add({ text: 'child' }, { txn: child })));
    await child.abort();
  };
  await assert.rejects(
    env.transaction((txn) => change(txn).then(() => assert.fail('undone'))),
    /undone/,
  );
  assert.deepEqual([await db.count(), await matching(index, 'one all')], [0, [1]]);
  await env.transaction(change);
  await index.compact();
  assert.equal((await index.search('one all child', { total: true })).total, 1100);
  assert.deepEqual(await matching(index, 'one all', { txn: snapshot }), [1]);
  await snapshot.close();
});

test('after reopening, an add neither waits for a prepared one nor takes its id', async () => {
  const directory = scratchDirectory();
  const before = await open(directory);
  const unfinished = await openSearch(before, 'index');
  const txn = await before.begin();
  await unfinished.addMany(many(3), { txn });
  await txn.prepare('later');
  await before.close();
  const env = await open(directory, { lockTimeout: 0 });
  const index = await openSearch(env, 'index');
  assert.equal(await index.add({ text: 'all' }), 4);
  await (await env.prepared())[0].commit();
  assert.deepEqual(await matching(index, 'all'), [1, 2, 3, 4]);
  await assertVerifies(env);
  await env.close();
});

test('metadata is kept by key', async (t) => {
  const { index } = await freshIndex(t);
  await Promise.all(['b', 'a\0b', 'a', 'é'].map((key) => index.setMetadata(key, { key })));
  assert.deepEqual(
    [await index.deleteMetadata('b'), await index.getMetadata('b'), await index.getMetadata('é')],
    [true, undefined, { key: 'é' }],
  );
  assert.deepEqual(await index.metadataKeys({ prefix: 'a' }).toArray(), ['a', 'a\0b']);
});

test('an index survives reopening and a backup, and works read-only, shared and in memory', async () => {
  const [directory, copy] = [scratchDirectory(), scratchDirectory()];
  const env = await open(directory, { shared: true });
  const index = await openSearch(env, 'index', { language: 'english', fields: { title: 2 } });
  await index.addMany(many(300, (n) => ({ text: { title: `threads n${n}` } })));
  await index.delete(300);
  const expected = await contentsOf(index);
  await env.backup(join(copy, 'backup'));
  await env.close();
  await restore(join(copy, 'backup'), join(copy, 'store'));
  for (const [path, readOnly] of [
    [directory, false],
    [join(copy, 'store'), true],
  ]) {
    const again = await open(path, { readOnly });
    const reopened = await openSearch(again, 'index');
    assert.deepEqual([reopened.language, await contentsOf(reopened)], ['english', expected]);
    if (readOnly) await assert.rejects(reopened.add({ text: 'a' }), failure('READ_ONLY'));
    else assert.equal(await reopened.add({ text: 'thread' }), 301);
    await assertVerifies(again);
    await again.close();
  }
  const memory = await open(null);
  const transient = openSearch(memory, 'index').wait();
  transient.add({ text: 'a' }).wait();
  assert.deepEqual(await matching(transient, 'a'), [1]);
  await memory.close();
});
