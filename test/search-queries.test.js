import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LANGUAGES, openSearch } from 'spindledb/search';
import { assertMatches, freshIndex, idsOf, matching } from './support/search.js';
import { failure } from './support/store.js';

const TEXTS = [
  'the page cache is shared',
  'a cache of pages for each thread',
  'threading and e-mail',
  { text: { title: 'page', body: 'cache threads', tags: ['red fox', 'blue hen'] } },
  'OR else',
];

test('operators, brackets, phrases, prefixes and fields', async (t) => {
  const { index } = await freshIndex(t, {}, TEXTS);
  await assertMatches(index, [
    ['page thread', 1, 2, 4],
    ['page AND shared', 1],
    ['cache NOT page', 2],
    ['cache AND NOT page', 2],
    ['cache -page', 2],
    ['+cache +page else', 1, 4],
    ['NOT cache', 3, 5],
    ['-cache -else', 3],
    ['else OR -cache', 3, 5],
    ['shared else AND the OR threading', 1, 3],
    ['(shared OR each) AND (a OR else)', 2],
    ['"page cache"', 1],
    ['“page cache', 1],
    ['"cache page"'],
    ['"page cach*"', 1],
    ['"page cache" AND thread*'],
    ['thread*', 2, 3, 4],
    ['cache NEAR thread', 2],
    ['thread NEAR/4 cache'],
    ['thread NEAR/5 cache', 2],
    ['cache NEAR cache'],
    ['e-mail', 3],
    ['mail-e'],
    ['else,shared', 1, 5],
    ['title:page', 4],
    ['title:cache'],
    ['body:(page OR thread*)', 4],
    ['cache -title:page', 1, 2],
    ['tags:"red fox"', 4],
    ['body:"red fox"'],
    ['"fox blue"'],
    ['fox NEAR hen'],
    ['page:cache', 1],
    ['OR', 5],
    ['AND shared OR', 1],
    [') shared ((', 1],
    ['shared AND ***', 1],
    [''],
  ]);
  assert.deepEqual(await matching(index, 'page cache -shared', { operator: 'and' }), [4]);
});

test('a query can be an object', async (t) => {
  const { index } = await freshIndex(t, {}, TEXTS);
  await assertMatches(index, [
    [{ all: true }, 1, 2, 3, 4, 5],
    [{ text: 'shared -else' }, 1, 5],
    [{ text: 'page cache', operator: 'and' }, 1, 4],
    [{ phrase: 'red fox', field: 'tags' }, 4],
    [{ near: 'shared the', within: 3 }],
    [{ near: 'shared the', within: 4 }, 1],
    [{ prefix: 'PAG' }, 1, 2, 4],
    [{ term: '\x01' }],
    [{ and: ['cache', { not: { term: 'page' } }] }, 2],
    [{ and: ['cache', { or: [] }] }],
    [{ and: ['', 'else'] }, 5],
  ]);
  assert.deepEqual(await idsOf(index, { or: [{ term: 'else' }, { term: 'shared', boost: 9 }] }), [1, 5]);
  assert.deepEqual(await idsOf(index, { and: [{ term: 'cache', boost: 0 }], maybe: ['each'] }), [2, 1, 4]);
  for (const query of [
    7,
    null,
    {},
    { term: 1 },
    { term: 'a', or: [] },
    { not: 'a', boost: 2 },
    { term: 'a', boost: -1 },
  ]) {
    await assert.rejects(index.search(query), failure('INVALID'));
  }
  const endless = { or: [] };
  endless.or.push(endless);
  await assert.rejects(index.search(endless), failure('LIMIT', /levels/));
  await assert.rejects(index.search('a', { limit: 10_001 }), failure('LIMIT', /10000/));
  await assert.rejects(index.search('a', { limits: 1 }), failure('INVALID', /no option "limits"/));
});

test('a limit that leaves words out says so', async (t) => {
  const many = Array.from({ length: 600 }, (_, n) => `x${n}`);
  const { index } = await freshIndex(t, {}, [many.join(' '), 'x599', 'last']);
  const { hits, truncated } = await index.search('x*');
  assert.deepEqual([hits.length, truncated], [2, true]);
  assert.deepEqual(await index.search(`${'y '.repeat(256)} last`), { hits: [], truncated: true });
  assert.equal((await index.search('x1*')).truncated, undefined);
});

test('case, accents and width are folded, and unspaced scripts are found', async (t) => {
  const long = 'é'.repeat(900);
  const { index } = await freshIndex(t, {}, [
    'Café STRASSE Søren İzmir ｆｕｌｌ',
    'ΟΔΌΣ Ёлка мой hy\u00adphen',
    '我喜欢北京的秋天',
    '東京タワーでコーヒーを飲んだ。iPhone15を',
    'ฉันชอบกินข้าวผัด',
    `किताब 학교에서 ${long}`,
  ]);
  await assertMatches(index, [
    ['+cafe +cafe\u0301 +straße +soren +izmir +FULL', 1],
    ['+οδος +елка +hyphen', 2],
    ['мои'],
    ['北京', 3],
    ['京', 3, 4],
    ['上海秋天', 3],
    ['"上海秋天"'],
    ['"喜欢北京"', 3],
    ['+ｺｰﾋｰ +東京タワー +iphone15', 4],
    ['ข้าว', 5],
    ['ขาว'],
    [`+किताब +학교 +${long}`, 6],
    ['कताब'],
  ]);
  assert.equal((await index.get(3)).length, 8);
});

test('words are stemmed, stop words leave gaps, and fields have weights', async (t) => {
  const options = { language: 'english', stopWords: true, fields: { title: 5 } };
  const { env, index } = await freshIndex(t, options, [
    { text: { title: 'Notes', body: 'generously running dogs of war' } },
    { text: { title: 'The dog', body: 'runs' } },
  ]);
  assert.deepEqual(await idsOf(index, 'dog'), [2, 1]);
  await assertMatches(index, [
    ['run', 1, 2],
    ['the'],
    ['the AND war', 1],
    ['"dog in war"', 1],
    ['"dog war"'],
    ['generousl*', 1],
  ]);
  assert.deepEqual(await index.term('Dogs'), { documents: 2, occurrences: 6 });
  assert.deepEqual(await index.term('dog', { field: 'body' }), { documents: 1, occurrences: 1 });
  assert.deepEqual(await index.analyze('The Dogs'), [{ term: 'dog', position: 1, start: 4, end: 8 }]);
  const pairs = { french: ['aimées', 'aimer aimees'], german: ['Häuser', 'haus'], russian: ['книгами', 'книга'] };
  for (const language of LANGUAGES) {
    const [text, query] = pairs[language] ?? ['xyzzy', 'xyzzy'];
    const other = await openSearch(env, language, { language, stopWords: true });
    await other.add({ text });
    assert.deepEqual(await matching(other, query, { operator: 'and' }), [1], language);
  }
});

test('values filter, sort and are counted', async (t) => {
  const values = [
    { price: 10, tags: ['a', 'b', 'a'], sold: true },
    { price: 2.5, tags: 'b', at: new Date(5) },
    { price: 'ask', ['__proto__']: 1 },
    undefined,
    { price: 10n, tags: ['c'], sold: false },
  ];
  const { index } = await freshIndex(
    t,
    {},
    values.map((each) => ({ text: 'thing', values: each })),
  );
  const where = (conditions) => idsOf(index, 'thing', { where: conditions });
  assert.deepEqual(await where({ price: { gt: 2.5 } }), [1, 5]);
  assert.deepEqual(await where({ price: { gte: 2.5, lt: 10 } }), [2]);
  assert.deepEqual(await where({ price: ['ask', { lte: 3 }, 2.5], tags: undefined }), [2, 3]);
  assert.deepEqual(await where({ tags: 'b', sold: true }), [1]);
  assert.deepEqual(await where({ at: { lte: new Date(5) } }), [2]);
  assert.deepEqual(await where({ tags: [] }), []);
  assert.deepEqual(await idsOf(index, 'thing', { sort: { by: 'tags', reverse: true } }), [5, 1, 2, 3, 4]);
  assert.deepEqual(await idsOf(index, 'thing', { sort: ['sold', 'price'], offset: 1, limit: 3 }), [1, 2, 3]);
  const { hits, total, facets } = await index.search(
    { all: true },
    { limit: 0, total: true, facets: ['tags', '__proto__'], facetLimit: 2 },
  );
  assert.deepEqual([hits, total], [[], 5]);
  assert.deepEqual(Object.entries(facets), [
    [
      'tags',
      [
        { value: 'b', count: 2 },
        { value: 'a', count: 1 },
      ],
    ],
    ['__proto__', [{ value: 1, count: 1 }]],
  ]);
  for (const id of [1, 2, 3, 4]) assert.deepEqual((await index.get(id)).values, values[id - 1]);
  for (const price of [null, { above: 1 }, [[1]]]) await assert.rejects(where({ price }), failure('INVALID'));
});

test('synonyms widen a query', async (t) => {
  const { index } = await freshIndex(t, { language: 'english' }, [
    'cars',
    'an automobile',
    'New York',
    'NYC',
    'york new',
  ]);
  await Promise.all(
    [
      ['Car', 'automobiles'],
      ['car', 'auto'],
      ['nyc', 'new york'],
      ['big apple', 'NYC'],
    ].map((pair) => index.addSynonym(...pair)),
  );
  await assertMatches(index, [
    ['cars', 1, 2],
    ['automobile', 2],
    ['nyc', 3, 4],
    ['the big apple', 4],
    ['big'],
    ['"nyc"', 4],
  ]);
  assert.deepEqual(await matching(index, 'car', { synonyms: false }), [1]);
  assert.deepEqual(await index.synonyms('CAR'), ['auto', 'automobiles']);
  assert.deepEqual(await index.synonymKeys().toArray(), ['big apple', 'car', 'nyc']);
  assert.deepEqual(await index.synonymKeys({ prefix: 'Big Á' }).toArray(), ['big apple']);
  assert.deepEqual(
    [await index.removeSynonym('car', 'automobiles'), await index.removeSynonym('car', 'van')],
    [true, false],
  );
  assert.equal(await index.clearSynonyms('nyc'), true);
  await assertMatches(index, [
    ['cars', 1],
    ['nyc', 4],
  ]);
  await assert.rejects(index.addSynonym('?', 'a'), failure('INVALID', /no word/));
});

for (const language of [null, 'english']) {
  test(`misspellings are corrected, with the language ${language}`, async (t) => {
    const { index } = await freshIndex(t, { language }, [
      'caches',
      'caches catches',
      { text: { title: 'dictionary книга' } },
    ]);
    assert.equal(
      await index.suggest('+cathes AND title:"dcitionery кинга" catc*'),
      '+caches AND title:"dictionary книга" catc*',
    );
    assert.equal(await index.suggest('catches qqqq'), undefined);
    await index.addSpelling('Catches', { count: 3 });
    await index.addSpelling('cat');
    await index.removeSpelling('catches');
    assert.deepEqual(await index.corrections('cathes'), [
      { word: 'catches', distance: 1, frequency: 3 },
      { word: 'caches', distance: 1, frequency: 2 },
    ]);
    await index.delete(1);
    await index.delete(2);
    assert.deepEqual(await index.spellings({ prefix: 'c' }).toArray(), [
      { word: 'cat', frequency: 1 },
      { word: 'catches', frequency: 2 },
    ]);
    assert.deepEqual(await index.spellings({ prefix: 'CÁTC' }).toArray(), [{ word: 'catches', frequency: 2 }]);
    await assert.rejects(index.corrections('cat', { limit: Infinity }), failure('LIMIT', /10000/));
    assert.deepEqual([await index.spelling('caches'), await index.spelling('dictionary')], [0, 1]);
  });
}

test('snippets show the best part, as offsets and as escaped HTML', async (t) => {
  const body = `${'cache filler '.repeat(20)}the <b>"Page caches"</b> & threads ${'more words '.repeat(20)}`;
  const { index } = await freshIndex(t, { language: 'english' }, [
    { text: { body }, data: { body } },
    '北京的秋天和东京',
  ]);
  const { hits } = await index.search('"page cache" thread -fox', { snippet: { field: 'body', length: 50 } });
  const { text, start, end, matches, html } = hits[0].snippet;
  assert.equal(
    html,
    '…the &lt;b&gt;&quot;<mark>Page caches</mark>&quot;&lt;/b&gt; &amp; <mark>threads</mark> more words more…',
  );
  assert.deepEqual(
    [text, ...matches.map((match) => body.slice(match.start, match.end))],
    [body.slice(start, end), 'Page caches', 'threads'],
  );
  assert.equal((await index.search('北京', { snippet: true })).hits[0].snippet.html, '<mark>北京</mark>的秋天和东京');
  assert.equal((await index.snippet('one two three', 'four', { length: 9 })).html, 'one two…');
  assert.equal((await index.snippet('😀😀😀', 'a', { length: 3 })).text, '😀');
});
