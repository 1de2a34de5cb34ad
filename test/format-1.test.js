/** Files that the first release wrote must work in every later one. format-1/stores.js says what they hold. */

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { open, restore, salvage } from 'spindledb';
import { openSearch } from 'spindledb/search';
import { unpack } from './format-1/archive.js';
import { openWithFunctions } from './format-1/features/methods.js';
import { DUMPED, ENCRYPTED, PLAIN, writeRound } from './format-1/stores.js';
import { assertVerifies, failure, scratchDirectory } from './support/store.js';
import { forge, once, pagesOf } from './support/wrecks.js';

function unpacked({ archive }) {
  const folder = scratchDirectory();
  unpack(archive, folder);
  return folder;
}

/** For the tests that only read it. */
const plainFolder = once(() => unpacked(PLAIN));
const backupsIn = (folder) => ['full.backup', 'incremental.backup'].map((name) => join(folder, name));

async function opened(t, directory, options) {
  const env = await open(directory, options);
  t.after(() => env.close());
  return env;
}

async function assertHolds(features, store, rounds) {
  for (const [name, feature] of Object.entries(features)) {
    await feature.check(store, rounds).catch((cause) => {
      throw new Error(`The feature ${name} is not as ${rounds} rounds left it`, { cause });
    });
  }
  await assertVerifies(store.env);
}

test('a store that crashed is recovered, and can be written to', async (t) => {
  const folder = unpacked(PLAIN);
  const env = await opened(t, join(folder, 'store'), { create: false });
  await assertHolds(PLAIN.features, { env }, 3);
  await writeRound(PLAIN.features, { env, folder }, 4);
  await assertHolds(PLAIN.features, { env }, 4);
  await env.close();
  assert.equal(readFileSync(join(folder, 'lines.txt'), 'utf8'), 'line 1\nline 2\nline 3\nline 4\n');
});

test('read-only, it hides what has expired, remembers hits, and gives every change since it was made', async (t) => {
  const env = await opened(t, join(plainFolder(), 'store'), { readOnly: true });
  const expiring = await env.database('expiring');
  assert.deepEqual([(await expiring.stats()).records, await expiring.count()], [7, 6]);
  assert.equal((await (await env.database('lfu')).info('hot')).hits, 20);

  const changes = [];
  for await (const { database, type, key } of env.changes({ after: 0, wait: false })) {
    if (/^(name \d|renumber|queue)$/.test(database)) changes.push([database, type, key].join(' ').trim());
  }
  assert.deepEqual(changes, [
    ...['name 0 create', 'name 0 put made in', 'name 1 rename', 'renumber create', 'renumber put 3'],
    ...['queue create', 'queue put 1', 'queue put 2', 'queue delete 1'],
    ...[2, 3].flatMap((n) => [
      ...['name 0 create', 'name 0 put made in', `name ${n} rename`, `name ${n - 1} drop`, 'renumber insert 1'],
      ...[`queue put ${n * 2 - 1}`, `queue put ${n * 2}`, `queue delete ${n}`],
    ]),
  ]);
});

for (const [what, backups, withLogs, rounds] of [
  ['a full backup', 1, false, 1],
  ['an incremental backup', 2, false, 2],
  ['a backup with the logs since', 1, true, 3],
]) {
  test(`${what} is restored`, async (t) => {
    const [folder, directory] = [plainFolder(), scratchDirectory()];
    await restore(backupsIn(folder).slice(0, backups), directory, withLogs ? { logs: join(folder, 'store') } : {});
    await assertHolds(PLAIN.features, { env: await opened(t, directory) }, rounds);
  });
}

test('a dump is loaded', async (t) => {
  const env = await opened(t, null);
  await openWithFunctions(env);
  await env.load(join(plainFolder(), 'dump.jsonl'));
  await assertHolds(DUMPED, { env, isLoaded: true }, 2);
});

test('an encrypted store with a log directory is restored from backups and logs, and recovered', async (t) => {
  const { features, options } = ENCRYPTED;
  const [folder, directory] = [unpacked(ENCRYPTED), scratchDirectory()];
  await restore(backupsIn(folder), directory, { logs: join(folder, 'store'), password: options.password });
  await assertHolds(features, { env: await opened(t, directory, options) }, 3);

  const env = await opened(t, join(folder, 'store'), { ...options, create: false });
  await assertHolds(features, { env }, 3);
  await writeRound(features, { env, folder }, 4);
  await assertHolds(features, { env }, 4);
});

/** The store of round 1, with 2 for the version in the settings of the unit whose definition matches. */
async function withLaterVersion(pattern) {
  const directory = scratchDirectory();
  await restore(join(plainFolder(), 'full.backup'), directory);
  const pages = pagesOf(directory).filter(({ bytes }) => pattern.test(bytes.toString('latin1')));
  assert.ok(pages.length > 0);
  for (const page of pages) {
    forge(directory, page, (bytes) => bytes.write(bytes.toString('latin1').replace(pattern, '$12'), 'latin1'));
  }
  return directory;
}

test('XML of a later format is refused', async () => {
  const directory = await withLaterVersion(/("kind":"xml","name":"",.*?"version":)1/s);
  const refusal = failure('VERSION', /XML has format version 2/);
  await assert.rejects(open(directory), refusal);
  await assert.rejects(salvage(directory, scratchDirectory()), refusal);
});

test('so is a search index, and a write that it would have to follow', async (t) => {
  const env = await opened(t, await withLaterVersion(/("kind":"search","name":"books",.*?"version":)1/s));
  await assert.rejects(openSearch(env, 'books'), failure('VERSION', /later release/));
  await assert.rejects((await env.database('books')).put(9, { title: 'x' }), failure('VERSION', /later release/));
});
