import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from './support/random.js';
import { failure, freshStore } from './support/store.js';
import { fill, times } from './support/transactions.js';

const FAST = { durability: 'none' };
const keysOf = (db) => db.range().keys().toArray();
const valuesOf = (db) => db.range().values().toArray();

/** The groups 1 to 3, and members who refer to them. */
async function groupsAndMembers(t, options, groupOptions) {
  const { env, db: groups } = await freshStore(t, FAST, groupOptions);
  const members = await env.database('members');
  for (const key of [1, 2, 3]) await groups.put(key, 'group');
  await fill(members, 3, (key) => ({ group: [1, [1, 2], null][key] }));
  await members.index('group', { on: 'group', references: groups, ...options });
  return { env, groups, members };
}

for (const type of ['btree', 'hash', 'recno']) {
  test(`a key of a ${type} that is referred to cannot be deleted, and one that is absent cannot be referred to`, async (t) => {
    const { env, groups, members } = await groupsAndMembers(t, {}, { type });
    const cursor = groups.cursor();
    await cursor.find(2);
    for (const remove of [
      () => groups.delete(1),
      () => groups.batch([3, 1].map((key) => ({ type: 'delete', key }))),
      () => groups.clear(),
      () => groups.truncate(),
      () => cursor.delete(),
      () => env.drop('main'),
      () => members.put(0, { group: [1, 4] }),
    ]) {
      await assert.rejects(remove(), failure('CONSTRAINT', /index "group"/));
    }
    assert.deepEqual([await groups.count(), await members.get(0)], [3, { group: 1 }]);
    assert.equal(await groups.delete(3), true);
    await env.drop('members');
    assert.equal(await groups.truncate(), 2);
  });
}

test('cascade deletes the records that refer to a key', async (t) => {
  const { groups, members } = await groupsAndMembers(t, { onDelete: 'cascade' });
  await groups.delete(2);
  assert.deepEqual(await keysOf(members), [0, 2]);
  assert.equal(await groups.truncate(), 2);
  assert.deepEqual(await keysOf(members), [2]);
});

test('a cascade that meets a refusal further on deletes nothing', async (t) => {
  const { env, groups, members } = await groupsAndMembers(t, { onDelete: 'cascade' });
  const badges = await env.database('badges');
  await badges.index('member', { on: 'member', references: members });
  await badges.put('gold', { member: 1 });
  await assert.rejects(groups.delete(1), failure('CONSTRAINT', /"member"/));
  await assert.rejects(
    env.transaction((txn) => groups.delete(1, { txn }).catch(() => {})),
    failure('CONSTRAINT', /only be aborted/),
  );
  assert.deepEqual([await groups.count(), await members.count()], [3, 3]);
});

test('nullify sets a field to null, and takes an item out of its array', async (t) => {
  const { groups, members } = await groupsAndMembers(t, { onDelete: 'nullify' });
  await groups.delete(1);
  assert.deepEqual(await valuesOf(members), [{ group: null }, { group: [2] }, { group: null }]);
});

test('a nullify function gives the new value, and must take the reference out', async (t) => {
  const nullify = (value, gone, key) => (gone === 1 ? { group: 2, was: gone, key } : value);
  const { groups, members } = await groupsAndMembers(t, { nullify });
  await members.index('group', { references: groups });
  await groups.delete(1);
  assert.deepEqual(await members.get(1), { group: 2, was: 1, key: 1 });
  await assert.rejects(groups.delete(2), failure('INVALID', /left the reference/));
  assert.deepEqual(await keysOf(groups), [2, 3]);
});

test('onDelete is stored: it can be left out, and not contradicted', async (t) => {
  const { env, groups, members } = await groupsAndMembers(t, { onDelete: 'cascade' });
  await members.index('group', { on: 'group', references: groups });
  await assert.rejects(
    members.index('group', { references: groups, onDelete: 'abort' }),
    failure('INVALID', /another onDelete/),
  );
  await assert.rejects(
    members.index('group', { references: await env.database('other') }),
    failure('INVALID', /another references/),
  );
  await groups.delete(1);
  assert.deepEqual(await keysOf(members), [2]);
});

test('a foreign key cannot be declared over records that break it', async (t) => {
  const { env, db: groups } = await freshStore(t, FAST);
  const members = await env.database('members');
  await members.put('ada', { group: 1 });
  await members.index('plain', { on: 'group' });
  for (const name of ['plain', 'new']) {
    await assert.rejects(members.index(name, { on: 'group', references: groups }), failure('CONSTRAINT', /no key 1/));
  }
  assert.deepEqual([await members.indexes(), await env.drop('main')], [['plain'], true]);
});

test('a record may refer to itself, and a cascade may go round a cycle', async (t) => {
  const { db } = await freshStore(t, FAST);
  await db.index('boss', { on: 'boss', references: db });
  await db.index('friend', { on: 'friend', references: db, onDelete: 'cascade' });
  await db.put('a', { boss: 'a' });
  await db.put('b', { boss: 'a' });
  await assert.rejects(db.delete('a'), failure('CONSTRAINT'));
  await db.put('b', { friend: 'a' });
  await db.put('a', { boss: 'a', friend: 'b' });
  await db.put('c', {});
  assert.deepEqual([await db.delete('a'), await keysOf(db)], [true, ['c']]);
});

test('a chain of cascades may be longer than the stack', async (t) => {
  const { db } = await freshStore(t, FAST);
  await fill(db, 15_000, (key) => ({ parent: Math.max(key - 1, 0) }));
  await db.index('parent', { on: 'parent', references: db, onDelete: 'cascade' });
  await db.delete(2);
  assert.deepEqual(await keysOf(db), [0, 1]);
});

test('a forest with both cascade and nullify follows a model', async (t) => {
  const random = Random.for(t);
  const { db } = await freshStore(t, FAST);
  await db.index('parent', { on: 'parent', references: db, onDelete: 'cascade' });
  await db.index('links', { on: 'links', references: db, onDelete: 'nullify' });
  const model = new Map();
  const remove = (key) => {
    if (!model.delete(key)) return;
    for (const [other, value] of model) {
      value.links = value.links.filter((link) => link !== key);
      if (value.parent === key) remove(other);
    }
  };
  for (let step = 0; step < 500; step++) {
    const key = random.below(40);
    const some = () => random.pick([key, ...model.keys()]);
    if (random.chance(0.85)) {
      model.set(key, { parent: random.chance(0.6) ? some() : null, links: times(random.below(3), some) });
      await db.put(key, model.get(key));
      continue;
    }
    await db.clear({ gte: key, lt: key + 3 });
    for (const gone of [key, key + 1, key + 2]) remove(gone);
    assert.deepEqual(new Map((await db.range().toArray()).map(({ key, value }) => [key, value])), model);
  }
});
