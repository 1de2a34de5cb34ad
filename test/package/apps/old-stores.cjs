/** Makes a store of classic-level and two of lmdb in the folder that is given. */

const { join } = require('node:path');
const { ClassicLevel } = require('classic-level');
const lmdb = require('lmdb');

async function make(folder) {
  const level = new ClassicLevel(join(folder, 'level'), { valueEncoding: 'json' });
  await level.batch(Array.from({ length: 3000 }, (_, n) => ({ type: 'put', key: `key ${n}`, value: { n } })));
  await level.sublevel('inner').put('é', '');
  await level.close();

  const root = lmdb.open({ path: join(folder, 'lmdb'), compression: true });
  await root.put(['a', 1], { at: new Date(5), bytes: Buffer.of(0, 255), long: 'x'.repeat(5000) });
  await root.openDB('users').put('ada', { born: 1815 });
  const tags = root.openDB('tags', { dupSort: true });
  await Promise.all([tags.put(7, 'a'), tags.put(7, 'b')]);
  await root.close();

  const odd = lmdb.open({ path: join(folder, 'odd.mdb') });
  await odd.put('pattern', /x/);
  await odd.put('map', new Map([[1, 2]]));
  await odd.close();
}

make(process.argv[2]);
