import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { crc32 } from 'node:zlib';
import { open } from 'spindledb';
import { times } from './support/pool.js';
import { failure, fingerprint, freshStore, inspect, scratchDirectory } from './support/store.js';

async function closedStore(options) {
  const directory = scratchDirectory();
  const env = await open(directory, options);
  await (await env.database('main')).put('key', 'value');
  await env.close();
  return directory;
}

async function assertRefusedUnchanged(directory, options, expected) {
  const look = () => [fs.readdirSync(directory), fingerprint(directory)];
  const before = look();
  await assert.rejects(open(directory, options), expected);
  assert.deepEqual(look(), before);
}

test('open makes missing directories, from a path or a file URL', async () => {
  const directory = join(fs.realpathSync(scratchDirectory()), 'a', 'b');
  const env = await open(pathToFileURL(directory));
  assert.equal(env.path, directory);
  await env.close();
  assert.deepEqual(fs.readdirSync(directory), ['spindle.data']);
  const again = await open(pathToFileURL(directory).href, { create: false });
  assert.equal(again.path, directory);
  await again.close();
});

test('environments in memory have no path, and share nothing', async () => {
  const [one, other] = await Promise.all([open(null), open(null)]);
  await one.database('main');
  assert.deepEqual([one.path, await other.databases()], [null, []]);
  await Promise.all([one.close(), other.close()]);
});

test('opening twice shares the store, by any path, until the last handle closes', async () => {
  const directory = scratchDirectory();
  const link = join(scratchDirectory(), 'link');
  fs.symlinkSync(directory, link);
  const [first, second] = await Promise.all([open(directory), open(link)]);
  const [one, other] = await Promise.all([first.database('main'), second.database('main')]);
  await one.put('key', 1);
  await Promise.all([first.close(), first.close()]);
  await assert.rejects(one.get('key'), failure('CLOSED'));
  assert.equal(await other.get('key'), 1);
  await other.put('key', 2);
  await second.close();
  assert.equal(await inspect(directory, (db) => db.get('key')), 2);
});

test('a second opening may not contradict the first, but may be readOnly', async (t) => {
  const { directory, db } = await freshStore(t, { cacheSize: 2 ** 20 });
  await assert.rejects(open(directory, { cacheSize: 2 ** 21 }), failure('INVALID', /cacheSize 1048576/));
  await assert.rejects(open(directory, { pageSize: 8192 }), failure('INVALID', /pageSize 4096/));
  const reader = await open(directory, { readOnly: true });
  await assert.rejects((await reader.database('main')).put('key', 1), failure('READ_ONLY'));
  await reader.close();
  assert.equal(await db.put('key', 1), true);
});

test('close waits for submitted requests, and an opening meanwhile waits for close', async () => {
  const directory = scratchDirectory();
  const env = await open(directory, { durability: 'none', inlineReads: false });
  const db = await env.database('main');
  const requests = [...times(5000, (key) => db.put(key, key)), db.get('absent'), env.verify(), env.close()];
  assert.equal(await inspect(directory, (reopened) => reopened.count()), 5000);
  await Promise.all(requests);
});

for (const blocking of [false, true]) {
  test(`a read in many parts outlives the ${blocking ? 'blocking ' : ''}close of its snapshot, database and store`, async () => {
    const env = await open(null);
    const db = await env.database('main');
    const keys = times(5000, (key) => key);
    await db.batch(keys.map((key) => ({ type: 'put', key, value: key })));
    const txn = env.snapshot();
    const reads = [db.range().values().toArray(), db.getMany(keys), db.getMany(keys, { txn })];
    const closings = [txn.close(), db.clear(), db.close(), env.close()];
    if (blocking) closings.at(-1).wait();
    assert.deepEqual(await Promise.all(reads), [keys, keys, keys]);
    await Promise.all(closings);
  });
}

test('an opening that waits behind one that fails gets its own answer', async () => {
  const directory = await closedStore();
  const [wrong, right] = [open(directory, { pageSize: 8192 }), open(directory)];
  await assert.rejects(wrong, failure('INVALID', /pageSize is 4096/));
  await (await right).close();
});

test('more environments than threads work side by side', async () => {
  const use = async (index) => {
    const directory = scratchDirectory();
    const env = await open(directory, { inlineReads: false });
    const db = await env.database('main');
    for (let key = 0; key < 20; key++) assert.ok((await db.put(key, index)) && (await db.get(key)) === index);
    await env.checkpoint();
    await env.close();
  };
  await Promise.all(times(12, use));
});

test('readOnly reads, refuses every write, and changes no file', async () => {
  const directory = await closedStore();
  const before = fingerprint(directory);
  const use = async (db, env) => {
    const writes = [db.put('a', 1), db.delete('key'), db.batch([]), db.clear(), env.drop('main')];
    writes.push(env.rename('main', 'other'), env.checkpoint());
    await Promise.all(writes.map((write) => assert.rejects(write, failure('READ_ONLY'))));
    await assert.rejects(env.database('other'), failure('NOT_FOUND'));
    await assert.rejects(open(directory), failure('INVALID', /readOnly/));
    await env.sync();
    return db.get('key');
  };
  assert.equal(await inspect(directory, use, { readOnly: true }), 'value');
  assert.deepEqual(fingerprint(directory), before);
});

test('create: false and readOnly make no store', async () => {
  const directory = scratchDirectory();
  for (const options of [{ create: false }, { readOnly: true }]) {
    await assert.rejects(open(join(directory, 'missing'), options), failure('NOT_FOUND'));
    await assertRefusedUnchanged(directory, options, failure('NOT_FOUND'));
  }
  assert.deepEqual(fs.readdirSync(directory), []);
});

test('wrong arguments are refused before anything is made', async () => {
  const path = join(scratchDirectory(), 'store');
  for (const wrong of [undefined, '', 7, 'a\0b', new URL('data:,store')]) {
    await assert.rejects(open(wrong), failure('INVALID'));
  }
  for (const [options, message] of [
    [{ cachesize: 1 }, /no option "cachesize"/],
    [{ cacheSize: '1MB' }, /cacheSize/],
    [{ pageSize: 5000 }, /power of two/],
    [{ pageSize: 2048 }, /4096 to 65536/],
    [{ durability: 'full' }, /"sync"/],
    [{ readOnly: 1 }, /true or false/],
    [{ readOnly: true, create: true }, /both/],
    [{ lockTimeout: -1 }, /lockTimeout/],
    [null, /must be an object/],
  ]) {
    await assert.rejects(open(path, options), failure('INVALID', message));
  }
  await assert.rejects(open(path, { cacheSize: 2 ** 40 }), failure('LIMIT', /1099511627776 .* 274877906944/));
  await assert.rejects(open(path, { signal: AbortSignal.abort() }), failure('ABORTED'));
  assert.equal(fs.existsSync(path), false);
});

test("a file in a directory's place, and someone else's files, are refused and left alone", async () => {
  const directory = scratchDirectory();
  const file = join(directory, 'notes.txt');
  fs.writeFileSync(file, 'mine');
  await assert.rejects(open(file), failure('INVALID', /is a file/));
  await assert.rejects(open(join(file, 'store')), failure('INVALID', /is a file/));
  await assertRefusedUnchanged(directory, {}, failure('INVALID', /notes\.txt/));
  fs.renameSync(file, join(directory, 'spindle.data'));
  await assertRefusedUnchanged(directory, {}, failure('INVALID', /not a Spindle data file/));
});

test('a store of a newer format is refused and left alone', async () => {
  const directory = await closedStore();
  const path = join(directory, 'spindle.data');
  const bytes = fs.readFileSync(path);
  for (const at of [0, 4096]) {
    bytes.writeUInt32LE(2, at + 12);
    bytes.writeUInt32LE(crc32(bytes.subarray(at + 12, at + 512)), at + 8);
  }
  fs.writeFileSync(path, bytes);
  await assertRefusedUnchanged(directory, {}, failure('VERSION', /version 2.*version 1/));
});
