/** Results: streams, cursors, node sources, snapshots and transactions, time limits and aborts. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { openXml } from 'spindledb/xml';
import { failure, scratchDirectory } from './support/store.js';
import { freshCollection } from './support/xml-store.js';
import { collectionWith } from './support/xpath.js';

const upTo = (count) => Array.from({ length: count }, (_, n) => n);
const listOf = (count) => `<r>${upTo(count).reduce((xml, n) => `${xml}<a n="${n}"/>`, '')}</r>`;
const numbersOf = (nodes) => nodes.map((node) => Number(node?.value));
/** On a list of 300 it would run for years. */
const ENDLESS = `//a${'[count(../a'.repeat(6)}${') > 0]'.repeat(6)}`;

async function collect(nodes, visit) {
  const all = [];
  for await (const node of nodes) {
    await visit?.(all.length);
    all.push(node);
  }
  return numbersOf(all);
}

test('results come whole or in batches, from one snapshot', async (t) => {
  const { books, ids } = await collectionWith(t, listOf(8500));
  const query = books.query('//@n');
  assert.deepEqual(numbersOf(await books.evaluate('//@n')), upTo(8500));
  assert.deepEqual(numbersOf([await query.first(), query.last().wait()]), [0, 8499]);
  assert.equal(await query.count(), 8500);
  assert.deepEqual(await collect(query, (index) => index === 0 && books.delete(ids[0])), upTo(8500));
  assert.deepEqual([await query.toArray(), await query.first(), await query.last()], [[], undefined, undefined]);
  assert.deepEqual(await collect(query), []);
});

test('a stream that has been crowded out goes on where it was', async (t) => {
  const { books } = await collectionWith(t, listOf(140));
  const streams = upTo(70).map(() => books.query('//@n').batches());
  const firsts = await Promise.all(streams.map((stream) => stream.next()));
  const rest = [];
  for await (const batch of streams[0]) rest.push(...batch);
  assert.deepEqual(numbersOf([...firsts[0].value, ...rest]), upTo(140));
  for (const stream of streams) await stream.return();
});

test('in a transaction a query sees its writes, but not those made while it streams', async (t) => {
  const { env, books, ids } = await collectionWith(t, listOf(400));
  const txn = await env.begin();
  await books.add('<a n="400"/>', { txn });
  const change = (index) =>
    index === 0 && Promise.all([books.delete(ids[0], { txn }), books.add('<a n="7"/>', { txn })]);
  assert.deepEqual(await collect(books.query('//@n', { txn }), change), upTo(401));
  assert.deepEqual(numbersOf(await books.evaluate('//@n', { txn })), [400, 7]);
  assert.equal(await books.evaluate('count(//a)'), 400);
  await books.add('<a/>');
  await assert.rejects(txn.commit(), failure('CONFLICT'));
});

test('a cursor moves both ways, in call order', async (t) => {
  const { env, books } = await collectionWith(t, listOf(300));
  const txn = await env.begin();
  for (const options of [{}, { txn }]) {
    const cursor = books.query('//@n', options).cursor();
    const moves = [cursor.next(), cursor.previous(), cursor.next(), cursor.last(), cursor.next(), cursor.previous()];
    assert.deepEqual(numbersOf(await Promise.all(moves)), [0, Number.NaN, 1, 299, Number.NaN, 298]);
    assert.deepEqual([await cursor.count(), cursor.position, cursor.current.value], [300, 298, '298']);
    const back = [];
    while (await cursor.previous()) back.unshift(cursor.current);
    assert.deepEqual(numbersOf(back), upTo(298));
    assert.equal(cursor.first().wait().value, '0');
    await cursor.close();
    await assert.rejects(cursor.next(), failure('CLOSED'));
  }
  await txn.commit();
  const empty = books.query('//none').cursor();
  assert.deepEqual(await Promise.all([empty.previous(), empty.first(), empty.count()]), [undefined, undefined, 0]);
  await empty.close();
});

test('arrays, iterables and queries supply nodes', async (t) => {
  const { env, books } = await collectionWith(t, listOf(6));
  const [, one, , three] = await books.evaluate('//a');
  const sources = () => [
    [three, one.id, three, 2 ** 40],
    new Set([one, three]).values(),
    (async function* () {
      yield* [three, one];
    })(),
    books.query('//a[@n = 1] | $x', { variables: { x: three } }),
  ];
  const cases = { '$s/@n': [1, 3], '/r/$s/@n': [1, 3], '//a[2]/following-sibling::$s[1]/@n': [3], '/$s': [] };
  for (const [text, expected] of Object.entries(cases)) {
    for (const s of sources()) {
      const query = books.query(text, { variables: { s } });
      assert.deepEqual([await collect(query), numbersOf(await query.toArray())], [expected, expected], text);
    }
  }
  const other = await openXml(env, 'other');
  await assert.rejects(
    books.evaluate('$s', { variables: { s: other.query('a') } }),
    failure('INVALID', /another collection/),
  );
  const broken = { [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(new RangeError('mine')) }) };
  await assert.rejects(books.evaluate('$s', { variables: { s: broken } }), RangeError);
  const silent = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };
  const controller = new AbortController();
  const waiting = books.evaluate('$s', { variables: { s: silent }, signal: controller.signal });
  controller.abort();
  await assert.rejects(waiting, failure('ABORTED'));
});

test('a variable of a type that XPath lacks is refused as that', async (t) => {
  const { books } = await freshCollection(t);
  for (const value of [new Date(), {}, null]) {
    await assert.rejects(
      books.evaluate('$a', { variables: { a: value } }),
      failure('INVALID', /a boolean or nodes, not/),
    );
  }
});

test('a time limit or a signal stops any query, and other requests go on meanwhile', async (t) => {
  const { env, books } = await collectionWith(t, listOf(300));
  const late = failure('ABORTED', /timeout of 5 ms/);
  await assert.rejects(books.evaluate(ENDLESS, { timeout: 5 }), late);
  await assert.rejects(collect(books.query(ENDLESS, { timeout: 5 })), late);
  await env.transaction((txn) => assert.rejects(books.query(ENDLESS, { txn, timeout: 5 }).count(), late));

  const controller = new AbortController();
  const { signal } = controller;
  const running = [books.evaluate(ENDLESS, { signal }), collect(books.query(ENDLESS, { signal }))];
  await books.add('<a/>');
  assert.equal(await books.evaluate('count(/a)'), 1);
  controller.abort();
  await Promise.all(running.map((request) => assert.rejects(request, failure('ABORTED'))));
});

test('a stream hands over early results, and leaving it stops the rest', async (t) => {
  const { books } = await collectionWith(t, listOf(300));
  const query = books.query(`//a[@n < 130 or ${ENDLESS}]/@n`);
  let count = 0;
  for await (const _ of query) if (++count === 130) break;
  assert.equal((await query.first()).value, '0');
});

test('queries work in a shared store, and in one opened to read', async () => {
  const directory = scratchDirectory();
  for (const options of [{ shared: true }, { readOnly: true }]) {
    const env = await open(directory, options);
    try {
      const books = await openXml(env, 'books');
      if (options.shared) await books.add(listOf(300));
      assert.deepEqual(await collect(books.query('//@n')), upTo(300));
      assert.equal(await books.evaluate('count(//a)'), 300);
    } finally {
      await env.close();
    }
  }
});
