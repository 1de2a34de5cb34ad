/**
 * Moves seeded records both ways between Spindle and the tools of Berkeley DB, cdb and TDB.
 * `npm run oracle:formats -- [rounds] [first seed]`. Needs Debian's db5.3-util, tinycdb and tdb-tools.
 */

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { open } from 'spindledb';
import { AWKWARD, byKey, dumped, entriesOf, pairs, SPELLINGS } from '../support/dumps.js';
import { Random } from '../support/random.js';
import { assertVerifies, scratchDirectory } from '../support/store.js';

const [rounds = 10, firstSeed = 1] = process.argv.slice(2).map(Number);
const folder = scratchDirectory();
let files = 0;

const newFile = () => join(folder, `${files++}`);
const run = (tool, args, input) => execFileSync(tool, args, { input, maxBuffer: 2 ** 28, timeout: 60_000 });
/** Without what only tunes a Berkeley DB file. */
const untuned = (dump) => dump.latin1Slice().replace(/^(db_pagesize|h_nelem)=\d+\n/gm, '');

/** Each makes a file of a dump, and dumps such a file. */
const BERKELEY = { make: (file, dump) => run('db5.3_load', [file], dump) };
const TOOLS = {
  db: { ...BERKELEY, dump: (file) => run('db5.3_dump', ['-k', file]) },
  'db-print': { ...BERKELEY, dump: (file) => run('db5.3_dump', ['-k', '-p', file]) },
  cdb: { make: (file, dump) => run('cdb', ['-c', file], dump), dump: (file) => run('cdb', ['-d', file]) },
  tdb: { make: (file, dump) => run('tdbrestore', [file], dump), dump: (file) => run('tdbdump', [file]) },
};

function through(format, dump) {
  const file = newFile();
  TOOLS[format].make(file, dump);
  return { file, dump: TOOLS[format].dump(file) };
}

async function inStore(source, use) {
  const env = await open(null);
  try {
    const result = await env.load(source);
    await assertVerifies(env);
    return await use(env, result);
  } finally {
    await env.close();
  }
}

async function assertHolds(env, databases) {
  const asBytes = (item) => Buffer.from(typeof item === 'number' ? `${item}` : item);
  assert.deepEqual(await env.databases(), Object.keys(databases).sort());
  for (const [name, records] of Object.entries(databases)) {
    assert.deepEqual(byKey((await entriesOf(env, name)).map((record) => record.map(asBytes))), byKey(records), name);
  }
}

/** The tool's own output loads, and so does what the tool makes of ours. Gives the tool's file and its two dumps. */
async function bothWays(format, text, databases) {
  const theirs = through(format, text);
  const ours = await inStore(theirs.dump, async (env, result) => {
    assert.equal(result.format, format);
    await assertHolds(env, databases);
    return dumped(env, { format });
  });
  const again = through(format, ours);
  await inStore(again.dump, (env) => assertHolds(env, databases));
  return { file: theirs.file, dumps: [theirs.dump, again.dump] };
}

function drawRecords(random, mayRepeat) {
  const item = (most) => random.bytes(random.below(random.chance(0.02) ? most : 12));
  const drawn = Array.from({ length: random.pick([1, 30, 2000]) }, () => [item(800), item(70_000)]);
  const idOf = ([key, value]) => key.toString('hex') + (mayRepeat ? ` ${value.toString('hex')}` : '');
  return [...new Map([...drawn, ...AWKWARD].map((record) => [idOf(record), record])).values()];
}

function drawBerkeley(random, isAlone) {
  const type = random.pick(['btree', 'hash', 'recno', isAlone ? 'queue' : 'btree']);
  if (type === 'btree' || type === 'hash') {
    const duplicates = random.pick(['', 'duplicates=1\n', 'duplicates=1\ndupsort=1\n']);
    const records = drawRecords(random, duplicates !== '');
    if (duplicates.includes('dupsort')) records.sort(([, a], [, b]) => Buffer.compare(a, b));
    return { type, header: `type=${type}\n${duplicates}`, records };
  }
  const isFixed = type === 'queue' || random.chance(0.5);
  const step = random.pick([1, 3]);
  const record = (_, at) => [`${step * at + 1 + random.below(step)}`, random.bytes(isFixed ? 9 : random.below(30))];
  const header = `type=${type}\n${isFixed ? 're_len=9\nre_pad=0x2e\n' : ''}keys=1\n`;
  return { type, header, records: pairs(...Array.from({ length: 200 }, record)) };
}

for (let seed = firstSeed; seed < firstSeed + rounds; seed++) {
  const random = new Random(seed);
  console.log(`seed ${seed}`);
  for (const format of ['cdb', 'tdb']) {
    const main = drawRecords(random, format === 'cdb');
    await bothWays(format, SPELLINGS[format](main), { main });
  }
  for (const format of ['db', 'db-print']) {
    const names = random.pick([['main'], ['first', 'second one', 'third']]);
    const drawn = names.map((name) => ({ name, ...drawBerkeley(random, names.length === 1) }));
    // db_load misreads printable records that have numbers, so the first file is made from hex.
    const section = ({ name, header, records }) =>
      SPELLINGS.db(records, names.length > 1 ? `database=${name}\n${header}` : header);
    const databases = Object.fromEntries(drawn.map(({ name, records }) => [name, records]));
    const { file, dumps } = await bothWays(format, Buffer.concat(drawn.map(section)), databases);
    if (!drawn.some(({ type }) => type === 'hash')) assert.equal(untuned(dumps[1]), untuned(dumps[0]));
    if (drawn[0].type !== 'queue') await inStore(file, (env) => assertHolds(env, databases));
  }
}

// What Berkeley DB has no like of must still be taken by it.
const env = await open(null);
for (const type of ['heap', 'queue']) await (await env.database(type, { type })).push({ n: 1 });
await (await env.database('typed é\\')).put([1, 'a'], new Date(0));
const numbered = pairs(['1', '{"n":1}']);
const expected = {
  heap: numbered,
  queue: numbered,
  'typed é\\': pairs(['[1,"a"]', '{"$date":"1970-01-01T00:00:00.000Z"}']),
};
await inStore(through('db', await dumped(env, { format: 'db' })).dump, (copy) => assertHolds(copy, expected));
await env.close();
console.log(`${rounds} rounds agree`);
