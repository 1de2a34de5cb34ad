import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import cluster from 'node:cluster';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, afterEach, beforeEach, describe, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { acquire, Claim, isLockEntry } from '../dist/src/lock/index.js';

const HOLDER = fileURLToPath(new URL('./fixtures/lock-holder.js', import.meta.url));
const LOCKED = { code: 'SPINDLE_LOCKED' };
const NAME = '0123456789abcdef';

let root;
let directory;
/** The holders of the running test, and those that earlier tests have left as good as new. */
let holders;
const spares = [];

/** Wraps a lock-holder process once it is ready for commands. */
async function control(child, isReusable = false) {
  const exited = once(child, 'exit');
  const kill = () => {
    child.kill('SIGKILL');
    return exited;
  };
  const ask = async (command, argument) => {
    if (command === 'stake' || command === 'releaseAtExit') holder.isReusable = false;
    child.send({ command, argument });
    const [{ value, error }] = await once(child, 'message');
    if (error) throw Object.assign(new Error(error.message), error);
    return value;
  };
  const holder = { child, exited, kill, ask, isReusable };
  holders.push(holder);
  await once(child, 'message');
  return holder;
}

async function start(path = directory, platform = '') {
  const spare = platform === '' ? spares.pop() : undefined;
  if (spare === undefined) return control(fork(HOLDER, [path, platform]), platform === '');
  holders.push(spare);
  await spare.ask('moveTo', path);
  return spare;
}

/** A holder that has had any signal may be dead or stopped. */
async function retire(holder) {
  if (!holder.isReusable || holder.child.killed || !holder.child.connected) return holder.kill();
  spares.push(holder);
  await holder.ask('moveTo', '');
}

async function startOwner(path, platform) {
  const owner = await start(path, platform);
  await owner.ask('take');
  return owner;
}

function list(path = directory) {
  return fs.readdirSync(path, { recursive: true }).filter((entry) => isLockEntry(entry.split('/')[0]));
}

function makeLongDirectory() {
  const path = join(root, 'a'.repeat(150), 'é'.repeat(50), 'b'.repeat(100));
  fs.mkdirSync(path, { recursive: true });
  return path;
}

describe('the directory lock', { skip: process.platform === 'win32', timeout: 180_000 }, () => {
  beforeEach(() => {
    root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'spindle-lock-')));
    directory = join(root, 'store');
    fs.mkdirSync(directory);
    holders = [];
  });

  afterEach(async () => {
    await Promise.all(holders.map(retire));
    fs.rmSync(root, { recursive: true });
  });

  after(() => Promise.all(spares.map(({ kill }) => kill())));

  test('refuses a second process until the first releases, and leaves no file of its own', async () => {
    const [owner, other] = await Promise.all([startOwner(), start()]);
    const held = list();
    await assert.rejects(other.ask('take'), (error) => error.code === LOCKED.code && error.message.includes(directory));
    assert.deepEqual(list(), held);
    await owner.ask('release');
    await other.ask('take');
    await owner.ask('release');
    await assert.rejects(owner.ask('take'), LOCKED);
    await other.ask('release');
    assert.deepEqual(list(), []);
  });

  test('stays with a stopped owner, even once probes have filled its backlog', async () => {
    const [owner, other] = await Promise.all([startOwner(), start()]);
    owner.child.kill('SIGSTOP');
    assert.equal(await other.ask('cycle', 700), 700);
    await assert.rejects(other.ask('take'), { ...LOCKED, message: /is open in another process/ });
    owner.child.kill('SIGCONT');
    await owner.ask('release');
    await other.ask('take');
  });

  test('holds through a symlink', async () => {
    fs.symlinkSync(directory, join(root, 'link'));
    const [, other] = await Promise.all([startOwner(), start(join(root, 'link'))]);
    await assert.rejects(other.ask('take'), LOCKED);
  });

  for (const [title, platform] of [
    ['works with a 300-character path', ''],
    ['works with a 300-character path on a system without /proc', 'sunos'],
  ]) {
    test(title, async () => {
      const path = makeLongDirectory();
      const [owner, other] = await Promise.all([startOwner(path, platform), start(path, platform)]);
      await assert.rejects(other.ask('take'), LOCKED);
      await owner.kill();
      await other.ask('take');
      await other.ask('release');
      assert.deepEqual(list(path), []);
    });
  }

  test('goes to exactly one of 16 processes that race for it after its owner is killed', async () => {
    let owner = await startOwner();
    const racers = new Set(await Promise.all(Array.from({ length: 15 }, () => start())));
    for (let round = 0; round < 3; round++) {
      racers.add(await start());
      await owner.kill();
      const outcomes = await Promise.allSettled([...racers].map((racer) => racer.ask('take')));
      const refusals = outcomes.filter(({ status }) => status === 'rejected').map(({ reason }) => reason.code);
      assert.deepEqual(refusals, Array(15).fill(LOCKED.code));
      assert.equal(list().length, 2);
      owner = [...racers][outcomes.findIndex(({ status }) => status === 'fulfilled')];
      racers.delete(owner);
    }
  });

  test('leaks no descriptor, whether it is won, refused or probed', async () => {
    const path = makeLongDirectory();
    const [owner, other] = await Promise.all([start(path), start(path)]);
    const count = () => Promise.all([owner, other].map((holder) => holder.ask('countDescriptors')));
    // A thread's first connection opens a descriptor that libuv keeps in reserve.
    await owner.ask('take');
    await other.ask('cycle', 1);
    await owner.ask('release');
    const before = await count();
    assert.equal(await owner.ask('cycle', 100), 0);
    await owner.ask('take');
    assert.equal(await other.ask('cycle', 100), 100);
    await owner.ask('release');
    assert.deepEqual(await count(), before);
  });

  test('does not keep its process alive, and can be released in an exit handler', async () => {
    const owner = await startOwner();
    await owner.ask('releaseAtExit');
    owner.child.disconnect();
    assert.deepEqual(await owner.exited, [0, null]);
    assert.deepEqual(list(), []);
  });

  test('belongs to a cluster worker, not to its primary', async () => {
    cluster.setupPrimary({ exec: HOLDER, args: [directory] });
    const [worker, other] = await Promise.all([control(cluster.fork().process), start()]);
    await worker.ask('take');
    await assert.rejects(other.ask('take'), LOCKED);
    await worker.kill();
    await other.ask('take');
  });

  test('is released after its directory is renamed or deleted', async () => {
    const first = await startOwner();
    const moved = join(root, 'moved');
    fs.renameSync(directory, moved);
    const second = await start(moved);
    await assert.rejects(second.ask('take'), LOCKED);
    await first.ask('release');
    if (process.platform === 'linux') assert.deepEqual(list(moved), []);
    await second.ask('take');
    fs.rmSync(moved, { recursive: true });
    await second.ask('release');
  });

  test('is free in a copy where the socket became a plain file', async () => {
    fs.mkdirSync(join(directory, 'lock'));
    fs.writeFileSync(join(directory, 'lock', NAME), '');
    await startOwner();
    assert.ok(!list().includes(`lock/${NAME}`));
  });

  for (const file of ['lock', 'lock/notes.txt']) {
    test(`names and keeps someone else's file at ${file}`, async () => {
      fs.mkdirSync(join(directory, file, '..'), { recursive: true });
      fs.writeFileSync(join(directory, file), 'mine');
      const before = list();
      await assert.rejects((await start()).ask('take'), { code: 'SPINDLE_INVALID', message: new RegExp(`${file} `) });
      assert.deepEqual(list(), before);
    });
  }

  test('sweeps only claims that are both old and dead', async () => {
    const stake = async () => {
      const before = list();
      const holder = await start();
      await holder.ask('stake');
      return { ...holder, home: fs.readdirSync(directory).find((entry) => !before.includes(entry)) };
    };
    await (await start()).ask('cycle', 1);
    const [oldDead, oldAlive, youngDead] = [await stake(), await stake(), await stake()];
    await Promise.all([oldDead.kill(), youngDead.kill()]);
    fs.mkdirSync(join(directory, 'lock-mine'));
    for (const entry of [oldDead.home, oldAlive.home, 'lock-mine']) fs.utimesSync(join(directory, entry), 1, 1);
    await startOwner();
    const kept = fs.readdirSync(directory).filter((entry) => entry.startsWith('lock-'));
    assert.deepEqual(kept.sort(), [oldAlive.home, youngDead.home, 'lock-mine'].sort());
  });

  test('can be checked without changing anything', async () => {
    const other = await start();
    await other.ask('check');
    const owner = await startOwner();
    const held = list();
    await assert.rejects(other.ask('check'), LOCKED);
    await owner.kill();
    await other.ask('check');
    assert.deepEqual(list(), held);
  });

  test('is won again by its own ticket, and never by a claim that lost its socket', async (t) => {
    const [robbed, whole] = [Claim.stake(directory), Claim.stake(directory)];
    t.after(() => robbed.release());
    t.after(() => whole.release());
    fs.unlinkSync(join(directory, `lock-${robbed.ticket.name}`, robbed.ticket.name));
    await assert.rejects(acquire(robbed.ticket), { code: 'SPINDLE_IO' });
    await acquire(whole.ticket);
    await acquire(whole.ticket);
  });

  test("reports the operating system's reason when it cannot be staked", () => {
    assert.throws(
      () => Claim.stake(join(root, 'missing')),
      (error) => error.code === 'SPINDLE_IO' && error.cause.code === 'ENOENT',
    );
  });

  test('knows its own directory entries', () => {
    const names = ['lock', `lock-${NAME}`, 'lock-', 'lock-mine', `lock-${NAME}0`, 'locks', NAME];
    assert.deepEqual(names.filter(isLockEntry), ['lock', `lock-${NAME}`]);
  });
});
