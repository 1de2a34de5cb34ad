/**
 * What the committed stores hold. A feature has `write(store, round)`, and `check(store, rounds)`, which works out from
 * the number of rounds alone what must be there. `store` is `{ env, folder }`, with `isLoaded` if it came from a dump.
 *
 *   round 1   before the store was closed and opened again, and in `full.backup`
 *   round 2   in `incremental.backup` and `dump.jsonl`
 *   round 3   only in the log: the process was killed
 *   round 4   written by the test
 *
 * Released archives are never made again. So a change here may check more, but not write otherwise in rounds 1 to 3.
 */

import { fileURLToPath } from 'node:url';
import { bdb, keyv, level } from './features/faces.js';
import { foreignKeys, indexes } from './features/indexes.js';
import { caches, expiry, prepared, sequences } from './features/lifetimes.js';
import { duplicates, functions, hashes, numbered, sourceFile } from './features/methods.js';
import { deepTree, encodings, largeValues, names } from './features/records.js';
import { followingSearch, search } from './features/search.js';
import { xml, xmlIndexes } from './features/xml.js';

const archive = (name) => fileURLToPath(new URL(`${name}.br`, import.meta.url));

/** The features that a dump carries. */
export const DUMPED = {
  ...{ encodings, deepTree, largeValues, names, hashes, duplicates, functions, numbered, sourceFile },
  ...{ indexes, foreignKeys, sequences, expiry, caches },
};

export const PLAIN = {
  archive: archive('plain'),
  options: {},
  features: { ...DUMPED, xml, xmlIndexes, search, followingSearch, bdb, level, keyv, prepared },
};

export const ENCRYPTED = {
  archive: archive('encrypted'),
  options: { password: 'formát one', pageSize: 8192 },
  /** Within the store's directory. Only `spindle.logs` tells a later opening of it. */
  logFolder: 'logs',
  features: { encodings },
};

export async function writeRound(features, store, round) {
  // A load or an exclusive transaction would wait for the last round's.
  for (const txn of await store.env.prepared()) await txn.commit();
  for (const feature of Object.values(features)) await feature.write(store, round);
}
