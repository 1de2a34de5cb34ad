/** Random calls on every kind of database and on its cursors, each checked against a model. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { Random } from './support/random.js';
import { CursorModel, RecordsModel } from './support/records-model.js';
import { assertVerifies, failure, scratchDirectory } from './support/store.js';
import { times } from './support/transactions.js';
import { trials } from './support/trials.js';

const ROUNDS = Number(process.env.ROUNDS ?? trials(3, 8));
const CALLS_IN_ROUND = 90;

const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
const backwards = (a, b) => Buffer.compare(Buffer.from(b), Buffer.from(a));
const caseless = (a, b) => Buffer.compare(Buffer.from(a.toLowerCase()), Buffer.from(b.toLowerCase()));
const crowded = (key) => key.length % 3;

const SHORT_KEYS = ['', '\0', '\0\0', '\x01', 'a', 'A', 'a\0', 'a\x01b', 'ab', 'aB', 'z', 'k'.repeat(1600)];
/** A hash keeps a key in its tree up to 256 bytes, and beside the value from there on. */
const HASH_KEYS = [...SHORT_KEYS, ...[255, 256, 257, 5000, 5001].map((length) => 'h'.repeat(length))];
/** A sorted duplicate lies in its stored key up to 192 bytes. */
const VALUES = [
  ...['', '\0', 'a', 'b', 'ab'],
  ...[191, 192, 193].map((length) => 'v'.repeat(length)),
  ...['a', 'b', 'c', 'w'.repeat(3000), `${'w'.repeat(9000)}x`].map((end) => 'v'.repeat(192) + end),
];

const KINDS = {
  btree: {},
  'btree with a comparator': { compare: caseless },
  'btree with ordered duplicates': { duplicates: 'ordered' },
  'btree with sorted duplicates': { duplicates: 'sorted' },
  'btree with a comparator and ordered duplicates': { compare: caseless, duplicates: 'ordered' },
  'btree with a comparator and sorted duplicates': { compare: caseless, duplicates: 'sorted' },
  'btree with both comparators': { compare: backwards, duplicates: 'sorted', compareDuplicates: backwards },
  hash: { type: 'hash' },
  'hash with a function of its own': { type: 'hash', hash: crowded },
  'hash with ordered duplicates': { type: 'hash', duplicates: 'ordered' },
  'hash with sorted duplicates': { type: 'hash', duplicates: 'sorted' },
  'hash with a comparator of duplicates': { type: 'hash', duplicates: 'sorted', compareDuplicates: backwards },
  recno: { type: 'recno' },
  'recno of fixed length': { type: 'recno', recordLength: 200 },
  'recno that renumbers': { type: 'recno', renumber: true },
  queue: { type: 'queue' },
  heap: { type: 'heap', maxSize: 2 ** 30 },
};

const isNumbered = ({ type = 'btree' }) => type !== 'btree' && type !== 'hash';

/** A hash has an order, which only another hash of the same keys can tell. */
async function keyOrderOf(env, options) {
  if (options.type !== 'hash') return options.compare ?? (isNumbered(options) ? (a, b) => a - b : byBytes);
  const all = await env.database('order', { type: 'hash', hash: options.hash, keys: 'utf8' });
  await all.batch(HASH_KEYS.map((key) => ({ type: 'put', key, value: 0 })));
  const ranks = new Map((await all.range().keys().toArray()).map((key, rank) => [key, rank]));
  assert.equal(ranks.size, HASH_KEYS.length);
  return (a, b) => ranks.get(a) - ranks.get(b);
}

class Exercise {
  constructor(random, env, db, model) {
    Object.assign(this, { random, env, db, model, options: model.options });
    this.values = VALUES.filter(({ length }) => length <= (model.options.recordLength ?? length));
  }

  key() {
    const { random, model, options } = this;
    if (!isNumbered(options)) return random.pick(options.type === 'hash' ? HASH_KEYS : SHORT_KEYS);
    const last = options.renumber ? model.slots.length : model.lastNumber;
    return Math.max(last + 3 - random.below(30), 1);
  }

  value() {
    return this.random.pick(this.values);
  }

  maybeValue() {
    return this.random.chance(0.4) ? { value: this.value() } : {};
  }

  bounds() {
    const { random } = this;
    const bounds = { reverse: random.chance(0.5) };
    for (const name of this.options.type === 'hash' ? ['key'] : ['key', 'gt', 'gte', 'lt', 'lte']) {
      if (random.chance(0.25)) bounds[name] = this.key();
    }
    for (const name of ['offset', 'limit']) if (random.chance(0.3)) bounds[name] = random.below(5);
    return bounds;
  }

  /** A method's name, its arguments, and its options. */
  databaseCall() {
    const { random, options } = this;
    const put = () => ['put', [this.key(), this.value()], { mode: random.pick(['replace', 'insert', 'modify']) }];
    const add = () => (isNumbered(options) ? ['push', [this.value()], {}] : ['put', [this.key(), this.value()], {}]);
    return random.pick([
      ...[put, put, add, add, add],
      options.renumber ? () => ['insert', [this.key(), this.value()], {}] : add,
      options.type === 'queue' ? () => ['consume', [], {}] : put,
      () => ['delete', [this.key()], this.maybeValue()],
      () => (random.chance(0.1) ? ['truncate', [], {}] : ['clear', [], { limit: 3, ...this.bounds() }]),
      () => ['has', [this.key()], this.maybeValue()],
      () => [random.pick(['get', 'getAll', 'estimate', 'recordNumber']), [this.key()], {}],
      () => ['getMany', [times(3, () => this.key())], {}],
      () => ['getByNumber', [1 + random.below(20)], {}],
      () => [random.pick(['range', 'count']), [], this.bounds()],
    ])();
  }

  async callDatabase(txn) {
    const [name, inputs, options] = this.databaseCall();
    const result = this.db[name](...inputs, { ...options, txn });
    const actual = await (name === 'range' ? result.toArray() : result);
    const expected = this.model[name](...inputs, name === 'push' ? actual : options);
    assert.deepEqual(actual, expected, name);
  }

  /** Moves that a new cursor can make too. */
  freeCall() {
    const { random } = this;
    return random.pick([
      () => [random.pick(['first', 'last', 'nextKey', 'previousKey'])],
      () => [random.pick(['next', 'previous'])],
      () => [random.pick(['find', 'seek']), this.key(), this.maybeValue()],
      () => (random.chance(0.5) ? ['seekNumber', 1 + random.below(20)] : ['nextMany', 1 + random.below(4)]),
      () => ['put', this.key(), this.value(), { position: random.pick(['first', 'last']) }],
    ])();
  }

  placedCall() {
    const { random, options } = this;
    const look = () => [random.pick(['current', 'count', 'recordNumber', 'nextDuplicate', 'previousDuplicate'])];
    const mayInsert = options.duplicates === 'ordered' || options.renumber;
    return random.pick([
      ...[look, look, () => ['delete']],
      options.duplicates === 'sorted' ? look : () => ['update', this.value()],
      mayInsert ? () => [random.pick(['insertBefore', 'insertAfter']), this.value()] : look,
    ])();
  }

  async callCursor(cursors) {
    const { random } = this;
    const { cursor, twin } = random.pick(cursors);
    if (random.chance(0.05)) {
      cursors.push({ cursor: cursor.clone(), twin: new CursorModel(this.model, twin.place) });
      await cursors.shift().cursor.close();
      return;
    }
    const needsPlace = random.chance(0.5);
    const [name, ...inputs] = needsPlace ? this.placedCall() : this.freeCall();
    if (needsPlace && twin.place === undefined) {
      await assert.rejects(cursor[name](...inputs), failure('INVALID', /not on a record/));
    } else {
      assert.deepEqual(await cursor[name](...inputs), twin[name](...inputs), `cursor.${name}`);
    }
  }

  openCursors(txn) {
    return times(3, () => ({ cursor: this.db.cursor({ txn }), twin: new CursorModel(this.model) }));
  }

  async calls(count, cursors, txn) {
    for (let call = 0; call < count; call++) {
      await (this.random.chance(0.5) ? this.callDatabase(txn) : this.callCursor(cursors));
    }
    assert.deepEqual(await this.db.range({ txn }).toArray(), this.model.range());
  }

  async transaction(parent) {
    const { random, env } = this;
    const undo = this.model.save();
    const exclusive = parent === undefined && random.chance(0.3);
    const txn = await env.begin(parent === undefined ? { exclusive } : { parent });
    const cursors = this.openCursors(txn);
    await this.calls(CALLS_IN_ROUND / 3, cursors, txn);
    if (random.chance(0.4)) await this.transaction(txn);
    await this.calls(CALLS_IN_ROUND / 3, cursors, txn);
    // Another commit makes this one replay its changes.
    if (parent === undefined && !exclusive && random.chance(0.5)) await (await env.database('other')).put(0, 0);
    if (random.chance(0.7)) return txn.commit();
    undo();
    return txn.abort();
  }
}

for (const [title, kind] of Object.entries(KINDS)) {
  test(`a ${title} and its cursors follow the model`, async (t) => {
    const random = Random.for(t);
    const directory = scratchDirectory();
    const options = { ...kind, values: 'utf8', keys: isNumbered(kind) ? undefined : 'utf8' };
    let env = await open(directory, { durability: 'none', inlineReads: random.chance(0.5) });
    t.after(() => env.close());
    const model = new RecordsModel(kind, await keyOrderOf(env, kind), kind.compareDuplicates ?? byBytes);
    const exercise = new Exercise(random, env, await env.database('main', options), model);
    const cursors = exercise.openCursors();
    for (let round = 0; round < ROUNDS; round++) {
      const before = model.range();
      const txn = env.snapshot();
      await (round % 2 === 0 ? exercise.calls(CALLS_IN_ROUND, cursors) : exercise.transaction());
      assert.deepEqual(await exercise.db.range({ txn }).toArray(), before);
      await txn.close();
    }
    await assertVerifies(env);
    await env.close();

    env = await open(directory);
    const { compare, compareDuplicates, hash } = kind;
    const reopened = await env.database('main', { compare, compareDuplicates, hash });
    assert.deepEqual([reopened.type, reopened.duplicates], [kind.type ?? 'btree', kind.duplicates]);
    assert.deepEqual(await reopened.range().toArray(), model.range());
  });
}
