/** The workloads of Berkeley DB's data model. */

import { checkValue, keyOf, valueWriter } from '../records.js';
import { inFlight } from './loops.js';

const CALLBACK_LANES = 256;
const QUEUE_LANES = 64;
const NOTE = 'n'.repeat(50);

/** Each lane's callback submits its next request. */
function callbackLoop(store, data, budget) {
  return new Promise((resolve) => {
    let id;
    const next = () => {
      if (!budget.take()) return resolve();
      id = data.nextId();
      get(data.key(id));
    };
    const get = store.getter((value) => {
      data.check(id, value);
      next();
    });
    next();
  });
}

/** About 100 bytes. The addresses are in a random order of their own, so the index gains nothing from that of the keys. */
function objectOf(id) {
  return { id, email: `${keyOf(id + 2 ** 30)}@example.com`, note: NOTE };
}

function loadObjects(indexedField) {
  return async (store, data) => {
    const objects = await store.objects(indexedField);
    const batches = data.batches().map(({ ids, keys }) => ({ keys, values: Array.from(ids, objectOf) }));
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
    const right = key > previous && key === (indexedField ? email : data.key(id));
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
  const loop = async (_store, _data, budget) => {
    const write = valueWriter();
    while (budget.take()) {
      await queue.push(write(pushed++, 0));
      const id = consumed++;
      checkValue(await queue.consume(), id, 0);
    }
  };
  const pairs = inFlight(QUEUE_LANES, loop)(store);
  const work = async (durationMs) => 2 * (await pairs.work(durationMs));
  const check = async () => {
    if ((await queue.consume()) !== undefined) throw new Error('The queue has a record too many');
  };
  return { work, check };
}

const objectLoad = { job: 'apart', once: true, stores: ['spindle'] };

export const MODEL = [
  {
    name: 'db-get',
    title: 'callback `db_get`, 256 in flight',
    prepare: inFlight(CALLBACK_LANES, callbackLoop),
    stores: ['spindle-bdb', 'classic-level'],
    target: 3,
  },
  { name: 'load-unindexed', title: 'load of objects with no index', prepare: loadObjects(), ...objectLoad },
  {
    name: 'load-indexed',
    title: 'load of objects with one index',
    prepare: loadObjects('email'),
    ...objectLoad,
    baseline: 'load-unindexed',
    target: 1 / 2.5,
  },
  {
    name: 'queue',
    title: '`push` and `consume`, 64 in flight',
    prepare: pushAndConsume,
    job: 'apart',
    stores: ['spindle', 'lmdb'],
    target: 2,
  },
];
