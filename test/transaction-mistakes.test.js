import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { failure, freshStore, scratchDirectory } from './support/store.js';

const IMPATIENT = { lockTimeout: 30 };

test('in an optimistic callback, the plain handle and other transactions work, apart from it', async (t) => {
  const { env, db } = await freshStore(t);
  const failing = env.transaction(async (txn) => {
    await db.put('inside', 1, { txn });
    assert.equal(await db.get('inside'), undefined);
    await db.put('plain', 1);
    await env.transaction((inner) => db.put('optimistic', 1, { txn: inner }));
    await env.transaction((inner) => db.put('exclusive', 1, { txn: inner }), { exclusive: true });
    throw new Error('undo');
  });
  await assert.rejects(failing, /undo/);
  assert.deepEqual(await db.range().keys().toArray(), ['exclusive', 'optimistic', 'plain']);
});

test('in an exclusive callback, reads and upkeep work, and a write that waits for it names the mistake', async (t) => {
  const { env, db } = await freshStore(t, IMPATIENT);
  const callback = async (txn) => {
    await db.put('inside', 1, { txn });
    assert.equal(await env.transaction((inner) => db.get('inside', { txn: inner })), undefined);
    await Promise.all([env.database('main'), env.sync(), env.checkpoint(), env.verify(), db.range().toArray()]);
    await assert.rejects(db.put('plain', 1), failure('LOCK_TIMEOUT', /waiting for itself: pass \{ txn \}/));
    const needsParent = failure('LOCK_TIMEOUT', /\{ parent \}/);
    await assert.rejects(env.begin({ exclusive: true }), needsParent);
    await assert.rejects(
      env.transaction((inner) => db.put('inner', 1, { txn: inner })),
      needsParent,
    );
    await assert.rejects(env.database('new'), failure('LOCK_TIMEOUT', /pass \{ txn \}/));
    await env.database('new', { txn });
  };
  await env.transaction(callback, { exclusive: true });
  assert.deepEqual(await db.range().keys().toArray(), ['inside']);
});

test('a callback that conflicts with its own plain write ends with the mistake named', async (t) => {
  const { env, db } = await freshStore(t, IMPATIENT);
  const mistaken = env.transaction(async (txn) => {
    await db.put('k', ((await db.get('k', { txn })) ?? 0) + 1);
    await db.put('other', 1, { txn });
  });
  await assert.rejects(mistaken, failure('LOCK_TIMEOUT', /pass \{ txn \}/));
});

test('closing inside a callback closes, and the transaction says why it failed', async () => {
  for (const exclusive of [false, true]) {
    const directory = scratchDirectory();
    const env = await open(directory);
    const db = await env.database('main');
    const closing = env.transaction((txn) => db.put('k', 1, { txn }).then(() => env.close()), { exclusive });
    await assert.rejects(closing, failure('CLOSED', /closed while this transaction was open.*Close it afterwards/));
    const reopened = await open(directory);
    assert.equal(await (await reopened.database('main')).count(), 0);
    await reopened.close();
  }
});

test('a callback cannot commit or prepare by hand, or be waited for', async (t) => {
  const { env } = await freshStore(t);
  const request = env.transaction(async (txn) => {
    await assert.rejects(txn.commit(), failure('INVALID', /use env\.begin/));
    await assert.rejects(txn.prepare('id'), failure('INVALID', /use env\.begin/));
  });
  assert.throws(() => request.wait(), failure('INVALID', /needs the event loop/));
  await request;
});

test('wrong arguments are named', async (t) => {
  const { env, db } = await freshStore(t);
  const { env: foreign } = await freshStore(t);
  const invalid = (request, message) => assert.rejects(request, failure('INVALID', message));
  const beginning = env.begin();
  await invalid(db.get(1, { txn: beginning }), /Await env\.begin\(\) first/);
  const parent = await beginning;
  const snapshot = env.snapshot();
  await invalid(foreign.begin({ parent }), /another environment/);
  await invalid(env.begin({ parent: snapshot }), /not a snapshot/);
  await invalid(env.begin({ parent, exclusive: true }), /outermost/);
  await invalid(env.begin({ timeout: -1 }), /timeout/);
  await invalid(env.begin({ retries: 1 }), /no option "retries"/);
  await invalid(env.transaction(), /takes a function/);
  await invalid(env.transaction(assert.fail, { retries: 0.5 }), /retries/);
  await invalid(parent.prepare(''), /not empty/);
  await assert.rejects(db.put(1, 1, { txn: snapshot }), failure('READ_ONLY', /snapshot/));
  await Promise.all([parent.commit(), snapshot.close()]);
});

test('a call that is refused for its arguments leaves the transaction usable', async (t) => {
  const { env, db } = await freshStore(t);
  await env.transaction(async (txn) => {
    const batch = [{ type: 'put', key: 'a', value: 1 }, { type: 'put' }];
    await assert.rejects(db.batch(batch, { txn }), failure('INVALID'));
    await db.put('b', 1, { txn });
  });
  assert.deepEqual(await db.range().keys().toArray(), ['b']);
});

test('a database made while a transaction is open can be written in it', async (t) => {
  const { env, db } = await freshStore(t);
  const [blind, reader] = await Promise.all([env.begin(), env.begin()]);
  const later = await env.database('later');
  await later.put('plain', 1);
  await later.put('blind', 1, { txn: blind });
  await blind.commit();
  await db.put('count', await later.count({ txn: reader }), { txn: reader });
  await assert.rejects(reader.commit(), failure('CONFLICT'));
  assert.deepEqual(await later.range().keys().toArray(), ['blind', 'plain']);
});

test('a transaction that wrote to a database dropped since can neither commit nor be prepared', async (t) => {
  const { env, db } = await freshStore(t);
  for (const end of [(txn) => txn.commit(), (txn) => txn.prepare('id')]) {
    const doomed = await env.database('doomed');
    const txn = await env.begin();
    await Promise.all([db.put('k', 1, { txn }), doomed.put('k', 1, { txn })]);
    await env.drop('doomed');
    const successor = await env.database('doomed');
    await assert.rejects(end(txn), failure('NOT_FOUND', /dropped/));
    assert.deepEqual([await db.count(), await successor.count(), await env.prepared()], [0, 0, []]);
  }
});
