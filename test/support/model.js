import assert from 'node:assert/strict';

export const MAX_KEY_BYTES = 1978;
export const BINARY = { keys: 'binary', values: 'binary' };

/** What a database of bytes should hold, as a sorted array of entries. */
export class Model {
  constructor(entries = []) {
    this.entries = entries;
  }

  clone() {
    return new Model([...this.entries]);
  }

  get(key) {
    const entry = this.entries[this.#rank(key)];
    return entry?.key.equals(key) ? entry.value : undefined;
  }

  put(key, value, mode = 'replace') {
    const present = this.get(key) !== undefined;
    if (mode === (present ? 'insert' : 'modify')) return false;
    this.entries.splice(this.#rank(key), present ? 1 : 0, { key, value });
    return true;
  }

  delete(key) {
    return this.get(key) !== undefined && this.entries.splice(this.#rank(key), 1).length === 1;
  }

  batch(operations) {
    for (const { type, key, value } of operations) {
      if (type === 'put') this.put(key, value);
      else this.delete(key);
    }
  }

  range({ gt, gte, lt, lte, prefix, reverse, offset = 0, limit = Number.POSITIVE_INFINITY } = {}) {
    const within = this.entries.filter(
      ({ key }) =>
        (!gt || key.compare(gt) > 0) &&
        (!gte || key.compare(gte) >= 0) &&
        (!lt || key.compare(lt) < 0) &&
        (!lte || key.compare(lte) <= 0) &&
        (!prefix || key.subarray(0, prefix.length).equals(prefix)),
    );
    return (reverse ? within.reverse() : within).slice(offset, offset + limit);
  }

  clear(bounds) {
    const removed = new Set(this.range(bounds));
    this.entries = this.entries.filter((entry) => !removed.has(entry));
    return removed.size;
  }

  #rank(key) {
    let [low, high] = [0, this.entries.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.entries[middle].key.compare(key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Makes keys, values and bounds that crowd the edges of the page format. */
export class Inputs {
  constructor(random, pageSize) {
    this.random = random;
    this.pageSize = pageSize;
    this.noise = random.bytes(2 ** 21);
    const stem = random.bytes(MAX_KEY_BYTES);
    this.stems = [0, 0, 0, 1, 7, 60, 700, 1900, MAX_KEY_BYTES - 3].map((length) => stem.subarray(0, length));
    this.stems.push(Buffer.alloc(3), Buffer.alloc(3, 0xff));
    this.serial = 0;
  }

  key(model) {
    const { random } = this;
    if (model.entries.length > 0 && random.chance(0.4)) return random.pick(model.entries).key;
    if (random.chance(0.15)) return Buffer.from(`run${String(this.serial++).padStart(7, '0')}`);
    const tail = Array.from({ length: random.below(7) }, () => random.pick([0, 1, 97, 254, 255, random.below(256)]));
    return Buffer.concat([random.pick(this.stems), Buffer.from(tail)]).subarray(0, MAX_KEY_BYTES);
  }

  value() {
    const { random, pageSize } = this;
    const body = pageSize - 60;
    let length = random.below(random.pick([1, 8, 40, 40, 300]));
    if (random.chance(0.04)) length = random.below(3 * pageSize);
    if (random.chance(0.02)) length = random.pick([body / 2 - 16, body, 2 * body]) + random.below(17) - 8;
    if (random.chance(0.0007)) length = 2 ** 20 + random.below(2 ** 19);
    const start = random.below(this.noise.length - length);
    return this.noise.subarray(start, start + length);
  }

  operations(model, count, putShare) {
    return Array.from({ length: count }, () =>
      this.random.chance(putShare)
        ? { type: 'put', key: this.key(model), value: this.value() }
        : { type: 'delete', key: this.key(model) },
    );
  }

  bounds(model) {
    const { random } = this;
    const bounds = {};
    for (const name of ['gt', 'gte', 'lt', 'lte']) if (random.chance(0.25)) bounds[name] = this.key(model);
    if (random.chance(0.25)) bounds.prefix = this.key(model).subarray(0, random.pick([0, 1, 2, 4, 8, 701, 2000]));
    if (random.chance(0.5)) bounds.reverse = random.chance(0.8);
    if (random.chance(0.3)) bounds.offset = random.below(random.pick([3, 50, 2000]));
    if (random.chance(0.5)) bounds.limit = random.below(random.pick([3, 50, 2000]));
    return bounds;
  }
}

function same(actual, expected) {
  if (expected === undefined || actual === undefined) return actual === expected;
  if (Buffer.isBuffer(expected)) return expected.equals(actual);
  return same(actual.key, expected.key) && same(actual.value, expected.value);
}

/** Compares lists of buffers or entries, without the diff of megabytes that `deepEqual` would print. */
export function assertSameItems(actual, expected, what) {
  assert.equal(actual.length, expected.length, `${what}: the number of items`);
  assert.equal(
    expected.findIndex((item, index) => !same(actual[index], item)),
    -1,
    `${what}: the first item that differs`,
  );
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** Makes one random read, and compares it with the model. */
export async function checkRead(db, model, inputs, options) {
  const { random } = inputs;
  const key = inputs.key(model);
  const kind = random.pick(['get', 'get', 'getSync', 'has', 'getMany', 'count', 'range']);
  if (kind === 'get' || kind === 'getSync')
    return assertSameItems([await db[kind](key, options)], [model.get(key)], kind);
  if (kind === 'has') return assert.equal(await db.has(key, options), model.get(key) !== undefined);
  if (kind === 'getMany') {
    const keys = Array.from({ length: random.below(60) }, () => inputs.key(model));
    const expected = keys.map((each) => model.get(each));
    return assertSameItems(await db.getMany(keys, options), expected, kind);
  }
  const bounds = inputs.bounds(model);
  let expected = model.range(bounds);
  if (kind === 'count') return assert.equal(await db.count({ ...bounds, ...options }), expected.length);
  let items = db.range({ ...bounds, ...options });
  const part = random.pick(['key', 'value', undefined]);
  if (part !== undefined) [items, expected] = [items[`${part}s`](), expected.map((entry) => entry[part])];
  const read = random.pick([
    () => items.toArray(),
    () => collect(items),
    async () => (await collect(items.batches())).flat(),
  ]);
  assertSameItems(await read(), expected, kind);
}

/** Makes one random write to both, and gives the promise of comparing their answers. */
export function checkWrite(db, model, inputs, growing) {
  const { random } = inputs;
  const agree = async (request, expected) => assert.equal(await request, expected);
  const key = inputs.key(model);
  const choice = random.below(100);
  if (choice < 45) {
    const [value, mode] = [inputs.value(), random.pick([undefined, 'replace', 'insert', 'modify'])];
    return agree(db.put(key, value, { mode }), model.put(key, value, mode));
  }
  if (choice < 65) return agree(db.delete(key), model.delete(key));
  if (choice < (growing ? 97 : 80)) {
    const operations = inputs.operations(model, random.below(random.pick([5, 150])), growing ? 0.9 : 0.2);
    return agree(db.batch(operations), model.batch(operations));
  }
  const bounds = inputs.bounds(model);
  if (growing || random.chance(0.8)) bounds.limit = random.below(200);
  return agree(db.clear(bounds), model.clear(bounds));
}
