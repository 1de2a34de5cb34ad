/** Sequences of faults too narrow for the seeded campaigns to meet on every run. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Level } from '../dist/src/common/durability.js';
import { newTotals } from './simulation/campaigns.js';
import { applyToDraft, valueTag } from './simulation/changes.js';
import { checkCrash, crashOf } from './simulation/crashes.js';
import { SimulatedDisk, systemError } from './simulation/disk.js';
import { Host } from './simulation/host.js';
import { Model } from './simulation/model.js';
import { Random } from './support/random.js';
import { failure, freshStore } from './support/store.js';

const CUTS = 40;

const put = (key, length = 100) => ({ type: 'put', db: 'a', key, tag: valueTag(1, length) });
const isLogWrite = ({ kind, name }) => kind === 'write' && name.endsWith('.log');

function commit(host, changes, level = Level.sync) {
  const written = host.write(changes, level);
  host.rest();
  return written;
}

function started(t) {
  const random = Random.for(t);
  const host = new Host(new SimulatedDisk(random.uint32()), new Model(), random, { checkpointBytes: 2 ** 26 });
  host.allowedCodes = ['SPINDLE_IO', 'SPINDLE_DISK_FULL', 'SPINDLE_COMMIT_UNKNOWN'];
  commit(host.open(), [put('first')]);
  return host;
}

/** Fails the calls that `strikes` picks, while `action` runs. */
function failing({ disk }, code, strikes, action) {
  disk.intercept = (call, perform) => {
    if (strikes(call)) throw systemError(code);
    return perform();
  };
  action();
  disk.intercept = undefined;
}

function checkPowerCuts(host) {
  for (let cut = 0; cut < CUTS; cut++) checkCrash(crashOf(host, host.random, false), host.random, newTotals());
}

test('a segment that a failed rotation left behind is not taken for damage', (t) => {
  const host = started(t);
  failing(host, 'ENOSPC', isLogWrite, () => {
    host.checkpoint();
    host.rest();
  });
  commit(host, [put('second')]);
  host.close();
  host.open().assertVerifies();
});

test('the start of a failed write is never completed by the sectors of the next', (t) => {
  const host = started(t);
  let writes = 0;
  host.disk.intercept = (call, perform) => {
    if (isLogWrite(call) && writes++ > 0) throw systemError('ENOSPC');
    return isLogWrite(call) ? perform(512) : perform();
  };
  assert.equal(commit(host, [put('refused', 700)]).error.code, 'SPINDLE_DISK_FULL');
  host.disk.intercept = undefined;
  commit(host, [put('granted', 700)], Level.write);
  const log = [...host.disk.files].find(([name]) => name.endsWith('.log'))[1];
  // Every sector of every write is kept, but for the first of the last write.
  const last = log.unsynced.at(-1);
  last.position += 512 - (last.position % 512);
  log.sync();
  checkPowerCuts(host);
});

/** A store that opened on a full disk, and so could not checkpoint a commit that is only in the system's cache. */
function replayedOnFullDisk(t) {
  const killed = started(t);
  commit(killed, [put('second')], Level.write);
  const { disk, model } = crashOf(killed, killed.random, true);
  const host = new Host(disk, model, killed.random);
  failing(
    host,
    'ENOSPC',
    ({ kind }) => kind === 'create',
    () => host.open(() => false),
  );
  return host;
}

test('sync secures what was replayed on a full disk', (t) => {
  const host = replayedOnFullDisk(t);
  const synced = host.sync();
  host.rest();
  assert.equal(synced.outcome, 'done');
  checkPowerCuts(host);
});

test('close fails when what was replayed cannot be secured', (t) => {
  const host = replayedOnFullDisk(t);
  failing(
    host,
    'ENOSPC',
    ({ kind }) => kind === 'create',
    () => assert.throws(() => host.writer.close(), failure('DISK_FULL')),
  );
});

test('close fails when a failed sync leaves acknowledged commits unsynced', (t) => {
  const host = started(t);
  commit(host, [put('second')], Level.write);
  failing(
    host,
    'EIO',
    ({ kind }) => kind === 'sync',
    () => commit(host, [put('third')]),
  );
  assert.throws(() => host.writer.close(), failure('IO', /Could not sync/));
});

test('a write of unknown outcome does not come back after a later one found it absent', (t) => {
  const host = started(t);
  let writes = 0;
  host.disk.intercept = (call, perform) => {
    if (!isLogWrite(call)) return perform();
    if (writes++ === 0) perform();
    throw systemError('EIO');
  };
  assert.equal(commit(host, [put('doubtful')]).outcome, 'unknown');
  host.disk.intercept = undefined;
  assert.equal(commit(host, [{ type: 'delete', db: 'a', key: 'doubtful' }]).outcome, 'done');
  checkPowerCuts(host);
});

test('a spool file that lost a write fails its transaction, and never reaches the log', (t) => {
  const host = started(t);
  const { transactions } = host.writer;
  const changes = [put('huge', 1_500_000)];
  transactions.beginExclusive(1, host.job());
  transactions.get(1).write((draft) => applyToDraft(draft, changes), 0);
  [...host.disk.files].find(([name]) => name.includes('spool'))[1].write(Buffer.alloc(512), 4096);
  host.allowedCodes = ['SPINDLE_CORRUPT'];
  const committed = host.submit(changes, Level.sync, (job) => transactions.commit(transactions.get(1), job));
  host.assertTakesWrites();
  assert.match(committed.error.message, /spool.* is damaged at offset 0/);
  checkPowerCuts(host);
});

test('a failed commit leaves no cached values that a transaction has also taken', (t) => {
  const host = started(t);
  const next = (count, cache) => ({ table: 'sequences', type: 'next', name: 'apart', count, cache });
  commit(host, [next(1, 0)]);
  const { transactions, store } = host.writer;
  const transaction = transactions.ensure(1);
  const changes = [next(4, 0)];
  transaction.write((draft) => applyToDraft(draft, changes, store), 0);
  failing(host, 'ENOSPC', isLogWrite, () => assert.equal(commit(host, [next(1, 4)]).outcome, 'failed'));
  host.submit(changes, Level.sync, (job) => transactions.commit(transaction, job));
  const [{ first }] = commit(host, [next(1, 4)]).changes;
  assert.equal(first, 6);
});

test('resizes, which log little and copy much, bring on a checkpoint', async (t) => {
  const { env, db } = await freshStore(t, { durability: 'none' }, { values: 'binary' });
  await db.put('key', Buffer.alloc(2 ** 23));
  await env.checkpoint();
  const { checkpoints } = await env.stats();
  // Twice the 100,000 pages of a replay's budget, at which writes wait.
  for (let count = 0; count < 100; count++) await db.write('key', 'x', { length: 0 });
  assert.ok((await env.stats()).checkpoints > checkpoints);
});
