import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { open } from 'spindledb';
import { dropXml, listXml, openXml, xmlDictionary } from 'spindledb/xml';
import { Packer } from '../dist/src/xml/store/packer.js';
import { failure, scratchDirectory } from './support/store.js';
import { catalogue, freshCollection, textOf } from './support/xml-store.js';

const EVERYTHING = `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
<!DOCTYPE r [<!ELEMENT r ANY>]>
<!-- before -->
<r xmlns="urn:r" xmlns:p="urn:p" p:a="&lt;&amp;&quot;&#9;&#10;&#13;'" xml:lang="it">
\t<empty/><pair></pair>é😀&amp;&lt;]]&gt;&#13;<![CDATA[<&]]><?target some data?><?bare?>
  <p:q xmlns="">${'long '.repeat(2000)}</p:q>
</r>
<?after?>`;

test('a document comes back as it went in, from every kind of source', async (t) => {
  const { books } = await freshCollection(t);
  const bytes = Buffer.from(EVERYTHING);
  const units = EVERYTHING.slice(0, 400).split('');
  const sources = [
    EVERYTHING,
    bytes,
    Readable.from([bytes.subarray(0, 300), bytes.subarray(300)]),
    [...units, EVERYTHING.slice(400)],
  ];
  for (const source of sources) {
    const id = await books.add(source);
    assert.equal(await books.export(id), EVERYTHING);
    assert.equal(await textOf(books.exportStream(id)), EVERYTHING);
  }
});

test('bytes are read in their encoding, and strings as they are', async (t) => {
  const { books } = await freshCollection(t);
  const xml = '<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>';
  const latin = Buffer.from(xml, 'latin1');
  for (const source of [xml, [xml], latin, [latin]])
    assert.equal(await (await books.root(await books.add(source))).text(), 'é');
  const id = await books.add(Buffer.from('<a>\xe9</a>', 'latin1'), { encoding: 'latin1' });
  assert.equal(await books.export(id), '<a>é</a>');
  await assert.rejects(books.add(['<a>\ud800</a>']), failure('INVALID', /surrogate/));
  await assert.rejects(books.add([]), failure('PARSE'));
  await assert.rejects(books.add(7), failure('INVALID', /string, bytes or a stream/));
});

test('an option that could have no effect is refused', async (t) => {
  const { env, books } = await freshCollection(t);
  for (const source of ['<a/>', Readable.from(['<a/>'])]) {
    await assert.rejects(books.add(source, { encoding: 'latin1' }), failure('INVALID', /encoding is for bytes/));
  }
  const root = await books.root(await books.add('<a/>'));
  await assert.rejects(root.setAttribute('xmlns:p', 'urn:p', { namespace: 'urn:q' }), failure('INVALID', /declares/));
  await assert.rejects(
    xmlDictionary(env).delete('element', 1, { namespace: 'urn:p' }),
    failure('INVALID', /no namespace/),
  );
  assert.deepEqual([await books.count(), await root.export()], [1, '<a/>']);
});

test('the deepest document that can be read is stored, and can be made no deeper', async (t) => {
  const { books } = await freshCollection(t);
  const xml = `${'<a>'.repeat(9998)}<b><c/></b><d/>${'</a>'.repeat(9998)}`;
  const id = await books.add(xml);
  assert.equal(await books.export(id), xml);
  const [b, c, d] = await Promise.all([9999, 10_000, 10_001].map((offset) => books.node(id + offset)));
  await assert.rejects(c.append('<e/>'), failure('LIMIT', /10001/));
  await assert.rejects(d.append(b), failure('LIMIT', /10001/));
  await b.append(d);
});

test('indenting leaves text and preserved space alone', async (t) => {
  const { books } = await freshCollection(t);
  const id = await books.add('<r> <a><b/><!--c--></a><m>x<i><j/></i></m><s xml:space="preserve"><k/></s><w> </w></r>');
  const lines = [
    '<r>',
    ' <a>',
    '  <b/>',
    '  <!--c-->',
    ' </a>',
    ' <m>x<i><j/></i></m>',
    ' <s xml:space="preserve"><k/></s>',
    ' <w> </w>',
    '</r>',
    '',
  ];
  assert.equal(await books.export(id, { indent: 1 }), lines.join('\n'));
  assert.equal(await textOf(books.exportStream(id, { indent: ' ' })), lines.join('\n'));
  await assert.rejects(books.export(id, { indent: '--' }), failure('INVALID', /indent/));
});

test('documents are listed, replaced and deleted by id or name', async (t) => {
  const { books } = await freshCollection(t);
  const [a, b] = await Promise.all([books.add('<a/>', { name: 'a.xml' }), books.add('<b/>')]);
  await assert.rejects(books.add('<c/>', { name: 'a.xml' }), failure('CONSTRAINT', /a\.xml/));
  await assert.rejects(books.add(['<c/>'], { name: 'a.xml' }), failure('CONSTRAINT', /a\.xml/));
  await assert.rejects(books.replace(a, '<c>'), failure('PARSE', /a\.xml at line 1/));
  assert.deepEqual(await books.documents(), [
    { id: a, name: 'a.xml' },
    { id: b, name: undefined },
  ]);
  const c = await books.replace(a, ['<c/>']);
  const d = await books.replace('new.xml', '<d/>');
  assert.deepEqual(await books.documents({ after: b, limit: 1 }), [{ id: c, name: 'a.xml' }]);
  assert.deepEqual([await books.export('a.xml'), await books.document(a), await books.count()], ['<c/>', undefined, 3]);
  await assert.rejects(books.replace(a, '<e/>'), failure('NOT_FOUND'));
  await assert.rejects(books.export('other'), failure('NOT_FOUND', /other/));
  await assert.rejects(textOf(books.exportStream(a)), failure('NOT_FOUND'));
  assert.deepEqual(
    [await books.delete('a.xml'), await books.delete('a.xml'), await books.delete(d)],
    [true, false, true],
  );
  assert.equal(await books.delete(await books.root(b)), false);
});

test('a source is split into records, which keep their namespaces', async (t) => {
  const { books } = await freshCollection(t);
  const xml =
    '<all xmlns:p="urn:p"><head/><set xmlns="urn:s"><p:r n="1"><p:r/></p:r>x<p:r xmlns="" n="2"/></set></all>';
  const { id, ...counts } = await books.import(xml, { split: 'r' });
  assert.deepEqual(counts, { documents: 2, elements: 3, attributes: 2, nodes: 11, bytes: xml.length });
  const documents = await books.documents();
  assert.equal(documents[0].id, id);
  assert.deepEqual(await Promise.all(documents.map((document) => books.export(document))), [
    '<p:r xmlns:p="urn:p" xmlns="urn:s" n="1"><p:r/></p:r>',
    '<p:r xmlns:p="urn:p" xmlns="" n="2"/>',
  ]);
  assert.equal((await books.import(xml, { split: 'none' })).id, undefined);
  assert.equal((await books.import([catalogue(900)], { split: true })).documents, 900);
  assert.equal(await books.count(), 902);
});

test('collections are listed and dropped, and read in a read-only store', async () => {
  const directory = scratchDirectory();
  let env = await open(directory);
  const [a, b] = [await openXml(env, 'a'), await openXml(env, 'b')];
  await a.add('<a/>', { name: 'kept' });
  assert.equal(await b.node(await a.root('kept')), undefined);
  assert.deepEqual([await listXml(env), await env.databases()], [['a', 'b'], []]);
  assert.deepEqual([await dropXml(env, 'b'), await dropXml(env, 'b')], [true, false]);
  for (const use of [b.count(), b.add('<b/>'), b.add(['<b/>'])])
    await assert.rejects(use, failure('NOT_FOUND', /dropped/));
  await assert.rejects(openXml(env, 'b', { create: false }), failure('NOT_FOUND'));
  await env.close();
  env = await open(directory, { readOnly: true });
  const again = openXml(env, 'a').wait();
  assert.deepEqual([again.export('kept').wait(), await textOf(again.exportStream('kept'))], ['<a/>', '<a/>']);
  for (const source of ['<a/>', ['<a/>']]) await assert.rejects(again.add(source), failure('READ_ONLY'));
  await env.close();
});

test('the dictionary follows imports, and keeps what is in use', async (t) => {
  const { env, books } = await freshCollection(t);
  const dictionary = xmlDictionary(env);
  const id = await books.add('<z xmlns:p="urn:p" k="1"><p:a/><a/></z>');
  const listed = async (...order) =>
    (await dictionary.list('element', ...order)).map((it) => `${it.number} ${it.name} ${it.namespace}`);
  assert.deepEqual(await listed(), ['3 a ', '2 a urn:p', '1 z ']);
  assert.deepEqual(await listed({ order: 'number' }), ['1 z ', '2 a urn:p', '3 a ']);
  assert.deepEqual(await dictionary.get('element', 'a', { namespace: 'urn:p' }), await dictionary.get('element', 2));
  assert.deepEqual(await dictionary.get('collection', 1), {
    kind: 'collection',
    number: 1,
    name: 'books',
    namespace: '',
  });
  const entries = [
    ['element', 'z'],
    ['attribute', 1],
    ['prefix', 'p'],
    ['collection', 'books'],
  ];
  for (const entry of entries) await assert.rejects(dictionary.delete(...entry), failure('CONSTRAINT', /in use/));
  await assert.rejects(dictionary.define('element', 'no name'), failure('INVALID', /not an XML name/));
  await books.delete(id);
  for (const entry of entries) assert.equal(await dictionary.delete(...entry), true);
  assert.deepEqual([await dictionary.delete('element', 'z'), await listXml(env)], [false, []]);
});

test('new names still get numbers once the last one is taken', async (t) => {
  const { env, books } = await freshCollection(t);
  const dictionary = xmlDictionary(env);
  await dictionary.load(
    `<dictionary><element name="b" number="2"/><element name="z" number="${2 ** 31 - 1}"/></dictionary>`,
  );
  assert.equal(await books.export(await books.add('<a><b/><c/></a>')), '<a><b/><c/></a>');
  const entries = await dictionary.list('element', { order: 'number' });
  assert.equal(entries.map(({ name }) => name).join(''), 'abcz');
  await assert.rejects(books.add('./a.xml'), failure('INVALID', /is a path/));
});

test('definition documents carry a dictionary to another store', async (t) => {
  const [from, to] = [await freshCollection(t), await freshCollection(t)];
  const [source, target] = [xmlDictionary(from.env), xmlDictionary(to.env)];
  await from.books.add(
    `<__proto__ xmlns="urn:&amp;${'x'.repeat(400)}" :href="1" xml:id="i"><gone/><constructor/></__proto__>`,
  );
  await source.define('collection', ' odd <"name"> ');
  const exported = await source.export();
  await target.load(exported);
  assert.equal(await target.export(), exported);
  assert.deepEqual(await listXml(to.env), await listXml(from.env));
  const loaded = await target.load(
    '<dictionary><element name="taken" number="1"/><prefix name="p" number="70"/></dictionary>',
  );
  assert.deepEqual(
    loaded.map(({ number }) => number),
    [4, 70],
  );
  for (const bad of [
    '<element/>',
    '<other name="a"/>',
    '<element name="a" number="0"/>',
    '<prefix name="a" size="1"/>',
  ]) {
    await assert.rejects(target.load(`<dictionary><element name="good"/>${bad}</dictionary>`), failure('INVALID'));
  }
  assert.equal(await target.get('element', 'good'), undefined);
});

test('the bytes of a segment are as the format says', () => {
  const packer = new Packer().begin(1, 1);
  packer.open(300, 0x11, 5, 2);
  packer.leaf(301, 0x102, 200, 0, '-7');
  packer.leaf(302, 4, 0, 0, '\n  ');
  packer.leaf(9, 6, 0, 0, 'c'.repeat(513));
  packer.close();
  packer.end();
  const [value, segment] = packer.pieces;
  assert.deepEqual([value.node, value.position, segment.node, segment.position], [9, 0, 1, 2 ** 47]);
  assert.equal(
    segment.bytes.toBuffer().toString('hex'),
    '10ac02 3b0502 2002c801022d37 c2 100946 00'.replaceAll(' ', ''),
  );
});

test('a closed handle refuses calls, and other handles go on', async (t) => {
  const { env, books } = await freshCollection(t);
  const root = await books.root(await books.add('<a/>'));
  await books[Symbol.asyncDispose]();
  for (const use of [books.count(), books.add(['<b/>']), books.evaluate('/a'), root.append('<b/>')]) {
    await assert.rejects(use, failure('CLOSED', /collection/));
  }
  assert.equal(await (await openXml(env, 'books')).count(), 1);
});
