import assert from 'node:assert/strict';
import { pipeline } from 'node:stream/promises';
import { pairsOf, pattern, putAll, upTo } from './rounds.js';

/** In their order. */
const KEYS = [
  ...[
    false,
    true,
    -Infinity,
    -(2n ** 70n) - 1n,
    -1.5,
    0,
    1,
    1n,
    2n ** 53n + 1n,
    Infinity,
    new Date(-1),
    new Date(1e12),
  ],
  ...['', '\0', '\x01a', 'é', '\ud800', '\uffff', '😀', Buffer.alloc(0), Buffer.of(0, 1, 255)],
  ...[[], [true, 2, 3n, new Date(4)], ['a'], ['a', Buffer.of(0, 1)], ['a\0'], [['nested'], []]],
];
const VALUES = [
  ...[null, true, -0, NaN, 2 ** 32, -129, 0.1, -(2n ** 63n), 2n ** 64n - 1n, 'größe 😀', new Date(-1), new Date(1e12)],
  ...[Buffer.of(0, 255), [1, [2]], { a: { b: [null] } }],
];
const HEX = { encode: (text) => Buffer.from(text, 'hex'), decode: (bytes) => bytes.toString('hex') };
const ENCODED = [
  ['utf8 json', { keys: 'utf8', values: 'json' }, (n) => [`é${n}`, { n, list: [null, 'ü'] }]],
  ['binary utf8', { keys: 'binary', values: 'utf8' }, (n) => [Buffer.of(0, n), `\ufeff${n}`]],
  ['own binary', { keys: HEX, values: 'binary' }, (n) => [`ff0${n}`, pattern(4200, n)]],
  ['ordered own', { values: HEX }, (n) => [n, `00fe0${n}`]],
];
const typedPairs = (round) => KEYS.map((key, at) => [key, VALUES[(at + round) % VALUES.length]]);
const ownOnly = (options) => Object.fromEntries(Object.entries(options).filter(([, encoding]) => encoding === HEX));

export const encodings = {
  async write({ env }, round) {
    await putAll(await env.database('types'), typedPairs(round));
    for (const [name, options, pair] of ENCODED) await (await env.database(name, options)).put(...pair(round));
  },
  async check({ env }, rounds) {
    const types = await env.database('types');
    assert.deepEqual(await pairsOf(types), typedPairs(rounds));
    for (const [key, value] of typedPairs(rounds)) assert.deepEqual(await types.get(key), value);
    for (const [name, options, pair] of ENCODED) {
      assert.deepEqual(await pairsOf(await env.database(name, ownOnly(options))), upTo(rounds).map(pair));
    }
  },
};

const longKey = (n) => `${Math.floor(n / 8) + 100}${'k'.repeat(900)}${n % 8}`;
const addedIn = (round) => upTo(60).map((n) => n * 4 + round - 1);
const isRemovedIn = (n, round) => n === addedIn(round)[30] || (round > 1 && n >= round * 10 && n < round * 10 + 8);

export const deepTree = {
  async write({ env }, round) {
    const db = await env.database('deep');
    await putAll(
      db,
      addedIn(round).map((n) => [longKey(n), n]),
    );
    await db.delete(longKey(addedIn(round)[30]));
    if (round > 1) await db.clear({ gte: longKey(round * 10), lt: longKey(round * 10 + 8) });
  },
  async check({ env }, rounds) {
    const after = (kept, round) => [...kept, ...addedIn(round)].filter((n) => !isRemovedIn(n, round));
    const numbers = upTo(rounds)
      .reduce(after, [])
      .sort((a, b) => a - b);
    const db = await env.database('deep');
    assert.deepEqual(
      await pairsOf(db),
      numbers.map((n) => [longKey(n), n]),
    );
    assert.equal((await db.getByNumber(50)).value, numbers[49]);
    assert.ok((await db.stats()).levels >= 3);
  },
};

/** More pages than one page of pointers names, and more bytes than one change in the log holds. */
const HUGE_BYTES = 1_500_000;
const STREAMED_BYTES = 270_000;

export const largeValues = {
  async write({ env }, round) {
    const db = await env.database('large', { values: 'binary' });
    if (round % 2 === 1) await db.put('huge', pattern(HUGE_BYTES, round));
    await pipeline([pattern(STREAMED_BYTES, round)], db.createWriteStream('streamed'));
    await db.append('edited', pattern(70_000, round));
    await db.write('edited', Buffer.from(`round ${round}`), { offset: 5000, length: 2 });
  },
  async check({ env }, rounds) {
    const edit = (before, round) => {
      const all = Buffer.concat([before, pattern(70_000, round)]);
      return Buffer.concat([all.subarray(0, 5000), Buffer.from(`round ${round}`), all.subarray(5002)]);
    };
    const expected = {
      edited: upTo(rounds).reduce(edit, Buffer.alloc(0)),
      huge: pattern(HUGE_BYTES, rounds % 2 === 1 ? rounds : rounds - 1),
      streamed: pattern(STREAMED_BYTES, rounds),
    };
    const pairs = await pairsOf(await env.database('large'));
    assert.deepEqual(
      pairs.map(([key]) => key),
      Object.keys(expected),
    );
    for (const [key, value] of pairs) assert.ok(value.equals(expected[key]), key);
  },
};

export const names = {
  async write({ env }, round) {
    await (await env.database('name 0')).put('made in', round);
    await env.rename('name 0', `name ${round}`);
    await env.drop(`name ${round - 1}`);
  },
  async check({ env }, rounds) {
    assert.deepEqual(
      (await env.databases()).filter((name) => name.startsWith('name ')),
      [`name ${rounds}`],
    );
    assert.deepEqual(await pairsOf(await env.database(`name ${rounds}`)), [['made in', rounds]]);
  },
};
