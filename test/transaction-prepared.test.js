import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { open } from 'spindledb';
import { assertVerifies, failure, freshStore, scratchDirectory } from './support/store.js';
import { runFixture, untilWaiting } from './support/transactions.js';

const IMPATIENT = { lockTimeout: 20 };

async function idsOf(env) {
  return (await env.prepared()).map(({ id }) => id).sort();
}

function reservedBy(id) {
  return failure('LOCK_TIMEOUT', new RegExp(`prepared transaction "${id}"`));
}

test('prepare is where a conflict shows', async (t) => {
  const { env, db } = await freshStore(t);
  const txn = await env.begin();
  await Promise.all([db.get('k', { txn }), db.put('k', 1)]);
  await Promise.all([txn.prepare('id'), txn.commit()].map((request) => assert.rejects(request, failure('CONFLICT'))));
  await txn.abort();
  assert.deepEqual(await idsOf(env), []);
});

test('what a prepared transaction read and wrote is reserved, and nothing else', async (t) => {
  const { env, db } = await freshStore(t, IMPATIENT);
  const txn = await env.begin();
  await Promise.all([db.get('read', { txn }), db.count({ prefix: 'span', txn }), db.put('written', 1, { txn })]);
  await txn.prepare('id');
  await assert.rejects(db.get('read', { txn }), failure('CLOSED', /prepared/));
  const halfFree = ['free', 'read'].map((key) => ({ type: 'put', key, value: 2 }));
  const touching = [
    ...['read', 'span 1', 'written'].map((key) => db.put(key, 2)),
    db.batch(halfFree),
    db.clear(),
    env.drop('main'),
    env.begin({ exclusive: true }),
    env.transaction((other) => db.put('read', 2, { txn: other })),
  ];
  await Promise.all(touching.map((request) => assert.rejects(request, reservedBy('id'))));
  await db.put('other', 2);
  assert.deepEqual(await db.range().keys().toArray(), ['other']);
  await txn.commit();
  await assert.rejects(txn.commit(), failure('CLOSED', /committed/));
  assert.deepEqual(await db.range().keys().toArray(), ['other', 'written']);
});

test('writes that wait for a prepared transaction come after it', async (t) => {
  const { env, db } = await freshStore(t);
  for (const exclusive of [false, true]) {
    const txn = await env.begin({ exclusive });
    await Promise.all([db.put('n', 10, { txn }), txn.prepare('id')]);
    const increment = env.transaction(async (txn) => db.put('n', (await db.get('n', { txn })) + 1, { txn }));
    await untilWaiting(env, 1);
    await Promise.all([txn.commit(), increment]);
    assert.equal(await db.get('n'), 11);
  }
});

test('two prepared transactions may share only what both read, and never an id', async (t) => {
  const { env, db } = await freshStore(t, IMPATIENT);
  const prepare = async (id, read, written) => {
    const txn = await env.begin();
    await Promise.all([db.get(read, { txn }), db.put(written, id, { txn }), txn.prepare(id)]);
    return txn;
  };
  const [first, second] = [await prepare('a', 'shared', 'x'), await prepare('b', 'shared', 'y')];
  await assert.rejects(prepare('c', 'x', 'z'), reservedBy('a'));
  await assert.rejects(prepare('a', 'p', 'q'), failure('INVALID', /already has the id "a"/));
  const [listed] = await env.prepared();
  await Promise.all([second.commit(), first.abort()]);
  await assert.rejects(listed.commit(), failure('NOT_FOUND'));
  assert.deepEqual(await db.range().toArray(), [{ key: 'y', value: 'b' }]);
});

test('a transaction that wrote nothing can be prepared, and keeps what it read', async (t) => {
  const { env, db } = await freshStore(t, IMPATIENT);
  for (const exclusive of [false, true]) {
    const txn = await env.begin({ exclusive });
    await Promise.all([db.get('k', { txn }), txn.prepare('id')]);
    assert.deepEqual(await idsOf(env), ['id']);
    await assert.rejects(db.put('k', 1), reservedBy('id'));
    await txn.commit();
    assert.deepEqual(await idsOf(env), []);
  }
});

test('prepare, commit and close need not be awaited one by one', async () => {
  const directory = scratchDirectory();
  let env = await open(directory);
  const db = await env.database('main');
  const txn = await env.begin();
  await Promise.all([db.put('k', 1, { txn }), txn.prepare('id'), txn.commit(), env.close()]);
  env = await open(directory);
  assert.deepEqual([await (await env.database('main')).get('k'), await idsOf(env)], [1, []]);
  await env.close();
});

test('neither phase takes the blame for a later write that fills the disk', {
  skip: process.platform === 'win32',
}, () => {
  const script = fileURLToPath(new URL('fixtures/prepared-full-disk.js', import.meta.url));
  const command = [process.execPath, script, scratchDirectory()];
  execFileSync('sh', ['-c', 'ulimit -f 8192 && exec "$@"', 'sh', ...command], { timeout: 25_000 });
});

for (const checkpoints of ['with', 'without']) {
  test(`prepared transactions outlive SIGKILL, ${checkpoints} checkpoints`, async () => {
    const directory = scratchDirectory();
    const crash = async (step) => {
      const ending = await runFixture('two-phase.js', [directory, step, checkpoints]);
      assert.deepEqual(ending, { code: null, signal: 'SIGKILL', output: '' });
    };
    await crash('prepare');
    let env = await open(directory, { readOnly: true });
    assert.deepEqual(await idsOf(env), ['aborted', 'committed', 'undecided']);
    await assert.rejects((await env.prepared())[0].commit(), failure('READ_ONLY'));
    await env.close();

    await crash('decide');
    env = await open(directory, IMPATIENT);
    const db = await env.database('main');
    assert.deepEqual(await idsOf(env), ['undecided']);
    assert.deepEqual(await db.range().keys().toArray(), ['committed']);
    for (const key of ['undecided', 'read by undecided']) await assert.rejects(db.put(key, 1), reservedBy('undecided'));
    await (await env.prepared())[0].commit();
    assert.deepEqual(await db.range().values().toArray(), ['committed'.repeat(1e5), 'undecided'.repeat(1e5)]);
    await assertVerifies(env);
    await env.close();
  });
}

test('contended transactions finish while an unrelated one stays prepared', async (t) => {
  const { env, db } = await freshStore(t);
  const undecided = await env.begin();
  await db.put('elsewhere', 1, { txn: undecided });
  await undecided.prepare('undecided');
  const increment = () => env.transaction(async (txn) => db.put('n', ((await db.get('n', { txn })) ?? 0) + 1, { txn }));
  await Promise.all(Array.from({ length: 100 }, increment));
  await undecided.commit();
  assert.deepEqual(await db.getMany(['n', 'elsewhere']), [100, 1]);
});

for (const when of ['before', 'after']) {
  test(`a run under the lock repeats if a prepared commit, made ${when} its own, changes what it read`, async (t) => {
    const { env, db } = await freshStore(t);
    const undecided = await env.begin();
    await db.put('n', 10, { txn: undecided });
    await undecided.prepare('undecided');
    let runs = 0;
    await env.transaction(async (txn) => {
      const [n = 0] = await db.getMany(['n', 'noise'], { txn });
      await db.put('n', n + 1, { txn });
      if (++runs < 4) await db.put('noise', runs);
      else if (runs === 4 && when === 'before') await undecided.commit();
      else if (runs === 4) setTimeout(() => undecided.commit(), 20);
    });
    assert.deepEqual([runs, await db.get('n')], [5, 11]);
  });
}
