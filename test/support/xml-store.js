import { setTimeout as sleep } from 'node:timers/promises';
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

/** Enough for a few of an import's commits. */
export const LARGE = `<all>${`<record><v>${'x'.repeat(400)}</v></record>`.repeat(2000)}</all>`;
export const END = '</all>';

/** Resolves when the import has written most of `LARGE`, and has a source that is waiting to give the rest. */
export async function pausedImport(books, options) {
  const gate = { done: 0 };
  const rest = new Promise((resolve) => (gate.resume = resolve));
  async function* source(reached) {
    yield LARGE.slice(0, -END.length);
    while (gate.done < LARGE.length - END.length) yield await sleep(30, ' ');
    reached();
    yield await rest;
  }
  await new Promise((resolve, reject) => {
    gate.request = books.import(source(resolve), { ...options, onProgress: ({ done }) => (gate.done = done) });
    gate.request.catch(reject);
  });
  return gate;
}
