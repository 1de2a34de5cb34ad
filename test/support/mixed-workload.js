/** Random changes of every kind to databases of every kind, through the public API. */

import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';

export const FUNCTIONS = {
  descending: function descending(a, b) {
    return b - a;
  },
  ignoringCase: function ignoringCase(a, b) {
    return a.toLowerCase().localeCompare(b.toLowerCase());
  },
};

const number = (random) => random.below(40);
const longKey = (random) => 'k'.repeat(random.pick([1, 5000])) + random.below(8);
const word = (random) => random.pick(['a', 'A', 'b', 'B', 'x'.repeat(300)]) + random.below(4);
const bytes = (random) => random.bytes(random.chance(0.15) ? random.pick([70_000, 600_000]) : random.below(50));
const recordNumber = (random) => 1 + random.below(25);

const KINDS = {
  plain: { options: {}, key: number, value: (random) => ({ text: 'é'.repeat(random.chance(0.03) ? 300_000 : 3) }) },
  children: { options: { values: 'json' }, key: number, value: (random) => ({ parent: number(random) }) },
  blobs: { options: { values: 'binary' }, key: (random) => random.below(4), value: bytes },
  hashed: { options: { type: 'hash', keys: 'utf8', values: 'binary' }, key: longKey, value: bytes },
  compared: {
    options: { compare: FUNCTIONS.descending, values: 'binary' },
    key: (random) => random.below(6),
    value: bytes,
  },
  sorted: { options: { duplicates: 'sorted' }, key: (random) => random.below(4), value: word },
  folded: { options: { compareDuplicates: FUNCTIONS.ignoringCase }, key: (random) => random.below(3), value: word },
  ordered: { options: { duplicates: 'ordered', values: 'binary' }, key: (random) => random.below(3), value: bytes },
  bucketed: { options: { type: 'hash', duplicates: 'ordered' }, key: longKey, value: word },
  numbered: { options: { type: 'recno' }, key: recordNumber, value: word },
  lines: { options: { renumber: true, values: 'binary' }, key: recordNumber, value: bytes },
  queue: { options: { type: 'queue', recordLength: 8 }, key: recordNumber, value: (random) => `${number(random)}` },
  heap: { options: { type: 'heap' }, key: recordNumber, value: word },
};

const hasOrder = ({ type }) => type !== 'hash';
const isNumbered = ({ type, renumber }) => renumber || ['recno', 'queue', 'heap'].includes(type);
const hasParts = ({ values, duplicates }) => values === 'binary' && !duplicates;
const hasPlaces = ({ duplicates, renumber }) => duplicates === 'ordered' || renumber;
const always = () => true;
const part = (random) => ({ offset: random.pick([0, 9, 66_000, 700_000]), length: random.pick([0, 20, 400_000]) });

async function atCursor({ db, random, txn }, edit) {
  const count = await db.count({ txn });
  if (count === 0) return;
  const cursor = db.cursor({ txn });
  try {
    await cursor.seekNumber(1 + random.below(count));
    await edit(cursor);
  } finally {
    await cursor.close();
  }
}

/** Each has its weight, the databases that it suits, and what it does. */
const ACTIONS = [
  [12, always, ({ db, key, value, txn }) => db.put(key(), value(), { txn })],
  [3, always, ({ db, key, txn }) => db.delete(key(), { txn })],
  [1, always, ({ db, key, value, txn }) => db.delete(key(), { value: value(), txn })],
  [
    3,
    ({ type }) => type !== 'heap',
    ({ db, key, value, txn }) =>
      db.batch(
        [
          { type: 'put', key: key(), value: value() },
          { type: 'delete', key: key() },
          { type: 'put', key: key(), value: value() },
        ],
        { txn },
      ),
  ],
  [1, hasOrder, ({ db, key, random, txn }) => db.clear({ gte: key(), limit: random.below(6), txn })],
  [0.2, always, ({ db, txn }) => db.truncate({ txn })],
  [5, isNumbered, ({ db, value, txn }) => db.push(value(), { txn })],
  [3, ({ type }) => type === 'queue', ({ db, txn }) => db.consume({ txn })],
  [5, ({ renumber }) => renumber, ({ db, key, value, txn }) => db.insert(key(), value(), { txn })],
  [2, hasParts, ({ db, key, value, txn }) => db.append(key(), value(), { txn })],
  [8, hasParts, ({ db, key, value, random, txn }) => db.write(key(), value(), { ...part(random), txn })],
  [
    2,
    hasParts,
    ({ db, key, random, txn }) =>
      pipeline(Readable.from([random.bytes(random.pick([10, 700_000]))]), db.createWriteStream(key(), { txn })),
  ],
  [1, always, (step) => atCursor(step, (cursor) => cursor.delete())],
  [2, hasPlaces, (step) => atCursor(step, (cursor) => cursor.update(step.value()))],
  [3, hasPlaces, (step) => atCursor(step, (cursor) => cursor.insertBefore(step.value()))],
  [
    3,
    ({ duplicates, values }) => duplicates === 'ordered' && values === 'binary',
    (step) => atCursor(step, (cursor) => cursor.write(step.value(), part(step.random))),
  ],
  [
    0.2,
    hasPlaces,
    // Closing in from both sides lengthens labels until they are made anew.
    (step) =>
      atCursor(step, (cursor) => {
        const value = step.db.name === 'bucketed' ? 'w' : Buffer.of(1);
        const insert = (at) => (at % 2 === 0 ? cursor.insertAfter(value) : cursor.insertBefore(value));
        return Promise.all(Array.from({ length: 400 }, (_, at) => insert(at)));
      }),
  ],
].flatMap(([weight, suits, run]) => Array.from({ length: weight * 5 }, () => ({ suits, run })));

export class MixedWorkload {
  static async open(env, random) {
    const databases = {};
    for (const [name, { options }] of Object.entries(KINDS)) databases[name] = await env.database(name, options);
    await databases.children.index('parent', { on: 'parent', references: databases.plain, onDelete: 'cascade' });
    for (const prepared of await env.prepared()) await (random.chance(0.5) ? prepared.commit() : prepared.abort());
    return Object.assign(new MixedWorkload(), { env, random, databases });
  }

  async step() {
    const { random } = this;
    if (random.chance(0.04)) await this.env.checkpoint();
    else if (random.chance(0.3)) await this.transaction();
    else await this.change(undefined);
  }

  async transaction() {
    const { env, random } = this;
    const txn = await env.begin({ exclusive: random.chance(0.3) });
    try {
      for (let left = 1 + random.below(6); left > 0; left--) {
        const child = random.chance(0.2) ? await env.begin({ parent: txn }) : undefined;
        await this.change(child ?? txn);
        await (random.chance(0.5) ? child?.commit() : child?.abort());
      }
    } catch (error) {
      await txn.abort();
      throw error;
    }
    if (random.chance(0.15)) return txn.abort();
    if (random.chance(0.2)) await txn.prepare('shared');
    await txn.commit();
  }

  async change(txn) {
    const { random } = this;
    if (random.chance(0.06)) return this.reshape(txn);
    const name = random.pick(Object.keys(KINDS));
    const kind = KINDS[name];
    const { run } = random.pick(ACTIONS.filter(({ suits }) => suits(kind.options)));
    await run({ db: this.databases[name], key: () => kind.key(random), value: () => kind.value(random), random, txn });
  }

  async reshape(txn) {
    const { env, random } = this;
    const [name, other] = [0, 1].map(() => `passing ${random.below(3)}`);
    const names = await env.databases({ txn });
    if (!names.includes(name) || random.chance(0.4))
      await (await env.database(name, { txn })).put(number(random), 1, { txn });
    else if (names.includes(other)) await env.drop(name, { txn });
    else await env.rename(name, other, { txn });
  }

  async run(steps) {
    for (let step = 0; step < steps; step++) {
      await this.step().catch((error) => {
        // A child without a parent.
        if (error.code !== 'SPINDLE_CONSTRAINT') throw error;
      });
    }
  }
}

/** Opens any database of a workload, or a copy of one. */
export function openAny(env, name, options) {
  const { compare, compareDuplicates } = KINDS[name]?.options ?? {};
  return env.database(name, { compare, compareDuplicates, ...options });
}
