import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { openXml } from 'spindledb/xml';
import { Random } from './support/random.js';
import { failure, freshStore } from './support/store.js';
import { trials } from './support/trials.js';

async function freshCollection(t) {
  const { env } = await freshStore(t, { durability: 'none' });
  return { env, xml: await openXml(env, 'objects') };
}

test('a document or an element is read as an object of strings', async (t) => {
  const { xml } = await freshCollection(t);
  const source = `<!--c--><a xmlns:p="urn:p">\n <p:b id="007">x<i/><![CDATA[<y>]]><?pi?></p:b>\n <n>007</n><n> </n>\n</a>`;
  const id = await xml.add(source, { name: 'a' });
  const b = { '@_id': '007', i: '', '#text': 'x<y>' };
  assert.deepEqual(await xml.exportObject('a'), { a: { '@_xmlns:p': 'urn:p', 'p:b': b, n: ['007', ' '] } });
  const [text, element] = await (await xml.root(id)).children();
  assert.deepEqual(await element.exportObject({ arrays: ['i', 'p:b'] }), {
    'p:b': { ...b, '@_xmlns:p': 'urn:p', i: [''] },
  });
  await assert.rejects(text.exportObject(), failure('INVALID', /neither an element nor a document/));
  await assert.rejects(xml.exportObject('b'), failure('NOT_FOUND'));
  await assert.rejects(xml.exportObject('a', { arrays: 'i' }), failure('INVALID', /array of names/));
});

test('an object is stored with its text escaped, within a transaction if one is given', async (t) => {
  const { env, xml } = await freshCollection(t);
  const a = {
    '@_on': true,
    text: '</a><b>&amp;',
    n: [1.5, 2n],
    at: new Date(0),
    none: null,
    gone: undefined,
    list: [],
  };
  const txn = await env.begin();
  const id = await xml.addObject({ a }, { txn });
  assert.equal(
    await xml.export(id, { txn }),
    '<a on="true"><text>&lt;/a&gt;&lt;b&gt;&amp;amp;</text><n>1.5</n><n>2</n><at>1970-01-01T00:00:00.000Z</at><none/></a>',
  );
  assert.deepEqual((await xml.exportObject(id, { txn })).a.n, ['1.5', '2']);
  await txn.abort();
  assert.equal(await xml.count(), 0);
});

test('what XML cannot hold is refused by name', async (t) => {
  const { xml } = await freshCollection(t);
  const cycle = {};
  cycle.again = cycle;
  const refusals = [
    ['<a/>', failure('INVALID', /one field/)],
    [{ a: 1, b: 2 }, failure('INVALID', /one field/)],
    [{ a: [1, 2] }, failure('INVALID', /one field/)],
    [{ a: { 'b><c': 1 } }, failure('INVALID', /"a.b><c" cannot be stored/)],
    [{ a: { '@_b="" c': 1 } }, failure('INVALID', /not an XML name/)],
    [{ a: { '?pi': 1 } }, failure('INVALID', /not an XML name/)],
    [{ a: { b: { '@_c': 'x\0' } } }, failure('INVALID', /"a.b.@_c" holds U\+0000/)],
    [{ a: { b: [[1]] } }, failure('INVALID', /"a.b" is an array/)],
    [{ a: { b: new Map() } }, failure('INVALID', /"a.b" is a Map/)],
    [{ a: Number.NaN }, failure('INVALID', /finite number/)],
    [{ 'p:a': 1 }, failure('PARSE', /prefix of p:a is not declared/)],
    [cycle, failure('LIMIT', /100 levels/)],
  ];
  for (const [object, check] of refusals) await assert.rejects(xml.addObject(object), check);
  await assert.rejects(xml.addObject({ a: 1 }, { encoding: 'utf-8' }), failure('INVALID', /no option "encoding"/));
  assert.equal(await xml.count(), 0);
});

test('an object may have 100 levels and no more', async (t) => {
  const { xml } = await freshCollection(t);
  const nested = (depth) => (depth === 0 ? 'x' : { a: nested(depth - 1) });
  assert.deepEqual(await xml.exportObject(await xml.addObject(nested(100))), nested(100));
  await assert.rejects(xml.addObject(nested(101)), failure('LIMIT', /100 levels/));
  const id = await xml.add('<a>'.repeat(101) + '</a>'.repeat(101));
  await assert.rejects(xml.exportObject(id), failure('LIMIT', /100 levels/));
});

test('objects come back as they were stored, whatever their names and texts', async (t) => {
  const { xml } = await freshCollection(t);
  const random = Random.for(t);
  const names = ['a', 'é', 'b\u1680c', 'prototype', '__toString', ...Object.getOwnPropertyNames(Object.prototype)];
  const pieces = ['007', '1e3', 'true', ' ', '\r\n', '\t', '<', '&amp;', ']]>', '"', "'", '😀', '\xa0', '$&', '/>'];
  const some = (most, make) => Array.from({ length: random.below(most + 1) }, make);
  const text = () => some(3, () => random.pick(pieces)).join('');
  function content(depth) {
    const child = () => (random.chance(0.7) ? content(depth - 1) : [content(depth - 1), content(depth - 1)]);
    const fields = [
      ...some(2, () => [`@_${random.pick(names)}`, text()]),
      ...some(depth, () => [random.pick(names), child()]),
    ];
    if (fields.length === 0) return text();
    return Object.fromEntries([...fields, ...some(1, () => ['#text', `${text()}.${text()}`])]);
  }
  for (let round = trials(40, 3000); round > 0; round--) {
    const object = { [random.pick(names)]: content(3) };
    assert.deepEqual(await xml.exportObject(await xml.addObject(object)), object);
  }
});

test('a collection unpacks gzip, and stores nothing of one that is cut short', async (t) => {
  const { xml } = await freshCollection(t);
  const source = `<a>${'<b>é</b>'.repeat(10_000)}</a>`;
  const packed = gzipSync(source);
  assert.equal(await xml.export(await xml.add(packed)), source);
  assert.equal(await xml.export(await xml.add(Readable.from([packed.subarray(0, 1), packed.subarray(1)]))), source);
  await assert.rejects(xml.add(packed.subarray(0, -4)), failure('PARSE', /cut short/));
  assert.equal(await xml.count(), 2);
});
