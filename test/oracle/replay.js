import { isDeepStrictEqual } from 'node:util';
import { Player } from './player.js';

/** The configurations of which a short trace is kept, for machines without libdb. */
export const RECORDED = [
  'btree-recnum',
  'btree-dup',
  'btree-compare-dupsort-txn',
  'hash-function-dup',
  'recno-fixed',
  'recno-renumber',
  'queue-txn',
  'heap',
  'secondaries',
  'foreign-cascade',
  'sequences',
];

export const traceFile = (name) => new URL(`traces/${name}.jsonl`, import.meta.url);

/** Plays a trace on a back end. Gives the first call that is answered differently, if there is one. */
export async function replay(trace, backEnd) {
  const player = new Player(backEnd);
  try {
    for (const [at, [call, expected]] of trace.entries()) {
      const actual = await player.play(call).catch((error) => ({ thrown: error.stack }));
      if (!isDeepStrictEqual(actual, expected))
        return { at, call, expected, actual, error: backEnd.lastError?.message };
    }
    return undefined;
  } finally {
    await player.end();
  }
}

/** A difference, with the calls that led up to it. */
export function describe(trace, { at, call, expected, actual, error }) {
  const show = (value) => JSON.stringify(value).slice(0, 400);
  return [
    ...trace.slice(Math.max(at - 12, 0), at).map(([before, answer]) => `  ${show(before)} ${show(answer)}`),
    `Call ${at} differs: ${show(call)}`,
    `  libdb:   ${show(expected)}`,
    `  Spindle: ${show(actual)} ${error ?? ''}`,
  ].join('\n');
}
