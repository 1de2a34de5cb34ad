import assert from 'node:assert/strict';
import { copyFileSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { open } from 'spindledb';
import { newTotals, runPlan } from './simulation/campaigns.js';
import { DURABILITIES, WORKLOADS } from './simulation/workloads.js';
import { Random } from './support/random.js';
import { assertVerifies, failure, scratchDirectory } from './support/store.js';

const PAGE_BYTES = 4096;
const RECORDS = 40;
const DATA = 'spindle.data';

test('damaged files give the right answer or SPINDLE_CORRUPT', (t) => {
  const random = Random.for(t);
  const totals = newTotals();
  for (const workload of Object.keys(WORKLOADS)) {
    const durability = random.pick(Object.keys(DURABILITIES));
    runPlan({ campaign: 'damage', workload, durability, seed: random.below(2 ** 31) }, totals);
  }
  t.diagnostic(`${totals.damages} damages: ${totals.refused} refused at opening, ${totals.tornTails} torn tails`);
});

const textOf = (key) => `<value ${key}>`.padEnd(500, '.');
const storeFiles = (directory) => readdirSync(directory).filter((name) => /\.(data|log)$/.test(name));
const contentsOf = (directory) => storeFiles(directory).map((name) => [name, readFileSync(join(directory, name))]);

/** A store of real files, closed, and a copy of it as a kill would have left it. */
async function makeStores() {
  const [closed, killed] = [scratchDirectory(), scratchDirectory()];
  const env = await open(closed);
  const db = await env.database('main');
  for (let key = 0; key < RECORDS; key++) await db.put(key, textOf(key));
  for (const name of storeFiles(closed)) copyFileSync(join(closed, name), join(killed, name));
  await env.close();
  const log = storeFiles(killed).find((name) => name !== DATA);
  return { closed, killed, data: join(closed, DATA), log: join(killed, log) };
}

function edit(path, change) {
  const bytes = readFileSync(path);
  const result = change(bytes);
  writeFileSync(path, bytes);
  return result;
}

/** Flips a bit at an offset or in a text, and gives its page. */
function flip(path, place) {
  return edit(path, (bytes) => {
    const at = typeof place === 'string' ? bytes.indexOf(place) : place;
    bytes[at] ^= 1;
    return Math.floor(at / PAGE_BYTES);
  });
}

async function assertRefused(directory, check) {
  const before = contentsOf(directory);
  await assert.rejects(open(directory), check);
  assert.deepEqual(contentsOf(directory), before);
}

async function assertHolds(directory, records) {
  const env = await open(directory);
  const values = await (await env.database('main')).range().values().toArray();
  assert.deepEqual(
    values,
    Array.from({ length: records }, (_, key) => textOf(key)),
  );
  await assertVerifies(env);
  await env.close();
}

test('a flipped bit fails the reads of its page, and no others', async () => {
  const { closed, data } = await makeStores();
  const place = new RegExp(`spindle\\.data is damaged at page ${flip(data, '<value 20>')}:`);
  const env = await open(closed);
  const db = await env.database('main');
  await assert.rejects(db.get(20), failure('CORRUPT', place));
  assert.equal(await db.get(0), textOf(0));
  const cursor = db.cursor();
  for (const move of [() => cursor.find(20), () => cursor.seekNumber(21), () => cursor.seekNumber(21)]) {
    await assert.rejects(move(), failure('CORRUPT', place));
  }
  assert.deepEqual(await cursor.first(), { key: 0, value: textOf(0) });
  assert.match((await env.verify()).problems[0], place);
  await env.close();
});

test('one header is enough, and without both the store is refused', async () => {
  const { closed, data } = await makeStores();
  for (const at of [60, PAGE_BYTES + 60]) {
    flip(data, at);
    await assertHolds(closed, RECORDS);
  }
  flip(data, 60);
  flip(data, PAGE_BYTES + 60);
  await assertRefused(closed, failure('CORRUPT', /spindle\.data is damaged at page 0/));
});

test('with large pages too, a stale first page rolls nothing back', async () => {
  const directory = scratchDirectory();
  const data = join(directory, DATA);
  const pageSize = 4 * PAGE_BYTES;
  await (await open(directory, { pageSize })).close();
  const stale = readFileSync(data).subarray(0, pageSize);
  const env = await open(directory);
  await (await env.database('main')).put(0, textOf(0));
  await env.close();
  edit(data, (bytes) => bytes.set(stale));
  await assertHolds(directory, 1);
});

test('a truncated data file is refused', async () => {
  const { closed, data } = await makeStores();
  for (const size of [3 * PAGE_BYTES, 600, 3, 0]) {
    truncateSync(data, size);
    await assertRefused(closed, failure('CORRUPT', /spindle\.data is damaged at page \d/));
  }
});

test('a damaged space map is rebuilt from the trees', async () => {
  const { closed, data } = await makeStores();
  flip(data, readFileSync(data).readUInt32LE(106) * PAGE_BYTES + 40);
  const reader = await open(closed, { readOnly: true });
  assert.equal((await reader.verify()).problems.length, 1);
  await reader.close();
  await assertHolds(closed, RECORDS);
});

test('a newer format is refused, even in one header only', async () => {
  const { closed, data } = await makeStores();
  edit(data, (bytes) => {
    bytes.writeUInt32LE(2, 12);
    bytes.writeUInt32LE(crc32(bytes.subarray(12, 512)), 8);
  });
  await assertRefused(closed, failure('VERSION', /format version 2/));
});

test('a log that is damaged in the middle, cut short or missing is refused', async () => {
  const damages = [(log) => flip(log, '<value 20>'), (log) => truncateSync(log, 20_000), (log) => rmSync(log)];
  for (const damage of damages) {
    const { killed, log } = await makeStores();
    damage(log);
    await assertRefused(killed, failure('CORRUPT', /spindle-\d+\.log is damaged at offset \d/));
  }
});

test('damage to the last sync of a log passes for a torn tail', async () => {
  const { killed, log } = await makeStores();
  flip(log, `<value ${RECORDS - 1}>`);
  await assertHolds(killed, RECORDS - 1);
});
