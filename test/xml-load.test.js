import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { MAX_OBJECT_NODES } from '../dist/src/xml/objects/limits.js';
import { failure, freshStore, scratchDirectory } from './support/store.js';

const BOOKS = `<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE books [<!ENTITY eco "Umberto Eco"><!ATTLIST book lang CDATA "it">]>
<books>
  <book id="007">
    <title> Café &amp; <![CDATA[<crème>]]> </title><!-- passed over -->
    <author>&eco;</author>
    <price>1e3</price><sold>true</sold><note/>
  </book>
  <book id="8" lang="en"><author>A</author><author role="editor">B</author></book>
</books>`;
const RECORDS = {
  '007': {
    '@_id': '007',
    '@_lang': 'it',
    title: ' Café & <crème> ',
    author: 'Umberto Eco',
    price: '1e3',
    sold: 'true',
    note: '',
  },
  8: { '@_id': '8', '@_lang': 'en', author: ['A', { '#text': 'B', '@_role': 'editor' }] },
};

async function recordsIn(env, name) {
  const entries = await (await env.database(name)).range().toArray();
  return Object.fromEntries(entries.map(({ key, value }) => [key, value]));
}

test("the root's children are loaded as objects, from a file in any encoding, a stream or gzip", async (t) => {
  const { env } = await freshStore(t);
  const bytes = Buffer.from(BOOKS, 'latin1');
  const path = join(scratchDirectory(), 'books.xml');
  writeFileSync(path, bytes);
  const sources = [
    [path, {}],
    [gzipSync(bytes), { format: 'xml' }],
    [Readable.from([bytes.subarray(0, 100), bytes.subarray(100)]), {}],
    [Buffer.from(`\ufeff${BOOKS}`, 'utf16le'), {}],
    [Buffer.from(BOOKS), { encoding: 'utf-8' }],
  ];
  for (const [index, [source, options]] of sources.entries()) {
    const database = `books ${index}`;
    const result = await env.load(source, { database, key: '@_id', ...options });
    assert.deepEqual(result, { format: 'xml', databases: [{ name: database, records: 2 }] });
    assert.deepEqual(await recordsIn(env, database), RECORDS);
  }
});

test('records may be named, lie at any depth, and have their key at a path', async (t) => {
  const { env } = await freshStore(t);
  const xml = `<feed xmlns:f="urn:f"><title>News</title>
    <day><f:entry><by id="a"/><tag>x</tag><entry>inner</entry></f:entry></day>
    <entry><by id="b"/><constructor>c</constructor><toString/></entry></feed>`;
  await env.load(Buffer.from(xml), { element: 'entry', key: 'by.@_id', arrays: ['tag', 'entry', 'constructor'] });
  assert.deepEqual(await recordsIn(env, 'main'), {
    a: { by: { '@_id': 'a' }, tag: ['x'], entry: ['inner'] },
    b: { by: { '@_id': 'b' }, constructor: ['c'], toString: '' },
  });
  await env.load(Buffer.from('<words><w>one</w></words>'), { database: 'words', key: '#text' });
  assert.deepEqual(await recordsIn(env, 'words'), { one: { '#text': 'one' } });
});

test('a load that fails says where and why, and stores nothing', async (t) => {
  const { env, db } = await freshStore(t);
  await db.put('kept', 1);
  const rows = Array.from({ length: 300 }, (_, n) => `<row id="${n}">${'x'.repeat(1000)}</row>\n`).join('');
  const ending = (text) => `<rows>${rows}${text}`;
  const key = '@_id';
  const refusals = [
    [ending('<row id="x">'), { key }, failure('PARSE', /line 301, column 13: the input ends before <\/row>/)],
    [ending('<row a=""/></rows>'), { key }, failure('PARSE', /line 301: the object has no "@_id".* It has "@_a"/)],
    ['<a>\n<b id=""><__proto__/></b></a>', { key }, failure('INVALID', /line 2: .*__proto__/)],
    [`<a>\n${'<b>'.repeat(101)}<b>`, { key }, failure('LIMIT', /line 2: .* 100 levels/)],
    [`<a><b>${'<c d="" e="" f=""/>'.repeat(MAX_OBJECT_NODES / 4)}</b>`, { key }, failure('LIMIT', /250000 elements/)],
    [BOOKS, {}, failure('INVALID', /key option.*"author".*"@_id"/)],
    [BOOKS, { key, element: 'Book' }, failure('NOT_FOUND', /no element "Book".* book, title/)],
    [BOOKS, { key, encoding: 'klingon' }, failure('INVALID', /"klingon"/)],
    [BOOKS, { key, format: 'jsonl' }, failure('PARSE', /is XML, not JSON Lines/)],
    ['{"id":1}', { key, element: 'a' }, failure('INVALID', /element option, which is for XML/)],
  ];
  for (const [text, options, check] of refusals) await assert.rejects(env.load(Buffer.from(text), options), check);
  assert.deepEqual(await recordsIn(env, 'main'), { kept: 1 });
});
