import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { test } from 'node:test';
import { open } from 'spindledb';
import { dropSearch, listSearch, openSearch } from 'spindledb/search';
import { json, output } from './support/cli.js';
import { assertVerifies, failure, freshStore, scratchDirectory } from './support/store.js';

const keysOf = async (index, query, options) =>
  (await index.search(query, { limit: 1000, ...options })).hits.map(({ key }) => key).sort();
const records = (length, make) => Array.from({ length }, (_, n) => ({ type: 'put', key: n, value: make(n) }));

test('an index is built over the records, and follows each put and delete', async (t) => {
  const { env, db } = await freshStore(t, { durability: 'none' });
  await db.batch(records(700, (n) => ({ title: `old ${n}`, padding: '.'.repeat(500) })));
  const options = { follow: db, fields: { title: 2, 'notes.text': 1 }, values: ['year'] };
  const [index] = await Promise.all([openSearch(env, 'index', options), db.delete(699), db.put(0, { title: 'first' })]);
  assert.equal((await index.term('old')).documents, 698);
  const record = { title: 'new', notes: [{ text: 'deep' }, { text: 42 }], year: 1999 };
  await db.put('a', record);
  const [{ id, key, data, values }] = (await index.search('notes.text:deep AND 42', { where: { year: 1999 } })).hits;
  assert.deepEqual([key, data, values], ['a', record, { year: 1999 }]);
  await db.put('a', { ...record, visits: 1 });
  assert.deepEqual([(await index.get(id)).data.visits, (await index.get({ key: 'a' })).id], [1, id]);
  await db.put('a', 'no object');
  await db.clear({ gte: 2, lt: 690 });
  const cursor = db.cursor();
  await cursor.first();
  await cursor.update({ title: 'changed' });
  await cursor.next();
  await cursor.delete();
  await cursor.close();
  assert.deepEqual(await keysOf(index, 'new first changed 1 2'), [0]);
  await assertVerifies(env);
  const txn = await env.begin();
  await db.put('b', { title: 'pending' }, { txn });
  await assert.rejects(db.put('c', { year: 'x'.repeat(2000) }, { txn }), failure('LIMIT', /record "c" cannot go into/));
  assert.deepEqual([await keysOf(index, 'pending'), (await index.get({ key: 'b' }, { txn })).key], [[], 'b']);
  await db.put('d', { title: 'pending' });
  await txn.commit();
  assert.deepEqual(await keysOf(index, 'pending'), ['b', 'd']);
  await assert.rejects(db.batch(records(9, (n) => ({ title: 'half', year: 'x'.repeat(n * 200) }))), failure('LIMIT'));
  await db.batch([...records(100, () => ({ title: 'more' })), { type: 'delete', key: 1 }, ...records(1, () => ({}))]);
  assert.deepEqual([(await index.term('more')).documents, await keysOf(index, 'half')], [98, []]);
  await db.clear();
  assert.deepEqual([(await index.stats()).documents, await index.terms().toArray()], [0, []]);
  await assert.rejects(index.add({ text: 'a' }), failure('INVALID', /follows a database/));
  await env.rename('main', 'other');
  await env.drop('other');
  assert.deepEqual(await listSearch(env), []);
});

test('expiry, eviction, queues, cascades, appends and streams are followed', async (t) => {
  const { env, db: teams } = await freshStore(t, { durability: 'none' });
  const follow = async (name, options, fields) => {
    const db = await env.database(name, options);
    return [db, await openSearch(env, name, { follow: db, fields })];
  };
  const [texts, ofTexts] = await follow('texts', { type: 'hash', keys: 'utf8', values: 'utf8' });
  await texts.put('gone', 'brief', { ttl: 1 });
  await texts.put('k'.repeat(5000), 'long');
  await texts.put('', 'one');
  await texts.append('', ' two');
  await pipeline(Readable.from(['word '.repeat(20_000), 'streamed']), texts.createWriteStream('big'));
  await texts.append('big', ' tail');
  while (await texts.has('gone'));
  assert.deepEqual(await keysOf(ofTexts, 'brief long "one two" "streamed tail"'), ['', 'big', 'k'.repeat(5000)]);
  assert.equal(await ofTexts.get({ key: 'gone' }), undefined);

  const [cache, ofCache] = await follow('cache', { cache: { maxRecords: 3 } }, ['text']);
  for (const { key, value } of records(8, () => ({ text: 'cached' }))) await cache.put(key, value);
  assert.deepEqual(await keysOf(ofCache, 'cached'), await cache.range().keys().toArray());

  const [queue, ofQueue] = await follow('queue', { type: 'queue', values: 'json' }, ['text']);
  await Promise.all([queue.push({ text: 'job' }), queue.push({ text: 'job' })]);
  await queue.consume();
  assert.deepEqual(await keysOf(ofQueue, 'job'), [2]);

  const [people, ofPeople] = await follow('people', {}, ['team']);
  await teams.put('red', 1);
  await people.index('team', { on: 'team', references: teams, onDelete: 'cascade' });
  await people.put('ada', { team: 'red' });
  await teams.delete('red');
  assert.deepEqual(await keysOf(ofPeople, 'red'), []);
  await dropSearch(env, 'people');
  await people.put('bob', {});
  for (const options of [{ duplicates: 'sorted' }, { values: 'binary' }, { values: 'utf8' }]) {
    await assert.rejects(follow(JSON.stringify(options), options, ['text']), failure('INVALID'));
  }
});

test('a program that never opens the index keeps it right', async () => {
  const directory = scratchDirectory();
  const env = await open(directory);
  const db = await env.database('main');
  await db.put('a', { text: 'first' });
  await openSearch(env, 'index', { follow: db, language: 'english', fields: ['text'] });
  await env.close();
  const dump = (await output(['dump', directory, '--format', 'jsonl'])).replace('first', 'loading');
  await output(['put', directory, 'b', '{"text":"putting"}']);
  await output(['load', directory, '-'], { input: dump });
  const { hits } = await json(['search', 'query', directory, 'first load put']);
  assert.deepEqual(
    hits.map(({ key }) => key),
    ['a', 'b'],
  );
  assert.equal(await output(['verify', directory]), 'ok\n');
});

test('NaN is passed over like anything else that cannot be a value', async (t) => {
  const { env, db } = await freshStore(t, { durability: 'none' });
  await db.put('a', { title: 'odd', ratings: [Number.NaN, {}, 3] });
  const index = await openSearch(env, 'index', { follow: db, fields: ['title'], values: ['ratings'] });
  assert.deepEqual((await index.get({ key: 'a' })).values, { ratings: 3 });
});
