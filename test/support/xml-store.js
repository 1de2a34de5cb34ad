import { open } from 'spindledb';
import { openXml } from 'spindledb/xml';
import { assertVerifies, scratchDirectory } from './store.js';

/** A new store with one collection, which is verified and closed after the test. */
export async function freshCollection(t, { inMemory = true, ...options } = {}) {
  const directory = inMemory ? null : scratchDirectory();
  const env = await open(directory, { cacheSize: 2 ** 23, ...options });
  t.after(() => assertVerifies(env).finally(() => env.close()));
  return { directory, env, books: await openXml(env, 'books') };
}

/** About 70 bytes and 5 nodes for each record. */
export function catalogue(records, name = 'book') {
  const lines = Array.from(
    { length: records },
    (_, n) => `\n  <${name} n="${n}"><title>Title number ${n} of the series</title></${name}>`,
  );
  return `<catalogue>${lines.join('')}\n</catalogue>`;
}

export async function textOf(stream) {
  return Buffer.concat(await stream.toArray()).toString();
}

/** A source that gives `first`, and the rest once `resume` has been called. `paused` resolves when a job has taken it. */
export function pausedSource(first, rest) {
  const gate = {};
  const released = new Promise((resolve, reject) => Object.assign(gate, { resume: resolve, fail: reject }));
  gate.source = (async function* () {
    yield first;
    await released;
    yield rest;
  })();
  return gate;
}
