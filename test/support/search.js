import assert from 'node:assert/strict';
import { openSearch } from 'spindledb/search';
import { freshStore } from './store.js';

/** A new index with these documents, of which a string is the text and the data. */
export async function freshIndex(t, options, documents = []) {
  const store = await freshStore(t, { durability: 'none' });
  const index = await openSearch(store.env, 'index', options);
  await index.addMany(documents.map((text) => (typeof text === 'string' ? { text, data: text } : text)));
  return { ...store, index };
}

export const idsOf = async (index, query, options) =>
  (await index.search(query, { limit: 10_000, ...options })).hits.map(({ id }) => id);
export const matching = async (index, query, options) => (await idsOf(index, query, options)).sort((a, b) => a - b);

/** Each case is a query, and the ids that it matches. */
export async function assertMatches(index, cases, options) {
  for (const [query, ...ids] of cases)
    assert.deepEqual(await matching(index, query, options), ids, JSON.stringify(query));
}

/** Few words are frequent, and many rare. */
export const randomWord = (random) => `w${random.below(1 + random.below(1 + random.below(60)))}`;
export const randomWords = (random, most) => Array.from({ length: random.below(most + 1) }, () => randomWord(random));

/** All that an index tells of itself. */
export async function contentsOf(index, options) {
  const { documents, averageLength } = await index.stats(options);
  const terms = await index.terms(options).toArray();
  const postings = await Promise.all(terms.map(({ term }) => index.postings(term, options).toArray()));
  const [lengths, spellings] = await Promise.all([
    index.documents(options).toArray(),
    index.spellings(options).toArray(),
  ]);
  return { documents, averageLength, terms, postings, lengths, spellings };
}

/** Searches by reading every document. A query is a function from a document's words to its score, or to nothing. */
export class SearchModel {
  /** Words, by id. */
  documents = new Map();

  rank(query) {
    return [...this.documents]
      .map(([id, words]) => ({ id, score: query(words) }))
      .filter(({ score }) => score !== undefined)
      .sort((a, b) => b.score - a.score || a.id - b.id);
  }

  word(word) {
    const all = [...this.documents.values()];
    const average = all.reduce((sum, words) => sum + words.length, 0) / all.length;
    const holders = all.filter((words) => words.includes(word)).length;
    const ratio = (all.length - holders + 0.5) / (holders + 0.5);
    const weight = 2 * Math.log(ratio < 2 ? ratio / 2 + 1 : ratio);
    return (words) => {
      const count = words.filter((other) => other === word).length;
      return count === 0 ? undefined : (weight * count) / (0.5 + 0.5 * Math.max(words.length / average, 0.5) + count);
    };
  }

  /** Gives its text, and the function. */
  randomQuery(random, depth = 3) {
    const kind = depth === 0 ? 0 : random.below(8);
    const sum = (scores) => scores.reduce((total, score) => total + (score ?? 0), 0);
    if (kind === 0) {
      const word = randomWord(random);
      return [word, this.word(word)];
    }
    const [[left, a], [right, b]] = [0, 1].map(() => this.randomQuery(random, kind < 3 ? 0 : random.below(depth)));
    const when = (holds) => (words) =>
      holds(a(words) !== undefined, b(words) !== undefined, words) ? sum([a(words), b(words)]) : undefined;
    const apart = (gaps) => (_, __, words) =>
      words.some((word, at) => word === left && gaps.some((gap) => words[at + gap] === right));
    return [
      [`"${left} ${right}"`, when(apart([1]))],
      [`(${left} NEAR/2 ${right})`, when(apart([-2, -1, 1, 2]))],
      [`(${left} AND ${right})`, when((x, y) => x && y)],
      [`(${left} NOT ${right})`, when((x, y) => x && !y)],
      [`(+${left} ${right})`, when((x) => x)],
      [`(${left} OR ${right})`, when((x, y) => x || y)],
      [`(${left} ${right})`, when((x, y) => x || y)],
    ][kind - 1];
  }
}
