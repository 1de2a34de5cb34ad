import assert from 'node:assert/strict';
import { test } from 'node:test';
import { freshCollection } from '../support/xml-store.js';

test('more candidates than a query holds come in document order, each once', async (t) => {
  const { books } = await freshCollection(t, { cacheSize: 2 ** 27 });
  const rows = (count) =>
    Array.from({ length: count }, (_, n) => `<a x="${(n * 7919) % 1000}" y="${n % 2}"/>`).join('');
  for (const count of [30_000, 10, 130_000, 45_000, 45_000, 20]) await books.add(`<r>${rows(count)}</r>`);
  await books.index('x', { on: '@x', type: 'number' });
  const idsOf = async (options) => {
    const ids = [];
    for await (const nodes of books.query('//a[@x >= 20][@y = 1]', options).batches())
      ids.push(...nodes.map(({ id }) => id));
    return ids;
  };
  const expected = await idsOf({ index: false });
  assert.deepEqual(await idsOf({ index: 'x', order: 'document' }), expected);
  assert.deepEqual(
    (await idsOf({ index: 'x' })).sort((a, b) => a - b),
    expected,
  );
  const { keysRead } = await books.explain('//a[@x >= 0]', { index: 'x', order: 'document' });
  assert.ok(keysRead > 250_030 && keysRead % 250_030 === 0, `${keysRead} keys`);
});
