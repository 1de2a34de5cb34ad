import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { restore } from 'spindledb';
import { assertHolds, collector, contentOf, fill, reopen, workplace } from '../support/backup.js';
import { contentAfter, LAST } from '../support/ledger.js';
import { Random } from '../support/random.js';
import { startScenario } from '../support/scenario.js';
import { failure, inspect, scratchDirectory } from '../support/store.js';

test('backups and logs outlast kills, and more openings than a store remembers', async (t) => {
  const random = Random.for(t);
  const { at, env } = await workplace(t, (path) => ({ keepLogs: true, logDirectory: path('logs') }));
  const chain = [at('full')];
  await env.backup(at('full'));
  await env.close();
  let last = 0;
  for (let round = 0; round < 20; round++) {
    const { child, ended } = startScenario('ledger-writer', at('store'), random.pick(['sync', 'write', 'none']), 8);
    t.after(() => child.kill('SIGKILL'));
    await once(child.stdout, 'data');
    await sleep(random.below(150));
    // The logs may be read while they are written.
    await restore(chain, at('live'), { logs: at('logs'), overwrite: true });
    child.kill('SIGKILL');
    await ended;
    await restore(chain, at('rolled'), { logs: at('logs'), overwrite: true });
    const store = await reopen(t, at('store'), { readOnly: random.chance(0.5) });
    last = (await store.db.get(LAST)) ?? 0;
    chain.push(at(`backup${round}`));
    await store.env.backup(chain.at(-1), { since: chain.at(-2) });
    await store.env.close();
    await restore(chain, at('chained'), { overwrite: true });
    for (const name of ['rolled', 'chained']) await assertHolds(at(name), contentAfter(last));
    await assertHolds(at('live'), contentAfter((await inspect(at('live'), (db) => db.get(LAST))) ?? 0));
  }
  await (await reopen(t, at('store'))).env.backup(at('whole'), { since: at('full') });
  await restore([at('full'), at('whole')], at('a'));
  await restore(at('full'), at('b'), { logs: at('logs') });
  for (const name of ['a', 'b']) await assertHolds(at(name), contentAfter(last));
});

test('compaction disturbs neither a backup under way, nor the chain, nor the logs', async (t) => {
  const { at, env, db } = await workplace(t, { keepLogs: true, durability: 'none' });
  await fill(db, 600, 3000);
  await db.clear({ lt: 150 });
  const before = await contentOf(db);
  const stream = collector((count) => count === 1 && db.clear({ lt: 550 }).then(() => env.compact()));
  const full = await env.backup(stream);
  await env.compact();
  await db.put('last', 1);
  await env.backup(at('later'), { since: full });
  await restore(stream.bytes(), at('a'));
  await assertHolds(at('a'), before);
  await restore([stream.bytes(), at('later')], at('b'));
  await restore(stream.bytes(), at('c'), { logs: at('store') });
  for (const name of ['b', 'c']) await assertHolds(at(name), await contentOf(db));
});

test("a chain opens with the password of any of its backups, which becomes the store's", async (t) => {
  const { at, env, db } = await workplace(t, { password: 'old' });
  await env.backup(at('full'));
  await env.changePassword('new');
  await db.put('a', 1);
  await env.backup(at('later'), { since: at('full') });
  await assert.rejects(restore(at('full'), at('x'), { password: 'new' }), failure('PASSWORD', /wrong/));
  for (const password of ['old', 'new']) {
    await restore([createReadStream(at('full')), at('later')], at(password), { password });
    await assertHolds(at(password), { a: 1 }, { password });
  }
});

test('a store on a full disk can be backed up', { skip: process.platform === 'win32' }, async () => {
  const root = scratchDirectory();
  const script = fileURLToPath(new URL('../fixtures/full-disk-backup.js', import.meta.url));
  const command = [process.execPath, script, join(root, 'store'), join(root, 'backup')];
  const ended = spawnSync('sh', ['-c', 'ulimit -f 2048 && exec "$@"', 'sh', ...command], { maxBuffer: 2 ** 24 });
  assert.equal(ended.status, 0, `${ended.stderr}`);
  const { count, codes } = JSON.parse(ended.stderr);
  assert.deepEqual([codes, readdirSync(root)], [['SPINDLE_DISK_FULL', 'SPINDLE_DISK_FULL'], ['store']]);
  await restore(ended.stdout, join(root, 'restored'));
  assert.equal(await inspect(join(root, 'restored'), (db) => db.count()), count + 1);
});
