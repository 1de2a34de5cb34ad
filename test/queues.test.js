import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { open } from 'spindledb';
import { Random } from './support/random.js';
import { failure, freshStore, inspect, scratchDirectory } from './support/store.js';
import { times, untilWaiting } from './support/transactions.js';

const QUEUE = { type: 'queue' };
const FAST = { durability: 'none' };
const wait = true;

const pushAll = (queue, values) => Promise.all([...values].map((value) => queue.push(value)));
const values = (db) => db.range().values().toArray();
/** Resolves once the writer has seen all the requests before it. */
const reached = (env) => env.stats();

test('a queue gives its records in order, and never uses a number twice, even once reopened', async () => {
  const directory = scratchDirectory();
  const env = await open(directory);
  const queue = await env.database('main', QUEUE);
  assert.deepEqual(await pushAll(queue, 'ab'), [1, 2]);
  const taken = await Promise.all(times(3, () => queue.consume()));
  assert.deepEqual(taken, [{ key: 1, value: 'a' }, { key: 2, value: 'b' }, undefined]);
  await env.close();
  assert.equal(await inspect(directory, (db) => db.push('c')), 3);
});

for (const inOrder of [false, true]) {
  test(`each record goes to exactly one of many consumers${inOrder ? ' of a queue with inOrder' : ''}`, async (t) => {
    const random = Random.for(t);
    const { env, db: queue } = await freshStore(t, FAST, { ...QUEUE, inOrder });
    const done = await env.database('done', { duplicates: 'ordered' });
    const total = 600;
    const stop = new AbortController();
    const { signal } = stop;
    const keep = (entry, txn) => entry && done.put(entry.value, entry.key, { txn });
    const inTransaction = (options, how) => () =>
      env.transaction(async (txn) => {
        await keep(await queue.consume({ txn, ...options }), txn);
        if (random.chance(0.2)) await txn.abort();
      }, how);
    const ways = [
      async () => keep(await queue.consume({ wait, signal })),
      async () => keep(await queue.consume({ timeout: 1 })),
      async () => keep(await queue.consume()),
      async () => {
        const request = queue.consume({ wait, signal });
        void nextTurn().then(() => request.cancel());
        await keep(await request);
      },
      inTransaction({ wait }, { signal }),
      inTransaction({ timeout: 1 }),
      inTransaction({}, { exclusive: true }),
      () =>
        env.transaction((parent) =>
          env.transaction(async (txn) => keep(await queue.consume({ txn }), txn), { parent }),
        ),
    ];
    const consumers = times(12, async () => {
      while (!signal.aborted) await random.pick(ways)().catch(failure('ABORTED'));
    });
    const producers = times(3, async (first) => {
      for (let value = first; value < total; value += 3) {
        const exclusive = random.chance(0.3);
        await (first === 0 ? queue.push(value) : env.transaction((txn) => queue.push(value, { txn }), { exclusive }));
      }
    });
    await Promise.all(producers);
    while ((await queue.count()) > 0) await reached(env);
    stop.abort();
    await Promise.all(consumers);
    assert.deepEqual(
      await done.range().keys().toArray(),
      times(total, (value) => value),
    );
    assert.equal(new Set(await values(done)).size, total);
  });
}

test('waiting consumers are served in the order that they came', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  const txn = await env.begin();
  const waiting = [queue.consume({ wait }), queue.consume({ wait, txn }), queue.consume({ wait })];
  await reached(env);
  assert.deepEqual(
    waiting.map(({ state }) => state),
    ['ready', 'ready', 'ready'],
  );
  await pushAll(queue, 'abcd');
  assert.deepEqual(
    (await Promise.all(waiting)).map(({ value }) => value),
    [...'abc'],
  );
  await txn.commit();
  assert.deepEqual(await values(queue), ['d']);
});

test('a waiting consumer gets its turn though the write lock is never idle', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  const waiting = queue.consume({ wait });
  let txn = await env.begin({ exclusive: true });
  await queue.push('a', { txn });
  for (let turn = 0; turn < 4; turn++) {
    const next = env.begin({ exclusive: true });
    await txn.commit();
    txn = await next;
    await reached(env);
  }
  assert.equal(await queue.count({ txn }), 0);
  await txn.abort();
  assert.deepEqual(await waiting, { key: 1, value: 'a' });
});

test('a waiting consumer waits on if its record goes while it stands in line', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  await queue.push('a');
  const txn = await env.begin({ exclusive: true });
  const waiting = queue.consume({ wait });
  await untilWaiting(env, 1);
  await queue.delete(1, { txn });
  await txn.commit();
  await queue.push('b');
  assert.deepEqual(await waiting, { key: 2, value: 'b' });
});

test('transactions take different records without conflict, and a rollback hands one on', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  await pushAll(queue, 'abc');
  const [first, second, parent] = await Promise.all(times(3, () => env.begin()));
  const child = await env.begin({ parent });
  const taken = await Promise.all([first, second, child].map((txn) => queue.consume({ txn })));
  assert.deepEqual(
    taken.map(({ value }) => value),
    [...'abc'],
  );
  assert.equal(await queue.consume(), undefined);
  const waiting = times(2, () => queue.consume({ wait }));
  await child.abort();
  assert.equal((await waiting[0]).value, 'c');
  await first.abort();
  assert.equal((await waiting[1]).value, 'a');
  await Promise.all([second.commit(), parent.commit()]);
  assert.equal(await queue.count(), 0);
});

test('with inOrder, two transactions take the same first record and one conflicts', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, { ...QUEUE, inOrder: true });
  await pushAll(queue, 'ab');
  const both = await Promise.all(times(2, () => env.begin()));
  for (const txn of both) assert.equal((await queue.consume({ txn })).value, 'a');
  await both[0].commit();
  await assert.rejects(both[1].commit(), failure('CONFLICT'));
  assert.deepEqual(await values(queue), ['b']);
});

test('a transaction can consume a number that it has consumed and stored again', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  await queue.push('a');
  await env.transaction(async (txn) => {
    await queue.consume({ txn });
    await queue.put(1, 'again', { txn });
    assert.deepEqual(await queue.consume({ txn }), { key: 1, value: 'again' });
  });
});

test('consumers pass over the record of a prepared transaction, until that is aborted', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  await pushAll(queue, 'ab');
  const txn = await env.begin();
  await queue.consume({ txn });
  await txn.prepare('job');
  assert.equal((await queue.consume()).value, 'b');
  const waiting = queue.consume({ wait });
  await reached(env);
  await txn.abort();
  assert.equal((await waiting).value, 'a');
});

test('a wait that is withdrawn or times out takes no record', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  const controller = new AbortController();
  const other = await env.database('main');
  const txn = await env.begin();
  const cancelled = queue.consume({ wait });
  const endings = [
    assert.rejects(cancelled, failure('ABORTED')),
    assert.rejects(queue.consume({ wait, signal: controller.signal }), failure('ABORTED')),
    assert.rejects(other.consume({ wait }), failure('CLOSED')),
    assert.rejects(queue.consume({ wait, txn }), failure('ABORTED')),
    assert.rejects(queue.push('behind the wait', { txn }), failure('ABORTED')),
    assert.rejects(
      env.transaction((txn) => queue.consume({ wait, txn }), { timeout: 5 }),
      failure('ABORTED'),
    ),
  ];
  assert.equal(await queue.consume({ timeout: 5 }), undefined);
  assert.equal(cancelled.cancel(), true);
  controller.abort();
  await Promise.all([other.close(), txn.abort(), ...endings]);
  await queue.push('a');
  await reached(env);
  assert.deepEqual(await values(queue), ['a']);
});

test("a transaction's requests keep their order behind a wait, even one withdrawn before its turn", async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  const log = await env.database('log');
  const txn = await env.begin();
  const first = queue.consume({ wait, txn });
  const second = queue.consume({ wait, txn });
  const written = log.put('after', 1, { txn });
  const child = env.begin({ parent: txn });
  await reached(env);
  second.cancel();
  await assert.rejects(second, failure('ABORTED'));
  await reached(env);
  assert.deepEqual([written.state, child.state], ['ready', 'ready']);
  await queue.push('a');
  assert.equal((await first).value, 'a');
  assert.equal(await log.get('after', { txn: await child }), 1);
  await txn.abort();
});

test('that a transaction found the queue empty is one of its reads', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  const log = await env.database('log');
  for (const options of [{}, { timeout: 1 }]) {
    await queue.clear();
    const txn = await env.begin();
    assert.equal(await queue.consume({ txn, ...options }), undefined);
    await log.put('idle', true, { txn });
    await queue.push('a');
    await assert.rejects(txn.commit(), failure('CONFLICT'));
  }
});

test('a transaction whose reads change while it waits runs again', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  const settings = await env.database('settings');
  let runs = 0;
  const result = await env.transaction(async (txn) => {
    const seen = await settings.get('rate', { txn });
    const waiting = queue.consume({ wait, txn });
    if (runs++ === 0) void Promise.all([settings.put('rate', 2), reached(env).then(() => queue.push('a'))]);
    return [seen, (await waiting).value];
  });
  assert.deepEqual([runs, result], [2, [2, 'a']]);
});

test('a transaction that has fallen back to the lock gives it up to wait', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  const hot = await env.database('hot');
  let runs = 0;
  const taken = await env.transaction(async (txn) => {
    if (++runs <= 3) return Promise.all([hot.get('k', { txn }), hot.put('own', 0, { txn }), hot.put('k', runs)]);
    const waiting = queue.consume({ wait, txn });
    if (runs === 5) void queue.push('a');
    return waiting;
  });
  assert.deepEqual([runs, taken.value], [5, 'a']);
});

test('dropping the queue or closing the environment ends the waits', async () => {
  const env = await open(scratchDirectory());
  const [doomed, queue] = await Promise.all(['doomed', 'main'].map((name) => env.database(name, QUEUE)));
  const waitsOn = (db) => [db.consume({ wait }), env.transaction((txn) => db.consume({ wait, txn }))];
  const dropped = waitsOn(doomed).map((request) => assert.rejects(request, failure('NOT_FOUND')));
  const closed = waitsOn(queue).map((request) => assert.rejects(request, failure('CLOSED')));
  await reached(env);
  await Promise.all([env.drop('doomed'), ...dropped]);
  await Promise.all([env.close(), ...closed]);
});

test('a wait that could never end is refused', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, QUEUE);
  const waitIn = (txn) => queue.consume({ wait, txn });
  await assert.rejects(env.transaction(waitIn, { exclusive: true }), failure('INVALID', /exclusive/));
  await assert.rejects(
    env.transaction((parent) => env.transaction(waitIn, { parent })),
    failure('INVALID', /outermost/),
  );
  await assert.rejects(
    env.transaction((txn) => env.drop('main', { txn }).then(() => waitIn(txn))),
    failure('NOT_FOUND'),
  );
  const waitOnNew = async (txn) => (await env.database('new', { ...QUEUE, txn })).consume({ wait, txn });
  await assert.rejects(env.transaction(waitOnNew), failure('INVALID', /that it has made/));
  await assert.rejects(waitIn(env.snapshot()), failure('READ_ONLY'));
});

test('wrong arguments are refused, and take no record', async (t) => {
  const { env, db: queue } = await freshStore(t, FAST, { ...QUEUE, recordLength: 4, pad: '.' });
  await queue.push('ab');
  await assert.rejects(queue.push('abcde'), failure('INVALID', /5 bytes.*recordLength is 4/));
  for (const options of [
    { wait: 1 },
    { timeout: -1 },
    { timeout: Number.NaN },
    { wait: false, timeout: 5 },
    { wiat: true },
  ]) {
    await assert.rejects(queue.consume(options), failure('INVALID'));
  }
  const btree = await env.database('btree');
  await assert.rejects(btree.consume(), failure('INVALID', /is a btree/));
  await assert.rejects(btree.push(1), failure('INVALID', /is a btree/));
  assert.deepEqual(await queue.range().toArray(), [{ key: 1, value: 'ab..' }]);
});
