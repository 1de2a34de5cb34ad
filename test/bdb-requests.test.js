import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { fstatSync, readSync } from 'node:fs';
import { test } from 'node:test';
import { pool, SpindleError } from 'spindledb';
import * as BDB from 'spindledb/bdb';
import { db_get, db_put, freshHome, openHome, statuses, succeeded } from './support/bdb.js';
import { times } from './support/pool.js';
import { runScenario, startScenario } from './support/scenario.js';
import { scratchDirectory } from './support/store.js';

function untilPending(count) {
  while (BDB.npending() < count);
}

test('a result is a promise, a callback and a wait, and a status never rejects', async (t) => {
  const { db, env } = freshHome(t);
  let heard;
  const request = db_put(db, null, 'key', 'data', (result) => {
    heard = result;
  });
  assert.ok(request instanceof Promise);
  assert.equal(await request, heard);
  assert.equal(request.wait(), heard);
  assert.equal((await db_get(db, null, 'absent')).status, BDB.NOTFOUND);
  const { status, error } = await BDB.db_env_txn_checkpoint(env, 0, 0, BDB.RMW);
  assert.equal(status, BDB.EINVAL);
  assert.ok(error instanceof SpindleError);
  assert.match(error.message, /db_env_txn_checkpoint does not take the flags 0x2000/);
  assert.match(BDB.strerror(status), /^EINVAL/);
  assert.match(BDB.strerror(BDB.NOTFOUND), /^DB_NOTFOUND/);
});

test('a callback may follow any optional argument, and never runs inside the call', (t) => {
  const { env } = freshHome(t);
  const heard = [];
  const note = ({ status }) => heard.push(status);
  for (const rest of [[], [0], [0, 0], [0, 0, BDB.FORCE]]) BDB.db_env_txn_checkpoint(env, ...rest, note);
  BDB.db_env_txn_checkpoint('no environment', note);
  assert.deepEqual([heard, BDB.nreqs()], [[], 5]);
  BDB.flush();
  assert.deepEqual(heard, [BDB.EINVAL, 0, 0, 0, 0]);
});

test('requests are counted by state, once each, and held while max_parallel is 0', (t) => {
  const { db, env } = freshHome(t);
  BDB.max_parallel(0);
  const requests = [db_put(db, null, 'a', '1'), db_get(db, null, 'b'), BDB.db_env_memp_trickle(env, 100)];
  const withdrawn = db_put(db, null, 'b', '2');
  assert.deepEqual([BDB.nreqs(), BDB.nready(), BDB.npending(), BDB.nthreads()], [4, 4, 0, 0]);
  assert.deepEqual(
    requests.map(({ state }) => state),
    ['ready', 'ready', 'ready'],
  );
  assert.equal(withdrawn.cancel(), true);
  BDB.min_parallel(2);
  untilPending(4);
  assert.deepEqual([BDB.nreqs(), BDB.nready(), requests[2].state, requests[2].cancel()], [4, 0, 'pending', false]);
  assert.equal(BDB.poll_cb(), 4);
  assert.deepEqual(statuses(...requests, withdrawn), [0, BDB.NOTFOUND, 0, BDB.ECANCELED]);
});

test('poll_cb keeps to max_poll_reqs and max_poll_time, and blocks for max_outstanding', (t) => {
  const { db } = freshHome(t);
  const slow = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3);
  times(10, () => db_get(db, null, 'key', slow));
  untilPending(10);
  BDB.max_poll_reqs(3);
  assert.equal(BDB.poll_cb(), 3);
  BDB.max_poll_time(0.001);
  assert.equal(BDB.poll(), 1);
  const before = BDB.max_outstanding(2);
  times(50, (index) => db_put(db, null, `${index}`, 'data'));
  assert.equal(BDB.poll_cb(), 54);
  assert.equal(BDB.max_outstanding(before), 2);
  BDB.flush();
  assert.deepEqual([BDB.nreqs(), BDB.poll()], [0, 0]);
});

test('flush covers the requests that callbacks make, and a callback may flush', (t) => {
  const { db, read } = freshHome(t);
  const next = (left) => {
    assert.equal(BDB.nreqs(), 0);
    if (left > 0) db_put(db, null, 'left', `${left}`, () => next(left - 1));
    if (left === 3) BDB.flush();
  };
  next(6);
  BDB.flush();
  assert.equal(read('left'), '1');
});

test('a callback that throws loses no other result', async (t) => {
  const { db } = freshHome(t);
  const heard = [];
  const requests = times(5, (index) =>
    db_put(db, null, 'key', 'data', () => {
      heard.push(index);
      if (index % 2 === 1) throw new Error(`from ${index}`);
    }),
  );
  assert.throws(BDB.flush, /from 1/);
  assert.throws(BDB.flush, /from 3/);
  await requests[4];
  assert.deepEqual(heard, [0, 1, 2, 3, 4]);
  assert.deepEqual(statuses(...requests), [0, 0, 0, 0, 0]);
});

test('dbreq_pri and dbreq_nice set the priority of the next request alone', (t) => {
  const { db } = freshHome(t);
  BDB.dbreq_pri(9);
  BDB.dbreq_nice(1);
  BDB.dbreq_nice(2);
  assert.equal(BDB.dbreq_pri(), 1);
  BDB.max_parallel(0);
  const order = [];
  for (const priority of [-4, 0, 4, 2]) {
    BDB.dbreq_pri(priority);
    db_get(db, null, 'key', () => order.push(priority));
  }
  assert.equal(BDB.dbreq_pri(), 0);
  BDB.max_parallel(1);
  BDB.flush();
  assert.deepEqual(order, [4, 2, 0, -4]);
});

test('set_sync_prepare makes the requests without a callback synchronous', (t) => {
  const { db } = freshHome(t);
  let last;
  const before = BDB.set_sync_prepare(() => {
    last = undefined;
    const wait = () => {
      while (last === undefined) BDB.poll();
    };
    return [(result) => (last = result), wait];
  });
  t.after(() => BDB.set_sync_prepare(before));
  assert.equal(db_put(db, null, 'key', 'data').state, 'done');
  db_get(db, null, 'key');
  assert.equal(String(last.data), 'data');
  assert.notEqual(db_get(db, null, 'key', succeeded).state, 'done');
});

/** Asks another process, so that this thread is blocked and does nothing to the pipe meanwhile. */
function isReadable(descriptor, timeoutSeconds = 0) {
  const program = `vec($in, 3, 1) = 1; print scalar select($in, undef, undef, ${timeoutSeconds})`;
  return (
    execFileSync('perl', ['-e', program], { stdio: ['ignore', 'pipe', 'inherit', descriptor], encoding: 'utf8' }) ===
    '1'
  );
}

function lacksPerl() {
  try {
    execFileSync('perl', ['-e', '']);
    return process.platform === 'win32';
  } catch {
    return true;
  }
}

test('poll_fileno is readable exactly while results are pending', { skip: lacksPerl() }, (t) => {
  const { db, env } = freshHome(t);
  pool.configure({ autoPoll: false });
  db_get(db, null, 'key');
  BDB.poll_wait();
  const fileno = BDB.poll_fileno();
  assert.ok(fstatSync(fileno).isFIFO() && BDB.poll_fileno() === fileno);
  assert.equal(isReadable(fileno), true);
  BDB.poll_cb();
  assert.equal(isReadable(fileno), false);

  times(3, () => db_put(db, null, 'key', 'data'));
  assert.equal(isReadable(fileno, 60), true);
  untilPending(3);
  BDB.max_poll_reqs(1);
  BDB.poll_cb();
  assert.equal(isReadable(fileno), true);
  // As a watcher does that can only read.
  assert.equal(readSync(fileno, Buffer.alloc(8)), 1);
  BDB.poll_cb();
  assert.equal(isReadable(fileno), true);
  BDB.poll_cb();
  assert.equal(isReadable(fileno), false);

  const refused = BDB.db_env_memp_trickle(env, 0);
  assert.equal(isReadable(fileno), true);
  refused.wait();
  for (let round = 0; round < 2000; round++) db_get(db, null, 'key').wait();
  assert.equal(isReadable(fileno), false);
});

function stored(t, home) {
  const { env, read } = openHome(home);
  t.after(() => BDB.db_env_close(env));
  return read('key');
}

for (const scenario of ['exitAtOnce', 'exitWhileHeld', 'exitFromCallback', 'endWithoutPolling']) {
  test(`callbacks run, and their own writes are stored, when the process ends: ${scenario}`, async (t) => {
    const home = scratchDirectory();
    assert.equal(await runScenario('bdb-endings', scenario, home), 'first 0\nsecond 0');
    assert.equal(stored(t, home), 'second');
  });
}

test('a request that waits for others does not hold up the exit', async () => {
  assert.equal(await runScenario('bdb-endings', 'exitWhileWaiting', scratchDirectory()), String(BDB.ECANCELED));
});

test('the death of a thread is RUNRECOVERY, and the environment can still be closed', async () => {
  const expected = [...times(3, () => BDB.RUNRECOVERY), 0].join(' ');
  assert.equal(await runScenario('bdb-endings', 'threadDies', scratchDirectory()), expected);
});

for (const scenario of ['throwInEventLoop', 'throwAtExit']) {
  test(`what a callback throws fails the process, after the other callbacks: ${scenario}`, async (t) => {
    const home = scratchDirectory();
    const { code, stdout, stderr } = await startScenario('bdb-endings', scenario, home).ended;
    assert.deepEqual([code, stdout], [1, 'first 0\nsecond 0\n']);
    assert.match(stderr, /from a callback/);
    assert.equal(stored(t, home), 'second');
  });
}
