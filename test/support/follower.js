import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { FUNCTIONS, openAny } from './mixed-workload.js';

const POSITION = 'position';

async function applyToDuplicate(db, change, txn) {
  const { type, key, index, value } = change;
  if (type === 'insert' && index === (await db.count({ key, txn }))) return db.put(key, value, { txn });
  const cursor = db.cursor({ txn });
  await cursor.seekNumber((await db.recordNumber(key, { txn })) + index);
  if (type === 'insert') await cursor.insertBefore(value);
  else if (type === 'put') await cursor.update(value);
  else if (type === 'delete') await cursor.delete();
  else await cursor.write(change.bytes, { offset: change.offset, length: change.length });
  await cursor.close();
}

async function apply(env, change, txn) {
  const { type, database, key, value } = change;
  if (type === 'rename') return env.rename(change.from, database, { txn });
  if (type === 'drop') return env.drop(database, { txn });
  if (type === 'create') {
    const functions = Object.entries(change.functions).map(([role, name]) => [role, FUNCTIONS[name]]);
    // A heap takes only the keys that it has given out itself.
    const options = { ...change.options, type: change.options.type.replace('heap', 'recno') };
    return env.database(database, { ...options, ...Object.fromEntries(functions), txn });
  }
  const db = await openAny(env, database, { create: false, txn });
  if (change.index !== undefined) return applyToDuplicate(db, change, txn);
  if (type === 'put') return db.put(key, value, { txn });
  if (type === 'insert') return db.insert(key, value, { txn });
  if (type === 'delete') return db.delete(key, 'value' in change ? { value, txn } : { txn });
  return db.write(key, change.bytes, { offset: change.offset, length: change.length, txn });
}

/** Brings `copy` up to date from the changes of `source` alone, a commit at a time. It stops dead after `most` changes. */
export async function follow(source, copy, { most = Number.POSITIVE_INFINITY, ...options }) {
  const position = await copy.database(POSITION);
  let left = most;
  let txn;
  try {
    for await (const change of source.changes({ after: (await position.get('after')) ?? 0, ...options })) {
      if (left-- === 0) return;
      txn ??= await copy.begin({ exclusive: true });
      await apply(copy, change, txn);
      if (!change.last) continue;
      await position.put('after', change.commit, { txn });
      await txn.commit();
      txn = undefined;
    }
    assert.equal(txn, undefined, 'the feed ended within a commit');
  } finally {
    await txn?.abort();
  }
}

export async function assertEqualStores(source, copy) {
  const names = await source.databases();
  assert.deepEqual(
    (await copy.databases()).filter((name) => name !== POSITION),
    names,
  );
  for (const name of names) {
    const [expected, found] = await Promise.all(
      [source, copy].map(async (env) => (await openAny(env, name)).range().toArray()),
    );
    assert.ok(isDeepStrictEqual(found, expected), `the copy of ${name} differs from its source`);
  }
}
