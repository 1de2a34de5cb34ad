import assert from 'node:assert/strict';
import { openSearch } from 'spindledb/search';
import { upTo } from './rounds.js';

const article = (round) => ({
  key: ['article', round],
  text: { title: 'Running threads', body: ['The page caches of Åland', '東京'] },
  data: { round },
  values: {
    year: 2000 + round,
    tags: ['all', `only ${round}`],
    at: new Date(round),
    big: 2n ** 60n,
    isOdd: round % 2 === 1,
  },
});
/** Enough for a list of postings in several chunks. */
const FILLERS = 300;

/** Each write is a segment. Those of round 1 are merged. */
export const search = {
  async write({ env }, round) {
    const options = { language: 'english', fields: { title: 3 }, stopWords: ['the', 'of'] };
    const index = await openSearch(env, 'articles', round === 1 ? options : {});
    if (round === 1)
      await index.addMany(upTo(FILLERS).map((n) => ({ text: n % 100 === 0 ? 'filler filler' : 'filler' })));
    assert.equal(await index.add({ key: article(round).key, text: 'draft' }), FILLERS + round);
    await index.add(article(round));
    await index.delete(round);
    if (round === 1) await index.compact();
    await index.addSynonym('buffer', ['cache', 'pool', 'store', 'heap'][round - 1]);
    await index.addSpelling('spindle', { count: 2 });
    await index.setMetadata(`round ${round}`, { at: new Date(round) });
  },
  async check({ env }, rounds) {
    const index = await openSearch(env, 'articles', { create: false });
    const all = upTo(rounds);
    const idsOf = async (query, options) => (await index.search(query, options)).hits.map(({ id }) => id);
    const articles = all.map((round) => FILLERS + round);
    for (const query of ['title:runs', '"page cache"', 'threa*', 'aland', '東京', 'buffers', '"cache the aland"']) {
      assert.deepEqual(await idsOf(query), articles, query);
    }
    assert.deepEqual(await idsOf('draft body:thread'), []);
    assert.deepEqual(await idsOf('filler', { limit: 4 }), [100, 200, 300, rounds + 1]);
    assert.deepEqual(await index.term('filler'), { documents: FILLERS - rounds, occurrences: FILLERS - rounds + 3 });
    assert.deepEqual(await index.term('run'), { documents: rounds, occurrences: 3 * rounds });

    const narrowed = { where: { year: { gt: 2001 } }, sort: { by: 'at', reverse: true } };
    assert.deepEqual(await idsOf('page', narrowed), articles.slice(1).reverse());
    assert.deepEqual((await index.search('page', { facets: ['tags'] })).facets.tags[0], {
      value: 'all',
      count: rounds,
    });
    for (const round of all) {
      const { text, ...stored } = article(round);
      const { length, ...found } = await index.get({ key: stored.key });
      assert.deepEqual(found, { id: FILLERS + round, ...stored });
      assert.deepEqual(await index.getMetadata(`round ${round}`), { at: new Date(round) });
    }
    assert.equal(await index.suggest('thraeds spindel'), 'threads spindle');
    assert.equal(await index.spelling('spindle'), 2 * rounds);
    assert.equal((await index.synonyms('buffer')).length, rounds);
  },
};

const book = (round) => ({ title: 'The Name of the Rose', author: { name: `writer${round}` }, year: round });

/** Only round 1 opens the index. The link that is stored keeps it up. */
export const followingSearch = {
  async write({ env }, round) {
    const books = await env.database('books');
    if (round === 1)
      await openSearch(env, 'books', { follow: books, fields: ['title', 'author.name'], values: ['year'] });
    await books.put(round, book(round));
    await books.put('latest', { title: `edition${round}` });
  },
  async check({ env }, rounds) {
    const index = await openSearch(env, 'books', { create: false });
    const found = async (query) =>
      (await index.search(query, { sort: 'year' })).hits.map(({ key, data }) => [key, data]);
    assert.deepEqual(
      await found('rose'),
      upTo(rounds).map((round) => [round, book(round)]),
    );
    assert.deepEqual(await found('author.name:writer1'), [[1, book(1)]]);
    assert.deepEqual(await found(`edition${rounds}`), [['latest', { title: `edition${rounds}` }]]);
    assert.deepEqual(await found(`edition${rounds - 1}`), []);
  },
};
