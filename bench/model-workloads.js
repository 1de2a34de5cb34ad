/** The workloads of Berkeley DB's data model. See workloads.js for what their fields mean. */

import { Budget } from './measure.js';
import { checkValue, keyOf, valueWriter } from './records.js';

const BATCH_RECORDS = 1000;
const CALLBACK_LANES = 256;
const QUEUE_LANES = 64;
const NOTE = 'n'.repeat(50);

/** Each lane's callback submits its next request. */
function getByCallback(store, data) {
  const lane = (budget) =>
    new Promise((resolve) => {
      let id;
      const next = () => {
        if (!budget.take()) return resolve();
        id = data.nextId();
        get(data.keys[id]);
      };
      const get = store.getter((value) => {
        data.check(id, value);
        next();
      });
      next();
    });
  return async (durationMs) => {
    const budget = new Budget(durationMs);
    await Promise.all(Array.from({ length: CALLBACK_LANES }, () => lane(budget)));
    return budget.operations;
  };
}

/** About 100 bytes. The addresses are in a random order of their own, so the index gains nothing from that of the keys. */
function objectOf(id) {
  return { id, email: `${keyOf(id + 2 ** 30)}@example.com`, note: NOTE };
}

function loadObjects(indexedField) {
  return async (store, data) => {
    const objects = await store.objects(indexedField);
    const order = data.shuffledIds();
    const batches = [];
    for (let first = 0; first < data.count; first += BATCH_RECORDS) {
      const ids = order.subarray(first, first + BATCH_RECORDS);
      batches.push({ keys: Array.from(ids, keyOf), values: Array.from(ids, objectOf) });
    }
    const work = async () => {
      for (const { keys, values } of batches) await objects.putMany(keys, values);
      return data.count;
    };
    return { work, check: () => checkObjects(objects, data, indexedField) };
  };
}

/** With an index, every record is found through it. */
async function checkObjects(objects, data, indexedField) {
  let seen = 0;
  let previous = '';
  await objects.scan((key, { id, email, note }) => {
    const right = key > previous && key === (indexedField ? email : data.keys[id]);
    if (!right || email !== objectOf(id).email || note !== NOTE) throw new Error(`Key ${key} has the wrong record`);
    previous = key;
    seen++;
  });
  if (seen !== data.count) throw new Error(`The scan gave ${seen} of ${data.count} records`);
}

/** Every store here applies these in call order, so the nth consume must get the nth record. Each counts as one. */
async function pushAndConsume(store) {
  const queue = await store.queue();
  let pushed = 0;
  let consumed = 0;
  const lane = async (budget) => {
    const write = valueWriter();
    while (budget.take()) {
      await queue.push(write(pushed++, 0));
      const id = consumed++;
      checkValue(await queue.consume(), id, 0);
    }
  };
  const work = async (durationMs) => {
    const budget = new Budget(durationMs);
    await Promise.all(Array.from({ length: QUEUE_LANES }, () => lane(budget)));
    return 2 * budget.operations;
  };
  const check = async () => {
    if ((await queue.consume()) !== undefined) throw new Error('The queue has a record too many');
  };
  return { work, check };
}

export const MODEL_WORKLOADS = [
  {
    name: 'db-get',
    title: 'callback `db_get`, 256 in flight',
    prepare: getByCallback,
    needs: 'getter',
    subject: 'spindle-bdb',
    versus: 'classic-level',
    target: 3,
  },
  { name: 'load-objects', title: 'load of objects', prepare: loadObjects(), once: true, apart: true, needs: 'objects' },
  {
    name: 'load-indexed',
    title: 'load of objects with one index',
    prepare: loadObjects('email'),
    once: true,
    apart: true,
    needs: 'objects',
    baseline: 'load-objects',
    target: 1 / 2.5,
  },
  {
    name: 'queue',
    title: '`push` and `consume`, 64 in flight',
    prepare: pushAndConsume,
    apart: true,
    needs: 'queue',
    versus: 'lmdb',
    target: 2,
  },
];
