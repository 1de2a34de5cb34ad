import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { test } from 'node:test';
import { open, pool } from 'spindledb';
import { runScenario } from './support/scenario.js';
import { failure, freshStore, inspect, scratchDirectory } from './support/store.js';

const DONE = { done: true, value: undefined };

async function take(feed, count) {
  const changes = [];
  while (changes.length < count) changes.push((await feed.next()).value);
  return changes;
}

const brief = (changes) => changes.map(({ type, key, last }) => `${type} ${key}${last ? '.' : ''}`);
const puts = (keys) => keys.map((key) => ({ type: 'put', key, value: key }));

test('a watch sees what is committed after its call, in order, and nothing else', async (t) => {
  const { env, db } = await freshStore(t);
  const other = await env.database('other');
  db.put('before', 0);
  const feed = db.watch();
  await db.put('a', { n: 1 });
  const { commit } = await env.stats();
  await other.put('elsewhere', 0);
  await db.delete('absent');
  await db.put('a', 2, { mode: 'insert' });
  await (await db.sequence('ids')).next();
  const undone = await env.begin();
  await db.put('undone', 0, { txn: undone });
  await undone.abort();
  await env.transaction((txn) => Promise.all([db.put('b', 2, { txn }), db.delete('a', { txn })]));
  await db.clear();
  const [first, ...rest] = await take(feed, 5);
  assert.deepEqual(first, { commit, database: 'main', type: 'put', key: 'a', value: { n: 1 }, last: true });
  assert.deepEqual(brief(rest), ['put b', 'delete a.', 'delete b', 'delete before.']);
  assert.ok((await feed.started) < commit);
});

test('bounds pick the changes, and last marks the end of a commit within them', async (t) => {
  const { env, db } = await freshStore(t);
  const hashed = await env.database('hashed', { type: 'hash' });
  const compared = await env.database('compared', { compare: (a, b) => b - a });
  const feeds = [db.watch({ gt: 1, lte: 3 }), db.watch({ prefix: 'a' }), hashed.watch({ key: 2 })];
  feeds.push(compared.watch({ gte: 3, lt: 1 }));
  const many = Array.from({ length: 20_000 }, (_, at) => at + 10);
  await db.batch(puts([1, 2, 'ab', ...many, 3, 4, ...many, 'b']));
  await hashed.batch(puts([1, 2, 3]));
  await compared.batch(puts([1, 2, 3, 4]));
  assert.deepEqual(brief(await take(feeds[0], 2)), ['put 2', 'put 3.']);
  assert.deepEqual(brief(await take(feeds[1], 1)), ['put ab.']);
  assert.deepEqual(brief(await take(feeds[2], 1)), ['put 2.']);
  assert.deepEqual(brief(await take(feeds[3], 2)), ['put 2', 'put 3.']);
});

test('batches give a large commit in parts, with one last', async (t) => {
  const { db } = await freshStore(t);
  const keys = Array.from({ length: 20_000 }, (_, at) => at);
  const feed = db.watch();
  await db.batch(puts(keys));
  const batches = [];
  for await (const batch of feed.batches()) if (batches.push(batch) && batch.at(-1).last) break;
  assert.ok(batches.length > 1);
  assert.deepEqual(
    batches.flat().map(({ key }) => key),
    keys,
  );
  assert.deepEqual(await feed.next(), DONE);
});

test('a watch begins while a transaction holds the write lock, and sees its commit', async (t) => {
  const { env, db } = await freshStore(t);
  const txn = await env.begin({ exclusive: true });
  await db.put('a', 1, { txn });
  const feed = db.watch();
  await feed.started;
  await txn.prepare('id');
  const next = feed.next();
  assert.equal(await Promise.race([next, env.sync()]), undefined);
  await txn.commit();
  assert.equal((await next).value.key, 'a');
});

test('changes tell of databases, and not of indexes', async (t) => {
  const { env } = await freshStore(t);
  const feed = env.changes();
  const values = { encode: (value) => JSON.stringify(value), decode: (bytes) => JSON.parse(bytes) };
  const db = await env.database('own', { values });
  const watch = db.watch();
  await db.index('length', { on: (bytes) => bytes.length });
  await db.put('k', [1]);
  await env.rename('own', 'renamed');
  await db.delete('k');
  await env.drop('renamed');
  assert.deepEqual(
    (await take(feed, 5)).map(({ commit, last, ...change }) => change),
    [
      { database: 'own', type: 'create', options: { type: 'btree', keys: 'ordered', values: 'binary' }, functions: {} },
      { database: 'own', type: 'put', key: 'k', value: Buffer.from('[1]') },
      { database: 'renamed', type: 'rename', from: 'own' },
      { database: 'renamed', type: 'delete', key: 'k' },
      { database: 'renamed', type: 'drop' },
    ],
  );
  assert.deepEqual((await take(watch, 2))[0].value, [1]);
  await assert.rejects(watch.next(), failure('NOT_FOUND', /dropped/));
});

test('a record that expires gives a delete', async (t) => {
  const { db } = await freshStore(t);
  const feed = db.watch();
  await db.put('k', 1, { ttl: 1 });
  assert.deepEqual(brief(await take(feed, 2)), ['put k.', 'delete k.']);
});

test('a streamed value comes in pieces, and a part as it was written', async (t) => {
  const { db } = await freshStore(t, {}, { values: 'utf8' });
  const feed = db.watch();
  const text = '€'.repeat(200_000);
  await pipeline(Readable.from([text]), db.createWriteStream('k'));
  await db.write('k', 'ab', { offset: 3, length: 6 });
  const [put, ...writes] = await take(feed, 5);
  const { type, offset, length, bytes } = writes.pop();
  assert.deepEqual([put.value, put.size], ['', 600_000]);
  assert.equal(Buffer.concat(writes.map((write) => write.bytes)).toString(), text);
  assert.deepEqual([type, offset, length, bytes.toString()], ['write', 3, 6, 'ab']);
});

test('a value that cannot be decoded ends the feed after the changes before it', async (t) => {
  const { db } = await freshStore(t, {}, { values: { encode: String, decode: (bytes) => JSON.parse(bytes) } });
  const feed = db.watch();
  await Promise.all([db.put(1, '1'), db.put(2, '{'), db.put(3, '3')]);
  const [{ commit, last }] = await take(feed, 1);
  assert.ok(last);
  await assert.rejects(feed.next(), failure('INVALID', new RegExp(`commit ${commit + 1} cannot be decoded`)));
  assert.equal((await db.watch({ after: commit + 1 }).next()).value.value, 3);
});

test('closing a feed, its database or its environment ends a waiting next', async () => {
  for (const end of ['feed', 'db', 'env']) {
    const env = await open(null);
    const db = await env.database('main');
    const feed = db.watch();
    const waiting = [feed.next(), feed.next()];
    if (end !== 'feed') await env.sync();
    await { feed, db, env }[end][Symbol.asyncDispose]();
    assert.deepEqual(await Promise.all(waiting), [DONE, DONE]);
    await env.close();
    assert.throws(() => env.changes(), failure('CLOSED'));
  }
});

test('a signal ends a feed that waits, has changes at hand, or has not begun', async (t) => {
  const { db } = await freshStore(t);
  const stop = new AbortController();
  const [waiting, behind] = [{ key: 0 }, {}].map((bounds) => db.watch({ ...bounds, signal: stop.signal }));
  const next = waiting.next();
  await db.batch(puts([1, 2]));
  await behind.next();
  stop.abort();
  await assert.rejects(next, failure('ABORTED'));
  await assert.rejects(behind.next(), failure('ABORTED'));
  await assert.rejects(db.watch({ signal: stop.signal }).next(), failure('ABORTED'));
  assert.deepEqual(await behind.next(), DONE);
});

test('wrong options are refused', async (t) => {
  const { env, db } = await freshStore(t);
  assert.throws(() => db.watch({ reverse: true }), failure('INVALID', /no option "reverse"/));
  assert.throws(() => env.changes({ after: -1 }), failure('INVALID', /after/));
  assert.throws(() => env.changes({ wait: 1 }), failure('INVALID', /wait/));
  await assert.rejects(env.changes({ after: 99 }).next(), failure('INVALID', /no commit 99/));
  await assert.rejects(env.changes({ after: 0 }).started, failure('NOT_FOUND', /after commit 1 are.*keepLogs/));
  await assert.rejects(open(null, { keepLogs: true }), failure('INVALID', /memory/));
});

test('a feed needs no poll when the pool is polled by hand', async (t) => {
  const { db } = await freshStore(t);
  pool.configure({ autoPoll: false });
  try {
    const feed = db.watch();
    db.put(1, 1).wait();
    assert.equal((await feed.next()).value.key, 1);
  } finally {
    pool.configure({ autoPoll: true });
  }
});

test('a feed goes on after a restart without kept logs', async () => {
  const directory = scratchDirectory();
  const env = await open(directory);
  const after = await (await env.database('main')).watch().started;
  await env.close();
  await inspect(directory, async (db) => {
    await db.put(1, 1);
    assert.deepEqual(brief(await take(db.watch({ after }), 1)), ['put 1.']);
  });
});

test('a feed that falls too far behind fails, and holds up nobody', async (t) => {
  const env = await open(null);
  t.after(() => env.close());
  const db = await env.database('main', { values: 'binary' });
  const [stalled, elsewhere] = [db.watch(), db.watch({ key: 'end' })];
  const end = elsewhere.next();
  const value = Buffer.alloc(2 ** 20);
  for (let count = 0; count < 75; count++) await db.put(0, value);
  await db.put('end', value);
  const { pages, freePages, pageSize } = await env.stats();
  assert.ok((pages - freePages) * pageSize < 72 * 2 ** 20);
  assert.equal((await end).value.key, 'end');
  await assert.rejects(stalled.next(), failure('NOT_FOUND', /discarded/));
});

test('a stalled feed costs no memory, and then misses nothing', async () => {
  // 75 MiB are written meanwhile.
  assert.ok(Number(await runScenario('feeds', 'stalledFeed', scratchDirectory())) < 50 * 2 ** 20);
});

test('only a feed that is waited for keeps the process alive, and none holds up flush or exit', async () => {
  const run = (scenario, directory = scratchDirectory()) => runScenario('feeds', scenario, directory);
  const directory = scratchDirectory();
  const [printed] = await Promise.all([run('waitingFeed'), run('idleFeed'), run('blockBesideFeed', directory)]);
  assert.equal(printed, 'late');
  assert.equal(await inspect(directory, (db) => db.get('key')), 'value');
});

test('a feed that is dropped is closed', () => runScenario('feeds', 'droppedFeed', scratchDirectory()));
