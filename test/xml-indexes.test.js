/** Declaring indexes, reading their keys, and the plans that use them. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { dropXml, openXml, xmlDictionary } from 'spindledb/xml';
import { encodeId, encodeNumber, encodeText } from '../dist/src/xml/indexes/format.js';
import { Random } from './support/random.js';
import { assertVerifies, failure } from './support/store.js';
import { catalogue, freshCollection } from './support/xml-store.js';

const PEOPLE = `<people>
  <person phone="4"><last>Zetterberg</last><first>Åke</first><born>1950</born></person>
  <person phone="1"><last>Smith</last><first>Jo</first><first>Ann</first><born>1990</born></person>
  <person phone="2"><last>Öberg</last><born>-12.5</born></person>
  <person phone="3"><last>Smyth</last><first>Bo</first><born>unknown</born></person>
  <person phone="5"><first>Cher</first></person>
</people>`;

const valuesOf = async (keys) => (await keys.toArray()).map(({ parts }) => parts.map(({ value }) => value).join('|'));
const textsOf = async (query) => Promise.all((await query.toArray()).map((node) => node.text()));

async function withPeople(t) {
  const store = await freshCollection(t);
  return { ...store, document: await store.books.add(PEOPLE) };
}

test('the bytes of keys are as the format says', () => {
  const hex = (bytes) => Buffer.from(bytes, 'latin1').toString('hex');
  assert.deepEqual([encodeText('é', 2), encodeText('a😀', 2), encodeId(2 ** 40 + 5)].map(hex), [
    '04c3a90000',
    '04610001',
    '010000000005',
  ]);
  assert.deepEqual(
    [Number.NaN, -1, -0, 1].map((number) => hex(encodeNumber(number))),
    ['02', '03400fffffffffffff', '038000000000000000', '03bff0000000000000'],
  );
});

test('a compound key has its parts, their nodes and the carried data', async (t) => {
  const { books, document } = await withPeople(t);
  const parts = ['last', { path: 'first', optional: true }];
  const index = await books.index('name', { on: 'person', parts, data: ['@phone', 'title'] });
  const all = ['Smith|Ann', 'Smith|Jo', 'Smyth|Bo', 'Zetterberg|Åke', 'Öberg|'];
  assert.deepEqual(await valuesOf(index.keys()), all);
  assert.deepEqual(await valuesOf(index.keys({ reverse: true, limit: 2 })), all.slice(3).reverse());
  assert.deepEqual(await valuesOf(index.keys({ gt: 'Smith', lte: 'Zetterberg' })), all.slice(2, 4));
  assert.deepEqual(await valuesOf(index.keys({ gte: ['Smith', 'B'], lt: 'Smyth' })), ['Smith|Jo']);
  assert.deepEqual(await valuesOf(index.keys({ prefix: ['Smith', 'A'] })), ['Smith|Ann']);
  assert.equal(await index.keys({ prefix: 'Sm' }).count(), 3);
  assert.equal(await index.keys({ document: document + 1 }).count(), 0);
  assert.deepEqual(await index.keys({ limit: 0 }).toArray(), []);
  const [person, phone, last] = await books.evaluate('//person[3] | //person[3]/@phone | //person[3]/last');
  const missing = { value: null, node: undefined, truncated: false };
  assert.deepEqual(await index.keys({ key: ['Öberg', null] }).first(), {
    document,
    node: person.id,
    parts: [{ value: 'Öberg', node: last.id, truncated: false }, missing],
    data: [{ value: '2', node: phone.id, truncated: false }, missing],
  });
  assert.deepEqual(await index.status(), { state: 'online', progress: 1, keys: 5, oversized: 0 });
});

test('each type makes its own keys', async (t) => {
  const { books } = await freshCollection(t);
  await books.add('<r><t>The Smith, the 7</t><n>10</n><n> -2 </n><n>x</n><n>9</n><s>a😀b</s></r>');
  const keysOf = async (on, options) =>
    valuesOf((await books.index(JSON.stringify(options), { on, ...options })).keys());
  assert.deepEqual(await keysOf('n', { type: 'number' }), ['NaN', '-2', '9', '10']);
  assert.deepEqual(await keysOf('t', { type: 'words' }), ['7', 'Smith', 'The', 'the']);
  assert.deepEqual(await keysOf('t', { type: 'words', comparison: { ignoreCase: true } }), ['7', 'SMITH', 'THE']);
  assert.deepEqual(await keysOf('t', { type: 'metaphone' }), ['0', '7', 'SM0', 'T', 'XMT']);
  assert.deepEqual(await keysOf('s', { type: 'substring' }), ['a😀b', 'b', '😀b']);
  assert.deepEqual(await keysOf('/r/s', { type: 'presence' }), ['true']);
  assert.equal(await books.evaluate('sounds-like(//t, "schmidt") and contains-words(//t, "7 Smith")'), true);
  assert.equal(
    await books.evaluate('sounds-like(//t, "Jones") or contains-words(//t, "Smi") or sounds-like(//t, "")'),
    false,
  );
});

test('a forced index gives results in its order, each once', async (t) => {
  const { books } = await withPeople(t);
  const parts = [
    { path: 'last', language: 'sv' },
    { path: 'first', optional: true },
  ];
  await books.index('sv', { on: 'person', parts });
  await books.index('de', { on: 'person/last', language: 'de' });
  const phones = (path, options) => textsOf(books.query(`${path}/@phone`, options));
  assert.deepEqual(await phones('//person[last]', { index: 'sv' }), ['1', '3', '4', '2']);
  assert.deepEqual(await phones('//person[last]', { index: 'de' }), ['2', '1', '3', '4']);
  assert.deepEqual(await phones('//person[last][born > 0]', { index: 'sv', order: 'descending' }), ['4', '1']);
  assert.deepEqual(await phones('//person[last="Öberg" or last="Smyth"]', { index: 'sv' }), ['3', '2']);
  assert.deepEqual(await phones('//person[last]', { index: 'sv', order: 'document' }), ['4', '1', '2', '3']);
  assert.equal(await books.query('//person[last]/..', { index: 'sv' }).count(), 1);
  await assert.rejects(phones('//person', { index: 'sv' }), failure('INVALID', /cannot serve/));
  await assert.rejects(books.evaluate('1 + 1', { index: 'sv' }), failure('INVALID', /cannot serve/));
  await assert.rejects(books.evaluate('//last | //first', { index: 'de' }), failure('INVALID', /one location path/));
  await assert.rejects(books.evaluate('//last', { index: 'no' }), failure('NOT_FOUND'));
  await assert.rejects(books.evaluate('//last', { order: 'ascending' }), failure('INVALID', /Name one/));
});

test("keys keep a language's order in both directions, through inserts that close in on one spot", async (t) => {
  const random = Random.for(t);
  const { books } = await freshCollection(t);
  const { compare } = new Intl.Collator('cs');
  const word = () => Array.from({ length: 5 }, () => random.pick(['a', 'A', 'č', 'c', 'ch', 'h', 'i'])).join('');
  const words = Array.from({ length: 1200 }, word);
  const root = await books.root(await books.add(`<r><w>${words.join('</w><w>')}</w></r>`));
  const index = await books.index('w', { on: 'w', language: 'cs' });
  const close = Array.from({ length: 80 }, (_, n) => `h${n % 2 ? 5000 + n : 5999 - n}`);
  await Promise.all(close.map((each) => root.append(`<w>${each}</w>`)));
  const sorted = [...words, ...close].sort(compare);
  assert.deepEqual(await valuesOf(index.keys()), sorted);
  assert.deepEqual(await valuesOf(index.keys({ reverse: true })), sorted.toReversed());
  const within = sorted.filter((each) => compare(each, 'h') > 0 && compare(each, 'i') < 0);
  assert.deepEqual(await valuesOf(index.keys({ gt: 'h', lt: 'i' })), within);
  assert.deepEqual(
    await valuesOf(index.keys({ prefix: 'c' })),
    sorted.filter((each) => each.startsWith('c')),
  );
});

test('the planner picks and combines indexes, and explain shows what was read', async (t) => {
  const { books } = await freshCollection(t);
  const row = (_, n) =>
    `<row a="${n % 30}" b="${n % 31}"><id>${n}</id><note>item w${n}z</note>${'<f>....</f>'.repeat(4)}<f>${'.'.repeat(400)}</f></row>`;
  await books.add(`<rows>${Array.from({ length: 900 }, row).join('')}</rows>`);
  await books.index('a', { on: '@a' });
  await books.index('b', { on: 'row/@b', type: 'number' });
  await books.index('id', { on: 'id', type: 'number' });
  await books.index('note', { on: 'note', type: 'substring' });
  await books.index('rare', { on: 'rare', type: 'presence' });
  const shown = (source) => source && (source.index ?? `${source.type}(${source.sources.map(shown)})`);
  for (const [path, plan, results, keys] of [
    ['//row[id = $n]/note', 'id', 1, 1],
    ['//id[. >= 10 and . < 7 + 8]', 'id', 5, 5],
    ['//row[@a = "3" and @b = 3]', 'and(b,a)', 1, 59],
    ['//row[id < 2 or contains(note, "w77z")]', 'or(id,note)', 3, 3],
    ['//row[id = 5 or id = 7]', 'id', 2, 2],
    ['//row[id = 5][1]', 'id', 1, 1],
    ['//*[.//rare]', 'rare', 0, 0],
    ['//row[id > 3]', undefined, 896, 0],
    ['//row[id = 5 or f = 1]', undefined, 1, 0],
  ]) {
    const [indexed, scanned] = await Promise.all(
      [undefined, false].map((index) => books.explain(path, { index, variables: { n: 9 } })),
    );
    assert.deepEqual([shown(indexed.plans[0].source), indexed.results, indexed.keysRead], [plan, results, keys], path);
    assert.deepEqual([scanned.plans[0].source, scanned.results, scanned.keysRead], [undefined, results, 0]);
    if (plan && !path.endsWith('[1]')) assert.ok(indexed.nodesRead * 50 < scanned.nodesRead, path);
  }
  const [{ path, step, source }] = (await books.query('/rows//row[id = 9]/note').explain()).plans;
  assert.deepEqual([path, step], ['/rows//row/note', '/rows//row']);
  assert.deepEqual(source, { type: 'index', index: 'id', condition: '. = 9', keys: 1 });
});

test('long values are cut, and nodes too large for keys are still found', async (t) => {
  const { books } = await freshCollection(t);
  const long = '€'.repeat(5000);
  await books.add(`<r><e>${long}a</e><e>${long}b</e><e>${'<i/>'.repeat(10_001)}<k>x</k></e></r>`);
  const index = await books.index('e', { on: 'e', parts: Array(8).fill('.'), data: ['.'] });
  await books.index('k', { on: 'e', parts: ['k'] });
  const { parts, data } = await index.keys().first();
  assert.deepEqual(
    [parts[7].value.length, parts[7].truncated, data[0].value.length, data[0].truncated],
    [75, true, 1000, true],
  );
  assert.deepEqual(await index.status(), { state: 'online', progress: 1, keys: 2, oversized: 1 });
  const [large] = await books.evaluate('//e[k]');
  assert.equal((await index.keys({ oversized: true }).first()).node, large.id);
  for (const order of ['ascending', 'document']) {
    assert.equal(await books.query(`//e[. = "${long}b"]`, { index: 'e', order }).count(), 1);
    assert.equal(await books.query('//e[. = "x"]', { index: 'e', order }).count(), 1);
    assert.equal(await books.query('//e/k[. = "x"]', { index: 'k', order }).count(), 1);
  }
  await large.setValue('small');
  assert.equal((await index.status()).oversized, 0);
});

test('a wrong definition is refused, and leaves nothing', async (t) => {
  const { env, books } = await withPeople(t);
  for (const [definition, message] of [
    [{ on: 'a[1]' }, /predicates/],
    [{ on: 'a | b' }, /one location path/],
    [{ on: 'a/..' }, /only go down/],
    [{ on: '/' }, /must end in/],
    [{ on: 'p:a' }, /prefix p/],
    [{ on: '@a', parts: ['b'] }, /Nothing lies below/],
    [{ on: 'a', parts: ['.//b'] }, /every level/],
    [{ on: 'a', parts: [] }, /empty/],
    [{ on: 'a', parts: ['b'], type: 'number' }, /in each of them/],
    [{ on: 'a', type: 'number', language: 'sv' }, /no language/],
    [{ on: 'a', language: 'not a tag' }, /BCP 47/],
    [{ on: 'a', comparison: { loud: true } }, /no option "loud"/],
    [{ type: 'words' }, /on must be/],
  ]) {
    await assert.rejects(books.index('bad', definition), failure('INVALID', message));
  }
  await assert.rejects(books.index('bad', { on: 'a', data: Array(9).fill('b') }), failure('LIMIT'));
  await assert.rejects(books.index('bad'), failure('NOT_FOUND'));
  assert.equal(await xmlDictionary(env).get('element', 'a'), undefined);
  const index = await books.index('born', { on: 'born', type: 'number' });
  assert.deepEqual((await books.index('born')).definition, index.definition);
  await assert.rejects(books.index('born', { on: 'born' }), failure('INVALID', /another definition/));
  await assert.rejects(index.keys({ key: '1950' }).count(), failure('INVALID', /must be a number/));
  assert.throws(() => index.keys({ gt: 1, gte: 1 }), failure('INVALID', /not both/));
  assert.deepEqual(
    [await books.indexes(), await books.dropIndex('born'), await books.dropIndex('born')],
    [['born'], true, false],
  );
  await assert.rejects(index.status(), failure('NOT_FOUND'));
});

test('indexes are in the dictionary, hold on to their names, and travel in definition documents', async (t) => {
  const { env, books } = await freshCollection(t);
  const dictionary = xmlDictionary(env);
  const part = { path: 'p:last', optional: true, language: 'sv', comparison: { ignoreCase: true, ignoreDashes: true } };
  const wish = { on: 'p:person', namespaces: { p: 'urn:a&"b' }, parts: [part, '@id'], data: ['phone'] };
  const { definition } = await books.index('<name>', wish);
  await books.index('titles', { on: 'title' });
  assert.deepEqual((await dictionary.list('index'))[0], {
    kind: 'index',
    number: 1,
    name: '<name>',
    namespace: 'books',
    index: definition,
  });
  await assert.rejects(dictionary.delete('element', 'phone'), failure('CONSTRAINT', /the index "<name>"/));
  await assert.rejects(dictionary.delete('collection', 'books'), failure('CONSTRAINT', /indexes/));
  const text = await dictionary.export();
  const other = await freshCollection(t);
  await other.books.add(catalogue(3));
  await xmlDictionary(other.env).load(text);
  await xmlDictionary(other.env).load(text);
  assert.deepEqual((await other.books.index('<name>')).definition, definition);
  const titles = await other.books.index('titles');
  await titles.ready();
  assert.equal(await titles.keys().count(), 3);
  await dictionary.load('<index name="short" collection="new" on="a"/>');
  assert.deepEqual(await (await openXml(env, 'new')).indexes(), ['short']);
  await assert.rejects(
    dictionary.load('<index name="x" collection="new" on="a"><key/></index>'),
    failure('INVALID', /"<key>"/),
  );
  await books.dropIndex('<name>');
  assert.equal(await dictionary.delete('element', 'phone'), true);
  await assertVerifies(env);
  await dropXml(env, 'books');
  assert.deepEqual(
    (await dictionary.list('index')).map(({ name }) => name),
    ['short'],
  );
});
