import assert from 'node:assert/strict';
import { join } from 'node:path';
import { pairsOf, putAll, upTo } from './rounds.js';

const hashed = (round) => upTo(40).map((n) => [`${round} ${'h'.repeat(n * 10)}`, n]);

export const hashes = {
  write: async ({ env }, round) => putAll(await env.database('hash', { type: 'hash' }), hashed(round)),
  async check({ env }, rounds) {
    const db = await env.database('hash');
    const pairs = upTo(rounds).flatMap(hashed);
    assert.deepEqual(
      await db.getMany(pairs.map(([key]) => key)),
      pairs.map(([, value]) => value),
    );
    assert.deepEqual([db.type, new Map(await pairsOf(db))], ['hash', new Map(pairs)]);
  },
};

const KINDS = ['btree', 'hash'].flatMap((type) => ['ordered', 'sorted'].map((duplicates) => ({ type, duplicates })));
const repeated = (round) => [`${9 - round}`, `${'long'.repeat(60)}${9 - round}`, `a${round}`];

export const duplicates = {
  async write({ env }, round) {
    for (const kind of KINDS) {
      const db = await env.database(`${kind.duplicates} ${kind.type}`, { ...kind, values: 'utf8' });
      await putAll(
        db,
        repeated(round).flatMap((value) => [
          ['k', value],
          ['k\0', value],
        ]),
      );
    }
  },
  async check({ env }, rounds) {
    for (const kind of KINDS) {
      const db = await env.database(`${kind.duplicates} ${kind.type}`);
      const values = upTo(rounds).flatMap(repeated);
      if (kind.duplicates === 'sorted') values.sort();
      assert.deepEqual([await db.getAll('k'), await db.getAll('k\0')], [values, values]);
      assert.ok(await db.has('k', { value: repeated(1)[1] }));
    }
  },
};

/** No dump holds these, so they are made before one is loaded. */
export const openWithFunctions = (env) =>
  Promise.all([
    env.database('compare', { compare: (a, b) => b - a }),
    env.database('compareDuplicates', { duplicates: 'sorted', compareDuplicates: (a, b) => b - a }),
    env.database('own hash', { type: 'hash', hash: (key) => key % 3 }),
  ]);

/** They close in on one spot from both sides, which lengthens their labels. */
const converging = (round) => upTo(150).map((n) => (n % 2 === 0 ? 1 : -1) * (1000 - round * 150 - n));

export const functions = {
  async write({ env }, round) {
    const [compared, sorted, hashed] = await openWithFunctions(env);
    await putAll(
      compared,
      converging(round).map((n) => [n, round]),
    );
    await putAll(sorted, [
      ['k', round],
      ['k', round * 100],
    ]);
    await putAll(hashed, [
      [round, 'small'],
      [round * 30, 'colliding'],
    ]);
  },
  async check({ env }, rounds) {
    const [compared, sorted, hashed] = await openWithFunctions(env);
    const descending = (numbers) => numbers.sort((a, b) => b - a);
    assert.deepEqual(await compared.range().keys().toArray(), descending(upTo(rounds).flatMap(converging)));
    assert.equal(await compared.get(converging(rounds)[77]), rounds);
    assert.deepEqual(await sorted.getAll('k'), descending(upTo(rounds).flatMap((round) => [round, round * 100])));
    for (const round of upTo(rounds))
      assert.deepEqual(await hashed.getMany([round, round * 30]), ['small', 'colliding']);
  },
};

export const numbered = {
  async write({ env }, round) {
    await (await env.database('recno', { type: 'recno' })).put(round * 10, round);

    const renumbered = await env.database('renumber', { type: 'recno', renumber: true });
    await (round === 1 ? renumbered.put(3, 1) : renumbered.insert(1, round));

    const queue = await env.database('queue', { type: 'queue', recordLength: 4, pad: '.', inOrder: true });
    assert.deepEqual([await queue.push(`a${round}`), await queue.push(`b${round}`)], [round * 2 - 1, round * 2]);
    await queue.consume();

    // The highest number that has been used is that of a record that is gone.
    const heap = await env.database('heap', { type: 'heap', maxSize: 1000 });
    assert.equal(await heap.push(round), round * 2 - 1);
    await heap.delete(await heap.push('gone'));
    await assert.rejects(heap.put(1, 'x'.repeat(1000)), { code: 'SPINDLE_LIMIT' });
  },
  async check({ env }, rounds) {
    const all = upTo(rounds);
    const expected = {
      recno: all.map((round) => [round * 10, round]),
      renumber: [...upTo(rounds - 1).map((n) => [n, rounds + 1 - n]), [rounds + 2, 1]],
      queue: all
        .flatMap((round) => [
          [round * 2 - 1, `a${round}..`],
          [round * 2, `b${round}..`],
        ])
        .slice(rounds),
      heap: all.map((round) => [round * 2 - 1, round]),
    };
    for (const [name, pairs] of Object.entries(expected))
      assert.deepEqual(await pairsOf(await env.database(name)), pairs);
  },
};

/** The crash kept two lines from the file. Only the stored digest tells that from a conflict. */
export const sourceFile = {
  async write({ env, folder }, round) {
    await (await env.database('lines', { source: join(folder, 'lines.txt'), create: true })).push(`line ${round}`);
  },
  async check({ env }, rounds) {
    assert.deepEqual(
      await pairsOf(await env.database('lines')),
      upTo(rounds).map((round) => [round, `line ${round}`]),
    );
  },
};
