import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { Sharer } from './support/sharers.js';
import { assertVerifies, scratchDirectory } from './support/store.js';

test("a watch gives other processes' commits once each, while owners close and are killed", async (t) => {
  const directory = scratchDirectory();
  const owner = await Sharer.on(t, directory, { open: { durability: 'none' } });
  const other = await Sharer.on(t, directory, { open: { durability: 'none' } });
  const env = await open(directory, { shared: true });
  t.after(() => env.close());
  const db = await env.database('main');
  const [waiting, stalled] = [db.watch(), env.changes()];
  await Promise.all([waiting.started, stalled.started]);
  const put = (self, key) => self.db.put(key, key);
  const sees = async (key, write) => assert.equal((await Promise.all([waiting.next(), write()]))[0].value.key, key);
  await sees(1, () => other.run(put, 1));
  await sees(2, () => owner.run(put, 2));
  await sees(3, () => owner.kill().then(() => other.run(put, 3)));
  await sees(4, () => other.run((self) => self.env.close()).then(() => db.put(4, 4)));
  for (const key of [1, 2, 3, 4]) assert.equal((await stalled.next()).value.key, key);
  assert.equal(await db.count(), 4);
  const last = waiting.next();
  await assertVerifies(env);
  await env.close();
  assert.equal((await last).done, true);
});

test('a sharer that is not the owner can have the logs kept', async (t) => {
  const directory = scratchDirectory();
  const owner = await Sharer.on(t, directory);
  const env = await open(directory, { shared: true, keepLogs: true });
  t.after(() => env.close());
  const snapshot = env.snapshot();
  const after = await snapshot.lastCommit();
  await snapshot.close();
  await owner.run((self) => self.db.put('key', 1));
  assert.equal((await env.changes({ after }).next()).value.key, 'key');
});

test('a read-only sharer that came first sees the writers that come later', async (t) => {
  const directory = scratchDirectory();
  await open(directory).then((env) => env.database('main').then(() => env.close()));
  const env = await open(directory, { shared: true, readOnly: true });
  t.after(() => env.close());
  const feed = (await env.database('main')).watch();
  await feed.started;
  await (await Sharer.on(t, directory)).run((self) => self.db.put('key', 1));
  assert.equal((await feed.next()).value.key, 'key');
});
