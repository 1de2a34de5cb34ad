import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openXml } from 'spindledb/xml';
import { failure } from './support/store.js';
import { catalogue, freshCollection } from './support/xml-store.js';

async function rootOf(t, xml, options) {
  const { env, books } = await freshCollection(t, options);
  return { env, books, root: await books.root(await books.add(xml)) };
}

test('a handle shows its node, and values keep their types', async (t) => {
  const { books, root } = await rootOf(t, '<p:r xmlns:p="urn:p" p:a="1"><n>7</n></p:r>');
  const { id, document } = root;
  const names = { name: 'p:r', localName: 'r', prefix: 'p', namespace: 'urn:p' };
  assert.deepEqual({ ...root }, { id, document, type: 'element', ...names, value: undefined });
  assert.deepEqual(
    (await root.attributes()).map(({ type, name }) => [type, name]),
    [
      ['namespace', 'xmlns:p'],
      ['attribute', 'p:a'],
    ],
  );
  assert.deepEqual(await root.attribute('a', { namespace: 'urn:p' }), await root.attribute('p:a'));
  assert.equal((await root.namespaces()).get('p'), 'urn:p');
  const n = await root.firstChild();
  const text = await n.firstChild();
  for (const value of [2n ** 63n - 1n, Buffer.from([0, 255]), 'text']) {
    await n.setValue(value);
    assert.deepEqual([await n.getValue(), (await books.node(text)).value], [value, value]);
  }
  await n.setValue(Uint8Array.of(0, 255));
  await root.setAttribute('count', -3);
  const note = await text.annotate(5);
  assert.deepEqual([note.type, note.value, (await note.parent()).id], ['annotation', 5n, text.id]);
  assert.equal(await root.export(), '<p:r xmlns:p="urn:p" p:a="1" count="-3"><n>AP8=</n></p:r>');
  for (const value of [1.5, 2n ** 63n, null, {}]) await assert.rejects(n.setValue(value), failure('INVALID'));
  assert.deepEqual([await n.delete(), await n.delete(), await books.node(note)], [true, false, undefined]);
  await assert.rejects(n.text(), failure('NOT_FOUND', /deleted/));
});

test('names keep their namespaces as nodes are made, moved and exported', async (t) => {
  const { root } = await rootOf(t, '<r xmlns="urn:d" xmlns:p="urn:p"><o xmlns="" xmlns:p="urn:other"/></r>');
  const other = await root.firstChild();
  const made = await root.append('<a p:k="1"/>text');
  assert.deepEqual([made.namespace, (await root.append({ name: 'n', namespace: '' })).namespace], ['urn:d', '']);
  assert.equal((await made.setAttribute('j', '2', { namespace: 'urn:p' })).name, 'p:j');
  assert.equal(await made.export(), '<a xmlns="urn:d" xmlns:p="urn:p" p:k="1" p:j="2"/>');
  await other.append(made);
  await root.setAttribute('q:k', '3', { namespace: 'urn:q' });
  await assert.rejects(root.deleteAttribute('xmlns:q'), failure('INVALID', /q:k/));
  await assert.rejects(root.deleteAttribute('xmlns'), failure('INVALID', /needs it/));
  assert.equal(await root.deleteAttribute('xmlns:p'), true);
  assert.equal(
    await root.export(),
    '<r xmlns="urn:d" xmlns:q="urn:q" q:k="3"><o xmlns="" xmlns:p="urn:other">' +
      '<a p:k="1" p:j="2" xmlns="urn:d" xmlns:p="urn:p"/></o>text<n xmlns=""/></r>',
  );
});

test('an edit that would spoil the XML is refused, and its transaction goes on', async (t) => {
  const xml = '<r xmlns:p="urn:p" a="1"><e>t</e><!--c--></r>';
  const { env, books, root } = await rootOf(t, xml);
  const [element, comment] = await root.children();
  const [declaration, attribute] = await root.attributes();
  const elsewhere = await openXml(env, 'other');
  const foreign = await elsewhere.root(await elsewhere.add('<f/>'));
  const document = await root.parent();
  const appended = [
    ...['1a', 'a b', '', 'a:b:c', 'u:a', 'xmlns:a'].map((name) => ({ name })),
    ...['\0', '\ud800', '\uffff'].map((value) => ({ type: 'text', value })),
    ...['a--b', 'a-', '\r', 1].map((value) => ({ type: 'comment', value })),
    { type: 'cdata', value: ']]>' },
    { type: 'processing-instruction', name: 'XML' },
    { type: 'processing-instruction', name: 'p', value: '?>' },
    { name: 'a', attributes: { 'xmlns:q': '' } },
    { name: 'a', attributes: { 'xmlns:q': 'urn:p', 'p:k': '1', 'q:k': '2' } },
    { name: 'q:a', namespace: '' },
    { name: 'xml:a', namespace: 'urn:x' },
    { name: 'a', text: 'misspelt' },
    ...['', root, attribute, foreign],
  ];
  await env.transaction(async (txn) => {
    const refused = [
      ...appended.map((content) => element.append(content, { txn })),
      element.append(element, { txn }),
      root.after('<second/>', { txn }),
      document.append('text', { txn }),
      document.prepend(element, { txn }),
      comment.append('<a/>', { txn }),
      attribute.after('<a/>', { txn }),
      comment.setValue('--', { txn }),
      declaration.setValue('urn:x', { txn }),
      element.setAttribute('xmlns', 'urn:x', { txn }),
      element.setAttribute('p:k', '1', { namespace: 'urn:x', txn }),
      element.setAttribute('k', '1', { namespace: 'urn:x', txn }),
      root.delete({ txn }),
    ];
    await Promise.all(refused.map((request) => assert.rejects(request, failure('INVALID'))));
    await assert.rejects(element.append('<a b=1/>', { txn }), failure('PARSE', /line 1, column 6/));
    await assert.rejects(element.append('</spindle-fragment><spindle-fragment>', { txn }), failure('PARSE'));
    await assert.rejects(
      element.append('<a><b/>', { txn }),
      failure('PARSE', /column 8: the input ends before <\/a>$/),
    );
    await assert.rejects(
      element.append('<b/></a>', { txn }),
      failure('PARSE', /column 5: the end tag "a" has no start tag$/),
    );
    await document.prepend(comment, { txn });
  });
  assert.equal(await books.export(document), '<!--c-->\n<r xmlns:p="urn:p" a="1"><e>t</e></r>');
});

test('a page of children begins after a child, and after nothing else', async (t) => {
  const { root } = await rootOf(t, '<r a="1"><x><z/></x><y/></r>');
  const [x, y] = await root.children();
  assert.deepEqual(await root.children({ after: x }), [y]);
  for (const after of [await root.attribute('a'), await x.firstChild(), root]) {
    await assert.rejects(root.children({ after }), failure('INVALID', /is no child of/));
  }
});

test('an edit writes no more to the log in a large document than a few segments', async (t) => {
  const { env, books, root } = await rootOf(t, `<r>${catalogue(4000)}<end/></r>`, { inMemory: false });
  const [large, end] = await root.children();
  const middle = await books.node(root.id + 10_003);
  const logged = async () => (await env.stats()).logBytes;
  const edits = [
    () => middle.after('<book/>'),
    () => middle.setAttribute('k', 'v'),
    () => large.prepend(middle),
    () => end.append(large),
    () => middle.delete(),
  ];
  for (const edit of edits) {
    await env.checkpoint();
    const before = await logged();
    await edit();
    const bytes = (await logged()) - before;
    assert.ok(bytes > 0 && bytes < 6000, `${edit}: ${bytes}`);
  }
  assert.equal((await large.children({ after: await large.firstChild(), limit: 3 })).length, 3);
});
