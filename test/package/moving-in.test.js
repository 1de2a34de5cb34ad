import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { emptyFolder, node, PROJECT, run } from './project.js';

const require = createRequire(join(PROJECT, '_'));

test('spindle load reads the stores of classic-level and lmdb', async (t) => {
  const folder = emptyFolder(t);
  const at = (name) => join(folder, name);
  await node(['old-stores.cjs', folder]);

  await run('spindle', ['load', at('one'), at('level')]);
  const level = new (require('spindledb/level').SpindleLevel)(at('one'), { valueEncoding: 'json' });
  assert.deepEqual(await level.get('key 2999'), { n: 2999 });
  assert.deepEqual(await level.sublevel('inner').iterator().all(), [['é', '']]);
  assert.equal((await level.keys().all()).length, 3001);
  await level.close();

  await run('spindle', ['load', at('two'), at('lmdb'), '--source-options', '{"compression":true}']);
  const env = await require('spindledb').open(at('two'));
  const contents = {};
  for (const name of await env.databases()) contents[name] = await (await env.database(name)).range().toArray();
  await env.close();
  assert.deepEqual(contents, {
    main: [{ key: ['a', 1], value: { at: new Date(5), bytes: Buffer.of(0, 255), long: 'x'.repeat(5000) } }],
    tags: ['a', 'b'].map((value) => ({ key: 7, value })),
    users: [{ key: 'ada', value: { born: 1815 } }],
  });

  await assert.rejects(run('spindle', ['load', at('three'), at('odd.mdb')]), /The record .map. cannot be stored/);
  const spindle = join(PROJECT, 'node_modules/.bin/spindle');
  await assert.rejects(run(spindle, ['load', 'three', 'level'], { cwd: folder }), /needs the package classic-level/);
  assert.ok(!existsSync(at('three')));
});
