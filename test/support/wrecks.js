/** Stores to damage, ways to damage them, and a check of a salvage's report against what they held. */

import assert from 'node:assert/strict';
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { crc32 } from 'node:zlib';
import { open, salvage } from 'spindledb';
import { assertVerifies, fingerprint, scratchDirectory } from './store.js';

export const DATA = 'spindle.data';
export const Kind = { leaf: 1, branch: 2, valueData: 3, valueIndex: 4 };
export const Tree = {
  catalog: 0,
  names: 1,
  counters: 2,
  prepared: 3,
  map: 4,
  definitions: 5,
  sequences: 6,
  deadlines: 9,
  schedule: 10,
  layers: 13,
  first: 16,
};
export const HOUR = 3_600_000;

/** Of an open store, this is what a kill would leave. */
export function copyOf(directory) {
  const copy = scratchDirectory();
  for (const entry of readdirSync(directory, { withFileTypes: true })) {
    if (entry.isFile()) copyFileSync(join(directory, entry.name), join(copy, entry.name));
  }
  return copy;
}

export function logsIn(directory) {
  return readdirSync(directory)
    .filter((name) => name.endsWith('.log'))
    .map((name) => join(directory, name));
}

export function edit(path, change) {
  const bytes = readFileSync(path);
  change(bytes);
  writeFileSync(path, bytes);
}

/** The pages of a store that is not encrypted, whether or not they are in use. */
export function pagesOf(directory, size = 4096) {
  const file = readFileSync(join(directory, DATA));
  return Array.from({ length: Math.floor(file.length / size) }, (_, page) => {
    const bytes = file.subarray(page * size, (page + 1) * size);
    return { page, birth: bytes.readDoubleLE(8), kind: bytes[16], tree: bytes.readUInt32LE(20), bytes };
  }).filter(({ page, bytes }) => page > 1 && bytes.readUInt32LE(4) === page);
}

export function destroy(directory, pages, size = 4096) {
  assert.ok(pages.length > 0);
  edit(join(directory, DATA), (bytes) => {
    for (const { page } of pages) bytes.fill(0xa5, page * size, (page + 1) * size);
  });
}

/** Changes a page, and gives it the checksum to match. */
export function forge(directory, { page }, change) {
  edit(join(directory, DATA), (file) => {
    const bytes = file.subarray(page * 4096, (page + 1) * 4096);
    change(bytes);
    bytes.writeUInt32LE(crc32(bytes.subarray(4)));
  });
}

export function once(make) {
  let made;
  return () => (made ??= make());
}

/** Aborts a job at its first progress. One that ends before it hears of that is run again. */
export async function abortMidway(start) {
  for (let attempt = 0; attempt < 50; attempt++) {
    const controller = new AbortController();
    const outcome = await start({ signal: controller.signal, onProgress: () => controller.abort() }).catch(
      (error) => error,
    );
    if (outcome instanceof Error) return assert.equal(outcome.code, 'SPINDLE_ABORTED');
  }
  assert.fail('The job was never aborted');
}

export const SMALL = { cacheSize: 2 ** 21 };
export const RECORDS = 300;

/** A closed store without old leaves. Its database `main` has numbered records, a large one, and an index. */
export async function plainStore() {
  const directory = scratchDirectory();
  const env = await open(directory, SMALL);
  const db = await env.database('main');
  await db.index('tag', { on: 'tag' });
  const puts = Array.from({ length: RECORDS }, (_, key) => ({
    type: 'put',
    key,
    value: { tag: `tag ${key} `, text: '.'.repeat(400) },
  }));
  await db.batch([...puts, { type: 'put', key: 'large', value: Buffer.alloc(20_000) }]);
  await env.close();
  return directory;
}

export const HEADERS = [{ page: 0 }, { page: 1 }];

const byNumber = (a, b) => b - a;
const OPTIONS = {
  plain: {},
  hashed: { type: 'hash' },
  ordered: { duplicates: 'ordered' },
  sorted: { duplicates: 'sorted', values: 'utf8' },
  compared: { compare: byNumber },
  list: { type: 'recno' },
  renumbered: { type: 'recno', renumber: true },
  queue: { type: 'queue' },
  heap: { type: 'heap', maxSize: 2 ** 24 },
  cache: { cache: { maxSize: 2 ** 24 } },
  large: { values: 'binary' },
};

/** Changes a database of each kind at random, `count` times. */
export async function churn(env, random, count) {
  const text = () => `${random.uint32()}`.padEnd(40 + random.below(300), '.');
  const writes = [];
  for (const [name, options] of Object.entries(OPTIONS)) {
    const db = await env.database(name, options);
    if (name === 'plain') await db.index('group', { on: 'group' });
    for (let done = 0; done < (name === 'large' ? count / 20 : count); done++) {
      const key = 1 + random.below(name === 'large' ? 12 : options.duplicates ? 30 : 400);
      if (random.chance(options.duplicates ? 0.03 : 0.25)) writes.push(db.delete(key));
      else if (name === 'queue' || name === 'heap') writes.push(db.push(text()));
      else if (name === 'plain')
        writes.push(db.put(key, { group: key % 7, text: text() }, key % 3 ? {} : { ttl: HOUR }));
      else if (name === 'large' && random.chance(0.3)) writes.push(db.append(key, random.bytes(3000)));
      else writes.push(db.put(key, name === 'large' ? random.bytes(random.below(20_000)) : text()));
    }
  }
  await Promise.all(writes);
}

/** Each database's records. One that has lost its definition, or its name, is not read. */
export async function contentsOf(env, unreadable = []) {
  const contents = new Map();
  for (const name of await env.databases()) {
    if (name.startsWith('salvaged-') || unreadable.includes(name)) continue;
    const db = await env.database(name, name === 'compared' ? OPTIONS.compared : {});
    contents.set(name, await db.range().toArray());
  }
  return contents;
}

/** A store with old pages in it, as it is after closing and as a kill would have left it. */
export async function busyStore(random, options, count = 100) {
  const closed = scratchDirectory();
  const env = await open(closed, { durability: 'write', ...options });
  for (const share of [1, 0.3]) {
    await churn(env, random, count * share);
    await env.checkpoint();
  }
  await churn(env, random, count * 0.2);
  await env.sync();
  // Its frame shows that those before it had been synced.
  await (await env.database('list')).push('last', { durability: 'sync' });
  const model = await contentsOf(env);
  const killed = copyOf(closed);
  const commit = await env.lastCommit();
  await env.close();
  return { closed, killed, model, commit };
}

/** Salvages, and gives the report and what `use` makes of the new store, which must verify. */
export async function salvaged(source, use, options = {}) {
  const before = fingerprint(source);
  const target = join(scratchDirectory(), 'new');
  const report = await salvage(source, target, options);
  assert.deepEqual(fingerprint(source), before);
  assert.equal(report.complete, report.lost.length + report.stale.length === 0);
  const env = await open(target, { create: false, ...SMALL });
  try {
    const result = await use?.(env, report);
    await assertVerifies(env);
    return { report, result, target };
  } finally {
    await env.close();
  }
}

function covers({ range }, name, key) {
  if (range === undefined) return true;
  const order = (bound) => (name === 'compared' ? byNumber(key, bound) : key - bound);
  const { gt, gte, lt, lte } = range;
  return !(order(gt) <= 0 || order(gte) < 0 || order(lt) >= 0 || order(lte) > 0);
}

/** Salvages, and fails if anything differs from the model without the report saying so. */
export async function assertAccountsFor(source, model, { mayBeEarlier, ...options } = {}) {
  const { report, result } = await salvaged(
    source,
    (env, { lost }) =>
      contentsOf(
        env,
        lost.filter(({ kind }) => kind === 'definition').map(({ database }) => database),
      ),
    options,
  );
  const { lost, stale } = report;
  const told = Object.entries({ lost, stale }).flatMap(([list, all]) =>
    all.map(({ message }) => `\n${list}: ${message}`),
  );
  if (mayBeEarlier && stale.some(({ kind }) => kind === 'state')) return { report, contents: result };
  if (lost.some(({ kind, database }) => kind === 'commits' && database === null)) return { report, contents: result };
  for (const [name, records] of model) {
    const found = result.get(name);
    if (found === undefined) {
      assert.ok(
        lost.some(({ kind }) => kind === 'name' || kind === 'definition'),
        `${name} is gone: ${told}`,
      );
      continue;
    }
    const about = (findings) => findings.filter(({ kind, database }) => kind === 'records' && database === name);
    const [had, has] = [records, found].map((entries) => {
      const byKey = new Map();
      for (const { key, value } of entries) byKey.set(key, [...(byKey.get(key) ?? []), value]);
      return byKey;
    });
    for (const key of new Set([...had.keys(), ...has.keys()])) {
      if (isDeepStrictEqual(had.get(key), has.get(key))) continue;
      const isOnlyShort = (has.get(key) ?? []).every((value) =>
        had.get(key)?.some((own) => isDeepStrictEqual(own, value)),
      );
      const findings = about(
        name === 'renumbered'
          ? [...lost, ...stale]
          : isOnlyShort && has.get(key)?.length !== had.get(key).length
            ? [...lost, ...(has.has(key) ? stale : [])]
            : stale,
      );
      assert.ok(
        findings.some((finding) => covers(finding, name, key)),
        `${name} ${key} differs: ${told}`,
      );
    }
  }
  return { report, contents: result };
}
