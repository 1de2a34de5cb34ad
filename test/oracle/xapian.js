/**
 * Compares search with real Xapian on dict-gcide, before and after random replaces and deletes.
 * `npm run oracle:search [documents] [seed]` needs Debian's python3-xapian and dict-gcide.
 */

import assert from 'node:assert/strict';
import { open } from 'spindledb';
import { openSearch } from 'spindledb/search';
import { drawWords, readGcide } from '../support/gcide.js';
import { Random } from '../support/random.js';
import { assertVerifies, scratchDirectory } from '../support/store.js';
import { askXapian } from '../support/xapian.js';

const SETS_OF_EACH_KIND = 8;
const RANKINGS_OF_EACH_KIND = 60;
const PAGE = 10_000;
const [count = 100_000, seed = Math.floor(Math.random() * 2 ** 31)] = process.argv.slice(2).map(Number);
const random = new Random(seed);
const texts = readGcide(count);
const times = (length, make) => Array.from({ length }, make);
const words = (length, inARow) => drawWords(random, texts, length, inARow);

/** Each gives a query as it is typed here, and as xapian-driver.py takes it. */
const KINDS = [
  ([a] = words(1)) => [a, a],
  ([a, b] = words(2)) => [`${a} ${b}`, ['or', [a, b]]],
  (all = words(5)) => [all.join(' OR '), ['or', all]],
  ([a, b] = words(2)) => [`${a} AND ${b}`, ['and', [a, b]]],
  ([a, b] = words(2)) => [`${a} NOT ${b}`, ['not', [a, b]]],
  ([a, b, c] = words(3)) => [`+${a} ${b} -${c}`, ['not', [['maybe', [a, b]], c]]],
  ([a, b, c] = words(3)) => [`(${a} OR ${b}) AND ${c}`, ['and', [['or', [a, b]], c]]],
  (all = words(2, true)) => [`"${all.join(' ')}"`, ['phrase', all]],
  (all = words(3, true)) => [`"${all.join(' ')}"`, ['phrase', all]],
  ([a, b] = words(2)) => [`${a} NEAR/4 ${b}`, ['near', [a, b], 5]],
];

function prefixQuery() {
  const word = words(6).find(({ length }) => length > 4);
  return word === undefined ? prefixQuery() : times(2, () => `${word.slice(0, 5)}*`);
}

function roundOf(changes) {
  const gone = new Set(changes.filter(([, text]) => text === null).map(([id]) => id));
  return {
    changes,
    words: times(10, () => words(1)[0]),
    documents: times(200, () => 1 + random.below(texts.length)).filter((id) => !gone.has(id)),
    sets: [...KINDS, prefixQuery].flatMap((kind) => times(SETS_OF_EACH_KIND, () => kind())),
    ranks: KINDS.flatMap((kind) => times(RANKINGS_OF_EACH_KIND, () => kind())),
  };
}

async function allMatches(index, query) {
  const ids = [];
  for (let offset = 0; offset === ids.length; offset += PAGE) {
    const { hits } = offset < texts.length ? await index.search(query, { offset, limit: PAGE }) : { hits: [] };
    ids.push(...hits.map(({ id }) => id));
  }
  return ids.sort((a, b) => a - b);
}

async function compare(index, round, expected) {
  const rows = async (listing, ...names) => (await listing.toArray()).map((item) => names.map((name) => item[name]));
  assert.deepEqual(await index.stats(), expected.stats);
  assert.deepEqual(await rows(index.terms(), 'term', 'documents', 'occurrences'), expected.terms);
  assert.deepEqual(await rows(index.documents(), 'id', 'length'), expected.lengths);
  for (const [at, word] of round.words.entries()) {
    assert.deepEqual(await rows(index.postings(word), 'id', 'occurrences'), expected.postings[at], word);
  }
  for (const [at, id] of round.documents.entries()) {
    assert.deepEqual(await rows(index.termsOf(id), 'term', 'occurrences', 'positions'), expected.termLists[at]);
  }
  for (const [at, [query]] of round.sets.entries())
    assert.deepEqual(await allMatches(index, query), expected.sets[at], query);
  let shared = 0;
  let worst = 0;
  for (const [at, [query]] of round.ranks.entries()) {
    const { hits } = await index.search(query);
    assert.deepEqual(hits, (await index.search(query, { total: true })).hits, `${query}: pruning changed the hits`);
    assert.equal(hits.length, expected.ranks[at].length, query);
    for (const [rank, [id, score]] of expected.ranks[at].entries()) {
      if (hits.some((hit) => hit.id === id)) shared++;
      worst = Math.max(worst, Math.abs(hits[rank].score / score - 1));
    }
  }
  const agreement = shared / expected.ranks.flat().length;
  console.log(
    `${expected.terms.length} terms, ${expected.lengths.length} lengths and ${round.sets.length} sets are identical.`,
  );
  console.log(
    `The top ten of ${round.ranks.length} queries agree on ${(100 * agreement).toFixed(2)}%, and their scores within ${worst.toExponential(0)}.`,
  );
  assert.ok(agreement >= 0.9);
}

console.log(`${texts.length} documents, seed ${seed}`);
const changed = [...new Set(times(texts.length / 20, () => 1 + random.below(texts.length)))];
const rounds = [roundOf([]), roundOf(changed.map((id) => [id, random.chance(0.5) ? null : random.pick(texts)]))];
const trees = (queries) => queries.map(([, tree]) => tree);
const answers = askXapian(scratchDirectory(), texts, {
  rounds: rounds.map((round) => ({ ...round, sets: trees(round.sets), ranks: trees(round.ranks) })),
});
const env = await open(scratchDirectory());
const index = await openSearch(env, 'gcide', { language: null });
await index.addMany(texts.map((text) => ({ text })));
for (const [at, round] of rounds.entries()) {
  await Promise.all(
    round.changes.map(([id, text]) => (text === null ? index.delete(id) : index.replace(id, { text }))),
  );
  await compare(index, round, answers[at]);
}
await assertVerifies(env);
await env.close();
