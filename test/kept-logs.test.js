import assert from 'node:assert/strict';
import { cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { before, test } from 'node:test';
import { open } from 'spindledb';
import { Random } from './support/random.js';
import { failure, fingerprint, freshStore, inspect, scratchDirectory } from './support/store.js';

/** Enough that the first are no longer in the journal's tree. */
const RECORDS = 40;
const filledWith = (key) => Buffer.alloc(600_000, key);
const logsIn = (directory) =>
  readdirSync(directory)
    .filter((name) => name.endsWith('.log'))
    .sort()
    .map((name) => join(directory, name));
const original = scratchDirectory();

before(async () => {
  for (let key = 0; key < RECORDS; ) {
    const env = await open(original, key === 0 ? { keepLogs: true } : {});
    const db = await env.database('main', { values: 'binary' });
    for (const end = key + RECORDS / 2; key < end; key++)
      await db.put(key % 2, filledWith(key), { durability: 'none' });
    await env.close();
  }
});

function copyOfStore() {
  const directory = scratchDirectory();
  cpSync(original, directory, { recursive: true, filter: (path) => basename(path) !== 'lock' });
  return directory;
}

/** Gives which values the feed had, and checks each. */
async function valuesAfter(source, after) {
  const found = [];
  for await (const { type, value } of source.changes({ after, wait: false })) {
    if (type === 'put') assert.ok(value.equals(filledWith(found[found.push(value[0]) - 1])));
  }
  return found;
}

test('kept logs serve any position, also when read-only, and outlast openings that do not mention them', async () => {
  const directory = copyOfStore();
  const files = fingerprint(directory);
  const all = Array.from({ length: RECORDS }, (_, key) => key);
  await inspect(
    directory,
    async (db, env) => {
      assert.deepEqual(await valuesAfter(env, 0), all);
      assert.deepEqual(await valuesAfter(env, 9), all.slice(7));
      assert.equal((await db.watch({ key: 1, after: 0 }).next()).value.value[0], 1);
    },
    { readOnly: true, keepLogs: true },
  );
  assert.deepEqual(fingerprint(directory), files);
  await assert.rejects(open(directory, { readOnly: true, keepLogs: false }), failure('READ_ONLY', /keepLogs/));
  await inspect(directory, () => {});
});

test('once the logs are gone, the error says what is left', async () => {
  const directory = copyOfStore();
  rmSync(logsIn(directory)[1]);
  await inspect(directory, async (_, env) => {
    const error = await valuesAfter(env, 0).catch((thrown) => thrown);
    failure('NOT_FOUND', /removed.*start over/)(error);
    const oldest = Number(/Those after commit (\d+) are/.exec(error.message)[1]);
    assert.equal((await valuesAfter(env, oldest)).at(-1), RECORDS - 1);
    await assert.rejects(valuesAfter(env, oldest - 1), failure('NOT_FOUND'));
  });
});

test('keepLogs false lets go of the logs, also on a store that is open', async () => {
  const directory = copyOfStore();
  await inspect(directory, async (_, env) => {
    const feed = env.changes({ after: 0 });
    await feed.next();
    open(directory, { keepLogs: false }).wait().close().wait();
    await env.checkpoint();
    assert.equal(logsIn(directory).length, 1);
    await assert.rejects(async () => {
      for await (const _ of feed);
    }, failure('NOT_FOUND'));
  });
  assert.deepEqual(logsIn(directory), []);
});

for (const [title, spoil] of Object.entries({
  'a flipped bit': (path) => writeFileSync(path, readFileSync(path).fill(0x55, 700_000, 700_001)),
  'a lost end': (path) => truncateSync(path, 700_000),
  "another segment's content": (path, other) => cpSync(other, path),
})) {
  test(`a kept log with ${title} is reported, and the store goes on`, async () => {
    const directory = copyOfStore();
    spoil(...logsIn(directory));
    await inspect(directory, async (db, env) => {
      await assert.rejects(valuesAfter(env, 0), failure('CORRUPT', /spindle-0000000001\.log/));
      assert.equal(await db.put(0, filledWith(0)), true);
    });
  });
}

test("a copy of a snapshot goes on from the snapshot's commit", async (t) => {
  const { env, db } = await freshStore(t, { keepLogs: true });
  await db.put('old', 1);
  const snapshot = env.snapshot();
  await db.put('new', 2);
  const after = await snapshot.lastCommit();
  await snapshot.close();
  const { value } = await env.changes({ after }).next();
  assert.deepEqual([value.key, value.commit], ['new', after + 1]);
  await assert.rejects(snapshot.lastCommit(), failure('CLOSED'));
});

test('values that the log holds in parts come out of it whole, wherever the frames end', async (t) => {
  const { env, db } = await freshStore(t, { keepLogs: true });
  const random = Random.for(t);
  const after = await env.lastCommit();
  const written = [];
  // More than the journal keeps, so the first commits can only come from the log.
  for (let round = 0; round < 8; round++) {
    const values = [1_090_000, 5, 600_000 + random.below(900_000), 5, 1_090_000].map((length) => 'x'.repeat(length));
    await env.transaction(async (txn) => {
      for (const [index, value] of values.entries()) await db.put([round, index], value, { txn });
    });
    written.push(...values.map((value, index) => [[round, index], value.length]));
  }
  const found = [];
  for await (const { key, value } of db.watch({ after })) if (found.push([key, value.length]) === written.length) break;
  assert.deepEqual(found, written);
});
