import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open, salvage } from 'spindledb';
import { openXml, xmlDictionary } from 'spindledb/xml';
import { until } from './support/scenario.js';
import { assertVerifies, failure, scratchDirectory } from './support/store.js';
import { copyOf, destroy, pagesOf, Tree } from './support/wrecks.js';
import { END, freshCollection, LARGE, pausedImport } from './support/xml-store.js';

/** Far more nodes than bytes. */
const EXPANDING = `<!DOCTYPE a [<!ENTITY e "${'<a/>'.repeat(60)}">]><a>${'&e;'.repeat(60)}</a>`;

test('names that once had the same number get one each', async (t) => {
  const { env, books } = await freshCollection(t);
  const dictionary = xmlDictionary(env);
  const { number } = await dictionary.define('element', 'a');
  await dictionary.delete('element', 'a');
  await dictionary.load(`<dictionary><element name="b" number="${number}"/></dictionary>`);
  await dictionary.delete('element', 'b');
  assert.equal(await books.export(await books.add('<a><b/></a>')), '<a><b/></a>');
});

test('an import whose end waits for a prepared transaction still defines its names', async (t) => {
  const { env, books } = await freshCollection(t);
  const first = (await books.add('<a/>')) + 2;
  const gate = await pausedImport(books, { split: true });
  const txn = await env.begin();
  assert.equal(await books.document(first, { txn }), undefined);
  await txn.prepare('reader');
  gate.resume(END);
  await until(async () => (await env.stats()).lockWaiters > 0);
  for (const prepared of await env.prepared()) await prepared.commit();
  assert.equal((await gate.request).id, first);
  assert.match(await books.export(first), /^<record><v>x/);
});

test('ids that a transaction took do not come again, however many its XML made', async () => {
  const directory = scratchDirectory();
  const env = await open(directory);
  const books = await openXml(env, 'books');
  const txn = await env.begin();
  const last = await (await books.root(await books.add(EXPANDING, { txn }), { txn })).lastChild({ txn });
  await txn.abort();
  await env.close();
  const again = await open(directory);
  assert.ok((await (await openXml(again, 'books')).add('<a/>')) > last.id);
  await assertVerifies(again);
  await again.close();
});

test('nor do those of a write that did not wait for the disk', async (t) => {
  const { directory, books } = await freshCollection(t, { inMemory: false });
  const last = await (await books.root(await books.add(EXPANDING, { durability: 'none' }))).lastChild();
  const again = await open(copyOf(directory));
  t.after(() => again.close());
  assert.ok((await (await openXml(again, 'books')).add('<a/>')) > last.id);
});

test('an import whose child transaction ends under it fails at once, and leaves nothing', async (t) => {
  for (const ending of ['commit', 'abort']) {
    const { env, books } = await freshCollection(t, { inMemory: false, lockTimeout: Number.POSITIVE_INFINITY });
    const parent = await env.begin({ exclusive: ending === 'abort' });
    const txn = await env.begin({ parent });
    const gate = await pausedImport(books, { txn });
    await txn[ending]();
    gate.resume(END);
    await assert.rejects(gate.request, failure('CLOSED'));
    await parent.commit();
    await env.sync();
    assert.ok((await env.compact()).after < LARGE.length / 4);
  }
});

test('salvage brings back a collection whose definition is destroyed', async (t) => {
  const { directory, env, books } = await freshCollection(t, { inMemory: false });
  const xml = '<a xmlns="urn:a" k="1"><b>text</b></a>';
  const id = await books.add(xml, { name: 'a.xml' });
  await books.index('keys', { on: '@k' });
  await env.checkpoint();
  const wreck = copyOf(directory);
  destroy(
    wreck,
    pagesOf(wreck).filter(({ tree }) => tree === Tree.definitions),
  );
  const target = scratchDirectory();
  assert.match((await salvage(wreck, target)).lost[0].message, /has lost its definition, and with it any indexes/);
  const rescued = await open(target);
  t.after(() => rescued.close());
  const again = await openXml(rescued, books.name);
  assert.equal(await again.export(id), xml);
  await again.index('keys', { on: '@k' });
  assert.equal(await again.evaluate('count(//*[@k = "1"])'), 1);
  await assertVerifies(rescued);
});

test("a DTD's defaults neither spoil nor change the names of an edited document", async (t) => {
  const { books } = await freshCollection(t);
  const doctype = `<!DOCTYPE r SYSTEM "[.dtd" [<!ATTLIST x p:a CDATA "1" b CDATA "2"><!ATTLIST y xmlns CDATA "urn:y">]>`;
  const xml = `${doctype}\n<r><x xmlns:p="urn:p" p:a="1" b="2"/></r>`;
  const id = await books.add(xml);
  assert.equal(await books.export(id), xml);
  const root = await books.root(id);
  await root.append('<x b="3"/><y/>');
  const copy = await books.add(await books.export(id));
  assert.equal(await (await books.root(copy)).export(), await root.export());
  assert.equal(await books.export(copy), await books.export(id));
});
