import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { openXml, xmlDictionary } from 'spindledb/xml';
import { Random } from './support/random.js';
import { clientStore } from './support/sharers.js';
import { assertVerifies, failure, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';
import { copyOf, destroy, pagesOf, salvaged } from './support/wrecks.js';
import { meaningOfXml } from './support/xml-model.js';
import { catalogue, END, freshCollection, LARGE, pausedImport, textOf } from './support/xml-store.js';

test('an import is seen whole or not at all', async (t) => {
  const { env, books } = await freshCollection(t);
  const first = await books.add('<a/>');
  const stopping = new AbortController();
  const [good, bad, aborted] = [
    await pausedImport(books, { split: true }),
    await pausedImport(books, { name: 'bad.xml' }),
    await pausedImport(books, { signal: stopping.signal }),
  ];
  const last = await books.add('<a/>');
  assert.deepEqual(
    (await books.documents()).map(({ id }) => id),
    [first, last],
  );
  assert.deepEqual(
    [await books.count(), await books.node(first + 2), await books.node(first + 3)],
    [2, undefined, undefined],
  );
  assert.equal(await xmlDictionary(env).get('element', 'record'), undefined);
  await assertVerifies(env);
  bad.resume('</wrong>');
  await assert.rejects(bad.request, failure('PARSE', /bad\.xml at line 1, column \d+/));
  stopping.abort();
  await assert.rejects(aborted.request, failure('ABORTED'));
  good.resume(END);
  const { id, bytes } = await good.request;
  assert.deepEqual([id, bytes, await books.count()], [first + 2, good.done, 2002]);
});

test('after a crash an import is gone, and no id comes again', async (t) => {
  const { env, directory, books } = await freshCollection(t, { inMemory: false });
  const gate = await pausedImport(books);
  await env.sync();
  const txn = await env.begin({ exclusive: true });
  const lost = await (await books.root(await books.add(catalogue(500), { txn }), { txn })).append('<last/>', { txn });
  const copy = copyOf(directory);
  await txn.abort();
  gate.resume('');
  await assert.rejects(gate.request, failure('PARSE'));
  assert.ok((await books.add('<a/>')) > lost.id);
  const again = await open(copy);
  const reopened = await openXml(again, 'books');
  assert.equal(await reopened.count(), 0);
  assert.ok((await reopened.add('<a/>')) > lost.id);
  assert.ok((await again.compact()).after < LARGE.length / 4);
  await assertVerifies(again);
  await again.close();
});

test('streams work in transactions and snapshots', async (t) => {
  const { env, books } = await freshCollection(t);
  for (const exclusive of [false, true]) {
    const txn = await env.begin({ exclusive });
    await assert.rejects(books.add([LARGE, 'junk'], { txn }), failure('PARSE'));
    const id = await books.add([LARGE], { txn, name: 'large' });
    assert.equal(await books.count(), 0);
    const chunks = books.exportStream(id, { txn })[Symbol.asyncIterator]();
    let text = String((await chunks.next()).value);
    await (await (await books.root(id, { txn })).lastChild({ txn })).delete({ txn });
    for await (const chunk of chunks) text += chunk;
    assert.equal(text, LARGE);
    await txn.commit();
    const snapshot = env.snapshot();
    await books.delete('large');
    assert.equal(
      await textOf(books.exportStream('large', { txn: snapshot })),
      await books.export(id, { txn: snapshot }),
    );
    await snapshot.close();
  }
  for (const ending of ['commit', 'abort']) {
    const txn = await env.begin();
    const gate = await pausedImport(books, { txn });
    await txn[ending]();
    gate.resume(END);
    await assert.rejects(gate.request, failure('CLOSED'));
    assert.equal(await books.count(), 0);
  }
});

test('transactions conflict only over one document, a name or the list', async (t) => {
  const { env, books } = await freshCollection(t);
  const [a, b] = [await books.root(await books.add('<a><x/></a>')), await books.root(await books.add('<a/>'))];
  const race = async (one, other) => {
    const [first, second] = [await env.begin(), await env.begin()];
    await one({ txn: first });
    await other({ txn: second });
    await first.commit();
    return second.commit().then(
      () => 'both',
      (error) => error.code,
    );
  };
  const append =
    (node, xml = '<x/>') =>
    (options) =>
      node.append(xml, options);
  const add = (name) => (options) => books.add('<a/>', { ...options, name });
  assert.equal(await race(append(a), append(b)), 'both');
  assert.equal(await race(append(a, '<one/>'), append(b, '<other/>')), 'both');
  assert.equal(await race(add('1'), add('2')), 'both');
  assert.equal(await race((options) => books.delete('1', options), append(b)), 'both');
  assert.equal(await race(append(a), append(a)), 'SPINDLE_CONFLICT');
  assert.equal(await race(add('3'), add('3')), 'SPINDLE_CONFLICT');
  assert.equal(
    await race(add(), async (options) => a.setAttribute('n', await books.count(options), options)),
    'SPINDLE_CONFLICT',
  );
  const dictionary = xmlDictionary(env);
  const undefine = (options) => dictionary.delete('element', 'y', options);
  for (const pair of [
    [undefine, append(a, '<y/>')],
    [append(a, '<y/>'), undefine],
  ]) {
    await dictionary.define('element', 'y');
    assert.equal(await race(...pair), 'SPINDLE_CONFLICT');
  }
});

test('a client of a shared store has it all, and goes on after a takeover', async (t) => {
  const { env, owner } = await clientStore(t);
  const books = await openXml(env, 'books');
  const id = await env.transaction((txn) => books.add([catalogue(100)], { txn }));
  const snapshot = env.snapshot();
  const made = await (await books.root(id)).append('<new/>');
  assert.equal(await textOf(books.exportStream(id, { txn: snapshot })), catalogue(100));
  await snapshot.close();
  const cursor = books.query('//node()').cursor();
  await cursor.next();
  const gate = await pausedImport(books);
  await owner.kill();
  gate.resume(END);
  await assert.rejects(gate.request, failure('COMMIT_UNKNOWN'));
  assert.ok((await made.append('<newer/>')).id > made.id);
  await assert.rejects(cursor.last(), failure('CONFLICT'));
  await cursor.close();
  assert.equal(await books.count(), 1);
  await assertVerifies(env);
});

test('salvage leaves documents that can be read, whichever pages are lost', async (t) => {
  const random = Random.for(t);
  const directory = scratchDirectory();
  const env = await open(directory);
  const books = await openXml(env, 'books');
  const part = (n) => `<p:part xmlns:q="urn:q${n}" q:long="${'v'.repeat(900)}">${catalogue(80, 'q:book')}</p:part>`;
  const xml = `<r xmlns="urn:d" xmlns:p="urn:p">${Array.from({ length: 6 }, (_, n) => part(n)).join('')}</r>`;
  for (const name of ['a', 'b', 'c']) await books.add(xml, { name });
  await env.compact();
  await env.close();
  const pages = pagesOf(directory).filter(({ tree, kind }) => kind === 1 && (tree >= 16 || tree === 2));
  const trees = [...new Set(pages.map(({ tree }) => tree))];
  const content = pages.filter((page) => pages.filter(({ tree }) => tree === page.tree).length > 10);
  for (let trial = 0; trial < trials(2, 100); trial++) {
    const copy = copyOf(directory);
    const tree = random.pick(trees);
    const lost = [
      ...pages.filter((page) => page.tree === tree && !content.includes(page)),
      random.pick(content),
      random.pick(content),
    ];
    destroy(copy, lost);
    await salvaged(copy, async (mended) => {
      const left = await openXml(mended, 'books');
      let titles = 0;
      for (const document of await left.documents()) {
        titles += meaningOfXml(await left.export(document)).filter(([, text]) => /^Title/.test(text)).length;
      }
      assert.ok(titles >= 3 * 6 * 80 - 200, `${titles}`);
      await left.add(xml);
    });
  }
});
