import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { until } from './scenario.js';

export const TINY_CACHE = { cacheSize: 1 };

/** A promise that the test resolves by hand. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export function times(count, make) {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** Stores the keys 0 to `count` − 1. */
export function fill(db, count, valueFor, options) {
  return db.batch(
    times(count, (key) => ({ type: 'put', key, value: valueFor(key) })),
    options,
  );
}

/** Resolves once this many requests stand in line for the write lock. */
export async function untilWaiting(env, count) {
  await until(async () => (await env.stats()).lockWaiters === count);
}

/** Runs a script of test/fixtures to its end. One that hangs is stopped with SIGTERM. */
export async function runFixture(name, args, nodeOptions = []) {
  const script = fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));
  const child = spawn(process.execPath, [...nodeOptions, script, ...args], { timeout: 25_000 });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
  const [code, signal] = await once(child, 'close');
  return { code, signal, output };
}
