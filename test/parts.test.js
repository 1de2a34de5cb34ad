/** Parts of values, and values as streams. */

import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { finished, pipeline } from 'node:stream/promises';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { pool } from 'spindledb';
import { restorePoolAfter } from './support/pool.js';
import { Random } from './support/random.js';
import { failure, freshStore } from './support/store.js';

const FAST = { durability: 'none' };
const BINARY = { values: 'binary' };
const STREAM_PART = 2 ** 18;
const OLD = Buffer.from('old');

/** Options, and a key. Some of these keep the key in front of the value. */
const KINDS = {
  btree: [{}, 'k'],
  'btree with a comparator': [{ compare: (a, b) => a - b }, 1],
  'hash with a long key': [{ type: 'hash' }, 'k'.repeat(3000)],
  'recno that renumbers': [{ renumber: true }, 3],
};

function splice(old, offset, length, bytes) {
  const gap = Buffer.alloc(Math.max(offset - old.length, 0));
  return Buffer.concat([old.subarray(0, offset), gap, bytes, old.subarray(offset + length)]);
}

function assertSame(actual, expected) {
  assert.ok(actual.equals(expected), `${actual.length} bytes differ from the ${expected.length} expected`);
}

const upload = (db, key, chunks, options) => pipeline(Readable.from(chunks), db.createWriteStream(key, options));

/** Whether the pages in use could hold a part of a stream. */
async function holdsPart(env) {
  await env.checkpoint();
  await env.checkpoint();
  const { pages, freePages } = await env.stats();
  return pages - freePages >= STREAM_PART / 4096;
}

for (const [title, [options, key]] of Object.entries(KINDS)) {
  test(`parts of a value in a ${title} follow a Buffer`, async (t) => {
    const random = Random.for(t);
    const { env, db } = await freshStore(t, FAST, { ...options, ...BINARY });
    const size = () => random.below(random.pick([1, 50, 5000, 150_000]));
    let model = Buffer.alloc(0);
    for (let round = 0; round < 6; round++) {
      const [before, snapshot] = [model, env.snapshot()];
      const txn = round % 2 === 0 ? undefined : await env.begin();
      const cursor = db.cursor({ txn });
      for (let step = 0; step < 15; step++) {
        const bytes = random.bytes(size());
        const offset = random.chance(0.2) ? model.length + size() : random.below(model.length + 1);
        const length = random.pick([bytes.length, size(), size(), model.length]);
        const byCursor = step > 0 && random.chance(0.3);
        assert.equal(
          await (byCursor ? cursor.write(bytes, { offset, length }) : db.write(key, bytes, { offset, length, txn })),
          true,
        );
        model = splice(model, offset, length, bytes);
        if (step === 0) await cursor.first();
        const part = { offset: random.below(model.length + 10), length: size() };
        const read = await (byCursor ? cursor.read(part) : db.read(key, { ...part, txn }));
        assertSame(read, model.subarray(part.offset, part.offset + part.length));
        assert.equal(await (byCursor ? cursor.size() : db.size(key, { txn })), model.length);
      }
      if (txn !== undefined) await (await env.database('other')).put(0, 0);
      if (round === 3) model = before;
      await (round === 3 ? txn.abort() : txn?.commit());
      assertSame(await db.get(key), model);
      if (round > 0) assertSame(await db.get(key, { txn: snapshot }), before);
      await snapshot.close();
    }
  });

  test(`a value of any length streams into a ${title}, and out`, async (t) => {
    const random = Random.for(t);
    const { env, db } = await freshStore(t, FAST, { ...options, ...BINARY });
    for (const length of [0, 1, 1500, STREAM_PART - 1, STREAM_PART, 2 * STREAM_PART + 1]) {
      const bytes = random.bytes(length);
      const cut = random.below(length);
      const write = (txn) => upload(db, key, [bytes.subarray(0, cut), bytes.subarray(cut)], { txn });
      await (random.chance(0.5) ? write() : env.transaction(write));
      assertSame(await buffer(db.createReadStream(key)), bytes);
      const end = cut + random.below(length);
      assertSame(await buffer(db.createReadStream(key, { start: cut, end })), bytes.subarray(cut, end + 1));
    }
  });
}

test('a read into a buffer fills only its own bytes of that', async (t) => {
  const { db } = await freshStore(t, FAST, BINARY);
  await db.write('k', 'abcdef');
  const whole = Buffer.from('......');
  const into = new Uint8Array(whole.buffer, whole.byteOffset + 1, 4);
  assert.deepEqual([`${await db.read('k', { into })}`, `${whole}`], ['abcd', '.abcd.']);
  assert.deepEqual([`${await db.read('k', { into, offset: 4 })}`, `${whole}`], ['ef', '.efcd.']);
  assert.deepEqual(
    [await db.read('absent', { into }), await db.size('absent'), `${whole}`],
    [undefined, undefined, '.efcd.'],
  );
});

test('parts and streams keep indexes up, and obey them', async (t) => {
  const { db } = await freshStore(t, FAST, BINARY);
  const index = await db.index('start', { on: (bytes) => bytes.toString('latin1', 0, 2), unique: true });
  await upload(db, 1, [Buffer.alloc(300_000, 'a')]);
  await db.write(1, 'b', { offset: 1 });
  await assert.rejects(upload(db, 2, [Buffer.alloc(300_000, 'ab')]), failure('CONSTRAINT', /unique/));
  assert.deepEqual([await index.range().keys().toArray(), await db.count()], [['ab'], 1]);
});

test('a stream that fails midway leaves the old value, and none of its own pages', async (t) => {
  const { env, db } = await freshStore(t, FAST, BINARY);
  await db.put('k', OLD);
  const controller = new AbortController();
  async function* chunks(then) {
    for (let count = 0; count < 4; count++) yield Buffer.alloc(STREAM_PART);
    assertSame(await db.get('k'), OLD);
    then();
  }
  const breakOff = () => assert.fail('the source broke');
  await assert.rejects(upload(db, 'k', chunks(breakOff)), /the source broke/);
  await assert.rejects(
    upload(
      db,
      'k',
      chunks(() => controller.abort()),
      { signal: controller.signal },
    ),
    failure('ABORTED'),
  );
  await assert.rejects(
    upload(
      db,
      'k',
      chunks(() => {}),
      { mode: 'insert' },
    ),
    failure('CONSTRAINT', /mode/),
  );
  const rolledBack = env.transaction((txn) =>
    upload(
      db,
      'k',
      chunks(() => {}),
      { txn },
    ).then(breakOff),
  );
  await assert.rejects(rolledBack, /the source broke/);
  assertSame(await db.get('k'), OLD);
  assert.equal(await holdsPart(env), false);
});

test('a stream that outlives its transaction, or is dropped, gives its pages back', { timeout: 60_000 }, async (t) => {
  const { env, db } = await freshStore(t, FAST, BINARY);
  const begin = (options) =>
    new Promise((resolve) => {
      const stream = db.createWriteStream('k', options);
      stream.write(Buffer.alloc(3 * STREAM_PART), () => resolve(stream));
    });
  const txn = await env.begin();
  const late = await begin({ txn });
  await txn.commit();
  assert.equal(await holdsPart(env), true);
  await assert.rejects(finished(late.end()), failure('CLOSED'));
  assert.equal(await holdsPart(env), false);

  await begin();
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  while (await holdsPart(env)) collect();
  assert.equal(await db.count(), 0);
});

test('a signal that comes too late to stop the value does not fail its stream', async (t) => {
  restorePoolAfter(t);
  const { db } = await freshStore(t, FAST, BINARY);
  const controller = new AbortController();
  pool.configure({ autoPoll: false });
  const stream = db.createWriteStream('k', { signal: controller.signal }).end(OLD);
  while (db.getSync('k') === undefined) await nextTurn();
  controller.abort();
  pool.configure({ autoPoll: true });
  await assert.doesNotReject(finished(stream));
});

test('a read stream gives the value as it was at the call, and lets go of it when it ends', async (t) => {
  const { env, db } = await freshStore(t, FAST, BINARY);
  const bytes = Buffer.alloc(3 * STREAM_PART, 1);
  await db.put('k', bytes);
  const [read, abandoned] = [db.createReadStream('k'), db.createReadStream('k')];
  await db.delete('k');
  assertSame(await buffer(read), bytes);
  abandoned.destroy();
  await assert.rejects(buffer(db.createReadStream('k')), failure('NOT_FOUND'));
  assert.equal((await env.stats()).oldestReader, null);
});

test('wrong parts are refused, and change nothing', async (t) => {
  const { env, db } = await freshStore(t, FAST, BINARY);
  const packed = await env.database('packed');
  const fixed = await env.database('fixed', { recordLength: 4 });
  const repeated = await env.database('repeated', { duplicates: 'ordered', ...BINARY });
  await db.put('k', OLD);
  for (const [refused, expected] of [
    [() => db.write('k', 5), /Buffer, Uint8Array or string/],
    [() => db.write('k', '\ud800'), /lone surrogate/],
    [() => db.write('k', 'x', { offset: -1 }), /offset/],
    [() => db.read('k', { into: [] }), /into must be/],
    [() => db.read('k', { into: Buffer.alloc(2), length: 3 }), /length/],
    [() => db.createReadStream('k', { start: 2, end: 1 }), /end/],
    [() => packed.write('k', 'x'), /these are msgpack/],
    [() => packed.createWriteStream('k'), /these are msgpack/],
    [() => fixed.write(1, 'xx', { length: 1 }), /fixed length/],
    [() => fixed.write(1, 'xx', { offset: 3 }), /recordLength is 4/],
    [() => repeated.write('k', 'x'), /only a cursor/],
    [() => repeated.createWriteStream('k'), /may repeat/],
  ]) {
    await assert.rejects(async () => refused(), failure('INVALID', expected));
  }
  await assert.rejects(db.write('k', 'x', { offset: 2 ** 40 }), failure('LIMIT'));
  assert.deepEqual([await db.get('k'), await fixed.count()], [OLD, 0]);
});

test('a stream keeps the key of a record that a comparator holds equal, as put does', async (t) => {
  const compare = (a, b) => Number(a) - Number(b);
  const { db } = await freshStore(t, FAST, { keys: 'utf8', values: 'binary', compare });
  await db.put('007', Buffer.of(1));
  for (const size of [0, 10, 2000, 600_000]) {
    for (const key of ['7', '7.0', '7.000000']) {
      const value = Buffer.alloc(size, key);
      await upload(db, key, [value]);
      assert.deepEqual(await db.range().toArray(), [{ key: '007', value }]);
    }
  }
});
