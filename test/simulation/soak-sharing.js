/** Ends the owners of a shared store under load, many times over. See docs/sharing.md. */

import { parseArgs } from 'node:util';
import { Random } from '../support/random.js';
import { ENDINGS, runTakeovers } from '../support/takeovers.js';

const ROUNDS_FOR_A_STORE = 25;

const { values } = parseArgs({ options: { rounds: { type: 'string', default: '500' } } });
const random = Random.for({ diagnostic: console.log });
const mixes = [['kill'], ['close', 'exit'], Object.keys(ENDINGS)];

for (let left = Number(values.rounds), store = 0; left > 0; left -= ROUNDS_FOR_A_STORE, store++) {
  const endings = mixes[store % mixes.length];
  const cleanUps = [];
  try {
    const scope = { after: (cleanUp) => cleanUps.push(cleanUp) };
    const tallies = await runTakeovers(scope, random, Math.min(left, ROUNDS_FOR_A_STORE), endings);
    console.log(endings.join(', '), JSON.stringify(tallies));
  } finally {
    await Promise.all(cleanUps.map((cleanUp) => cleanUp()));
  }
}
console.log(`SEED=${random.seed}: passed`);
