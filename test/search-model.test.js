import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openSearch } from 'spindledb/search';
import { Random } from './support/random.js';
import { contentsOf, freshIndex, randomWord, randomWords, SearchModel } from './support/search.js';
import { assertVerifies } from './support/store.js';
import { trials } from './support/trials.js';

/** Some single writes, batches or a transaction, which may be rolled back. */
async function changeAtRandom(random, env, index, model) {
  const txn = random.chance(0.5) ? await env.begin({ exclusive: random.chance(0.3) }) : undefined;
  const documents = new Map(model.documents);
  const newWords = () => randomWords(random, random.pick([3, 12, 12, 60]));
  const changes = Array.from({ length: random.pick([3, 70]) }, async () => {
    const id = random.pick([...model.documents.keys()]);
    const batch = Array.from({ length: random.pick([1, 1, 1, 8]) }, newWords);
    if (random.chance(0.4)) {
      const ids = await index.addMany(
        batch.map((words) => ({ text: words.join(' ') })),
        { txn },
      );
      for (const [at, added] of ids.entries()) documents.set(added, batch[at]);
    } else if (random.chance(0.5)) {
      documents.set(id, batch[0]);
      await index.replace(id, { text: batch[0].join(' ') }, { txn });
    } else {
      const existed = documents.delete(id);
      assert.equal(await index.delete(id, { txn }), existed);
    }
  });
  await Promise.all(changes);
  if (txn !== undefined && random.chance(0.2)) return txn.abort();
  await txn?.commit();
  model.documents = documents;
}

async function assertRanks(random, index, model) {
  const [text, query] = model.randomQuery(random);
  const expected = model.rank(query);
  const page = { limit: random.pick([1, 3, 10]), offset: random.pick([0, 0, 5]) };
  const [pruned, whole] = await Promise.all([
    index.search(text, page),
    index.search(text, { limit: 10_000, total: true }),
  ]);
  const scores = new Map(expected.map(({ id, score }) => [id, score]));
  assert.deepEqual([whole.total, whole.hits.length], [expected.length, expected.length], text);
  for (const [rank, { id, score }] of whole.hits.entries()) {
    assert.ok(Math.abs(score - scores.get(id)) < 1e-9 && Math.abs(score - expected[rank].score) < 1e-9, text);
  }
  assert.deepEqual(pruned.hits, whole.hits.slice(page.offset, page.offset + page.limit), text);
}

test('after random changes, ranking is exhaustive BM25, and the index equals a fresh one', async (t) => {
  const random = Random.for(t);
  const model = new SearchModel();
  const first = Array.from({ length: trials(900, 6000) }, () => randomWords(random, random.pick([4, 12, 40])));
  const { env, index } = await freshIndex(
    t,
    {},
    first.map((words) => ({ text: words.join(' ') })),
  );
  model.documents = new Map(first.map((words, at) => [at + 1, words]));
  for (let round = 0; round < trials(8, 60); round++) {
    await changeAtRandom(random, env, index, model);
    if (random.chance(0.1)) await index.compact();
    for (let count = 0; count < 8; count++) await assertRanks(random, index, model);
  }
  await assertVerifies(env);
  const fresh = await openSearch(env, 'fresh');
  await Promise.all([...model.documents].map(([id, words]) => fresh.replace(id, { text: words.join(' ') })));
  assert.deepEqual(await contentsOf(index), await contentsOf(fresh));
  for (const query of ['w1* w0', ...Array.from({ length: 10 }, () => model.randomQuery(random)[0])]) {
    assert.deepEqual(await index.search(query), await fresh.search(query), query);
  }
});

test('pruning changes nothing where lists are long, parts are boosted, and the best documents have gone', async (t) => {
  const random = Random.for(t);
  const texts = Array.from({ length: trials(5000, 30_000) }, () =>
    [...randomWords(random, random.pick([3, 12, 40])), `rare${random.below(300)}`].join(' '),
  );
  const { index } = await freshIndex(t, {}, texts);
  await index.compact();
  await index.addMany(texts.slice(0, 300).map((text) => ({ text })));
  const word = () => ({
    text: random.chance(0.3) ? `rare${random.below(300)}` : randomWord(random),
    boost: random.pick([1, 1, 1, 0, 0.1, 5]),
  });
  const any = (part) => ({ or: Array.from({ length: random.pick([1, 2, 2, 4]) }, part) });
  const mixed = () => (random.chance(0.7) ? word() : { and: [any(word)], maybe: [word()] });
  for (let round = 0; round < trials(60, 1000); round++) {
    const query = any(mixed);
    const limit = random.pick([1, 3, 10, 100]);
    for (const isFirst of [true, false]) {
      const { hits } = await index.search(query, { limit });
      assert.deepEqual(hits, (await index.search(query, { limit, total: true })).hits, JSON.stringify(query));
      if (isFirst) await Promise.all(hits.slice(0, 3).map(({ id }) => index.delete(id)));
    }
  }
});

test('whatever is typed gives a result', async (t) => {
  const random = Random.for(t);
  const { index } = await freshIndex(t, { language: 'english', stopWords: true }, [
    { text: { title: 'a cat 東京' }, data: 'a cat' },
  ]);
  await index.addSynonym('cat', 'big dog');
  const pieces = [
    ...'()"+-*:  \0\ud800é東京ก😀“/',
    ' AND ',
    ' OR ',
    ' NOT ',
    ' NEAR ',
    ' NEAR/0 ',
    'title:',
    'cat',
    'the',
    '__proto__:',
  ];
  const queries = Array.from({ length: trials(250, 20_000) }, () =>
    Array.from({ length: random.below(14) }, () => random.pick(pieces)).join(''),
  );
  for (const query of [
    ...queries,
    ...['(', '-(', 'a* ', '"', 'NOT ', 'x', '東', 'cat NEAR '].map((piece) => piece.repeat(20_000)),
  ]) {
    const [{ hits }] = await Promise.all([index.search(query, { snippet: true }), index.suggest(query)]);
    assert.ok(hits.length <= 1 && hits.every(({ score }) => score >= 0), query);
  }
});
