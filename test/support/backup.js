import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { open } from 'spindledb';
import { inspect, scratchDirectory } from './store.js';

/** A store in `at('store')`, with room beside it for backups and restores. Closing is left to the test, or its end. */
export async function workplace(t, options) {
  const root = scratchDirectory();
  const at = (...names) => join(root, ...names);
  const given = typeof options === 'function' ? options(at) : options;
  return { at, ...(await reopen(t, at('store'), given)) };
}

export async function reopen(t, directory, options) {
  const env = await open(directory, { cacheSize: 2 ** 21, ...options });
  t.after(() => env.close());
  return { env, db: await env.database('main') };
}

export async function contentOf(db) {
  return new Map((await db.range().toArray()).map(({ key, value }) => [key, value]));
}

/** The store verifies, and its database `main` holds this. */
export async function assertHolds(directory, expected, options) {
  const found = await inspect(directory, contentOf, { cacheSize: 2 ** 21, ...options });
  assert.deepEqual(found, expected instanceof Map ? expected : new Map(Object.entries(expected)));
}

/** A stream that keeps what it is given. `beforeChunk` may hold it up. */
export function collector(beforeChunk = () => undefined) {
  const chunks = [];
  const stream = new Writable({
    write(chunk, _, done) {
      Promise.resolve(beforeChunk(chunks.push(chunk))).then(() => done(), done);
    },
  });
  return Object.assign(stream, { bytes: () => Buffer.concat(chunks) });
}

export async function bytesOf(env, options) {
  const stream = collector();
  const description = await env.backup(stream, options);
  return Object.assign(stream.bytes(), { description });
}

export function fill(db, count, length = 1000) {
  return db.batch(
    Array.from({ length: count }, (_, n) => ({ type: 'put', key: n, value: `${n}`.padEnd(length, '.') })),
  );
}

export function flipped(path, offset) {
  const bytes = readFileSync(path);
  bytes[offset] ^= 1;
  return bytes;
}
