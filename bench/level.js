/**
 * spindledb/level beside classic-level, through abstract-level's interface and at its default durability. Each store
 * has a process of its own.
 *
 *     node bench/level.js [--records N] [--runs N]
 */

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { keyOf } from './records.js';

const { values: options } = parseArgs({
  options: {
    records: { type: 'string', default: '1000000' },
    runs: { type: 'string', default: '3' },
    store: { type: 'string' },
  },
});
const records = Number(options.records);
const BATCH = 1000;
const IN_FLIGHT = 256;
const WORKLOAD_MS = 1000;
const STORES = {
  spindle: async () => (await import('../dist/src/adapters/level/index.js')).SpindleLevel,
  'classic-level': async () => (await import('classic-level')).ClassicLevel,
};

const textOf = (id) => String(id).padEnd(100, '.');
const anyId = () => Math.floor(Math.random() * records);
const check = (value, id) => assert(Number.parseInt(value, 10) === id);

/** Repeats `step`, which gives how many records it handled unless that is one. */
async function repeated(callers, step) {
  const until = performance.now() + WORKLOAD_MS;
  let done = 0;
  const caller = async () => {
    while (performance.now() < until) {
      const count = await step(anyId());
      done += count ?? 1;
    }
  };
  await Promise.all(Array.from({ length: callers }, caller));
  return done;
}

const WORKLOADS = {
  async 'load, batches of 1,000'(db) {
    for (let first = 0; first < records; first += BATCH) {
      const ids = Array.from({ length: Math.min(BATCH, records - first) }, (_, index) => first + index);
      await db.batch(ids.map((id) => ({ type: 'put', key: keyOf(id), value: textOf(id) })));
    }
    return records;
  },
  async 'scan by `nextv(1000)`'(db) {
    const iterator = db.iterator({ highWaterMarkBytes: 2 ** 20 });
    let count = 0;
    for (let entries = await iterator.nextv(BATCH); entries.length > 0; entries = await iterator.nextv(BATCH))
      count += entries.length;
    await iterator.close();
    assert.equal(count, records);
    return count;
  },
  async 'scan by `for await`'(db) {
    let count = 0;
    for await (const [, value] of db.iterator()) count += value.length / 100;
    assert.equal(count, records);
    return count;
  },
  '`get`, one at a time': (db) => repeated(1, async (id) => check(await db.get(keyOf(id)), id)),
  '`get`, 256 in flight': (db) => repeated(IN_FLIGHT, async (id) => check(await db.get(keyOf(id)), id)),
  '`getSync`': (db) => repeated(1, (id) => check(db.getSync(keyOf(id)), id)),
  '`getMany` of 100': (db) =>
    repeated(1, async () => {
      const ids = Array.from({ length: 100 }, anyId);
      for (const [index, value] of (await db.getMany(ids.map(keyOf))).entries()) check(value, ids[index]);
      return ids.length;
    }),
  'ranges of 10': (db) =>
    repeated(1, async (id) => check((await db.values({ gte: keyOf(id), limit: 10 }).all())[0], id)),
  '`put`, one at a time': (db) => repeated(1, (id) => db.put(keyOf(id), textOf(id))),
  '`put`, 256 in flight': (db) => repeated(IN_FLIGHT, (id) => db.put(keyOf(id), textOf(id))),
  '`put` with `sync`, 256 in flight': (db) =>
    repeated(IN_FLIGHT, (id) => db.put(keyOf(id), textOf(id), { sync: true })),
};

async function measure(store) {
  const directory = mkdtempSync(join(tmpdir(), 'spindle-bench-'));
  const db = new (await STORES[store]())(directory, { cacheSize: 2 ** 28 });
  const rates = {};
  await db.open();
  for (const [name, workload] of Object.entries(WORKLOADS)) {
    const startedAt = performance.now();
    rates[name] = (await workload(db)) / (performance.now() - startedAt);
  }
  await db.close();
  rmSync(directory, { recursive: true });
  return rates;
}

if (options.store !== undefined) {
  console.log(JSON.stringify(await measure(options.store)));
} else {
  const once = (store) =>
    JSON.parse(
      execFileSync(process.execPath, [fileURLToPath(import.meta.url), '--records', records, '--store', store]),
    );
  const runs = Array.from({ length: Number(options.runs) }, () => Object.keys(STORES).map(once));
  const median = (name, store) => runs.map((run) => run[store][name]).sort((a, b) => a - b)[runs.length >> 1];
  console.log('| Thousands a second | Spindle | classic-level | Ratio |\n| --- | --: | --: | --: |');
  for (const name of Object.keys(WORKLOADS)) {
    const [ours, theirs] = [median(name, 0), median(name, 1)];
    console.log(`| ${name} | ${ours.toFixed(1)} | ${theirs.toFixed(1)} | ${(ours / theirs).toFixed(2)}× |`);
  }
}
