import assert from 'node:assert/strict';
import { test } from 'node:test';
import { dumped, emptyStore, entriesOf, jsonLines, pairs, SPELLINGS } from './support/dumps.js';
import { failure } from './support/store.js';

const BYTES = Buffer.of(0xff, 0);
const KEYS = [false, -Infinity, 1, 1n, 10n ** 40n, new Date(-1), '', '\0\ud800\n', BYTES, [], [1n, [BYTES, 'a']]];
const VALUES = [
  null,
  [NaN, Infinity, -Infinity, -0, 0.1, 2 ** 60],
  -(2n ** 63n),
  '\ufeff\u2028"',
  BYTES,
  new Date(8.64e15),
  { $bytes: 'AA==' },
  { $object: { $date: new Date(0) } },
  { $date: 1, toJSON: 2, constructor: { $number: 'NaN' } },
  { key: 1, value: {} },
  [[], [{}], true],
];

async function copyOf(t, env) {
  const dump = await dumped(env);
  const copy = await emptyStore(t);
  await copy.load(dump);
  assert.equal(`${await dumped(copy)}`, `${dump}`);
  return copy;
}

test('JSON Lines has this layout', async (t) => {
  const env = await emptyStore(t);
  const db = await env.database('users');
  await db.put(['ada', 1n], { born: new Date(0), photo: BYTES, score: NaN, odd: { $date: 1 } });
  await db.index('born', { on: 'born', unique: true });
  await (await db.sequence('ids', { min: 1, max: 99, wrap: true })).next();
  const expected = `{"spindle":1}
{"database":"users","type":"btree","keys":"ordered","values":"msgpack","indexes":[{"name":"born","on":"born","unique":true}]}
{"sequence":"ids","next":"2","min":"1","max":"99","wrap":true}
{"key":["ada",{"$bigint":"1"}],"value":{"born":{"$date":"1970-01-01T00:00:00.000Z"},"photo":{"$bytes":"/wA="},"score":{"$number":"NaN"},"odd":{"$object":{"$date":1}}}}
{"end":true}
`;
  assert.equal(`${await dumped(env)}`, expected);
});

test('every type of key and value, and every encoding, comes back', async (t) => {
  const env = await emptyStore(t);
  const hex = { encode: (text) => Buffer.from(text, 'hex'), decode: (bytes) => bytes.toString('hex') };
  const records = KEYS.map((key, at) => [key, VALUES[at]]);
  const own = JSON.parse('{"__proto__":{"$bytes":"x"}}');
  await (await env.database('main')).batch(records.map(([key, value]) => ({ type: 'put', key, value })));
  await (await env.database('json', { keys: 'utf8', values: 'json' })).put('é', own);
  await (await env.database('__proto__', { type: 'hash', keys: 'binary', values: 'utf8' })).put(
    Buffer.alloc(5000),
    'a',
  );
  await (await env.database('custom', { keys: hex, values: hex })).put('ff', '00');
  const copy = await copyOf(t, env);
  assert.deepEqual(await entriesOf(copy), records);
  assert.deepEqual(await entriesOf(copy, 'json'), [['é', own]]);
  assert.deepEqual(await entriesOf(copy, '__proto__'), [[Buffer.alloc(5000), 'a']]);
  assert.equal(await (await copy.database('custom', { keys: hex, values: hex })).get('ff'), '00');
  await copyOf(t, await emptyStore(t));
});

test('settings, duplicates, record numbers, deadlines and sequences come back', async (t) => {
  const env = await emptyStore(t);
  const numbered = {
    recno: { type: 'recno' },
    queue: { type: 'queue', recordLength: 3, pad: '.', inOrder: true },
    heap: { type: 'heap', maxSize: 1000 },
  };
  const keyed = {
    ordered: { duplicates: 'ordered' },
    sorted: { type: 'hash', duplicates: 'sorted' },
    cache: { cache: { maxRecords: 2, policy: 'lfu' } },
  };
  for (const [name, options] of Object.entries(numbered)) {
    const db = await env.database(name, options);
    for (const value of 'abcd') await db.push(value);
    await Promise.all([db.delete(1), db.delete(4)]);
  }
  for (const [name, options] of Object.entries(keyed)) {
    const db = await env.database(name, options);
    for (const value of 'zaz') await db.put('k', value);
  }
  const slots = await env.database('slots', { renumber: true });
  await Promise.all([slots.put(2, 'b'), slots.put(5, 'e'), slots.delete(5)]);
  const timed = await env.database('timed');
  await Promise.all([timed.put('a', 1), timed.put('b', 2, { ttl: 1e7 }), timed.put('c', 3)]);
  await (await timed.sequence('ids')).next();

  const copy = await copyOf(t, env);
  for (const name of await env.databases()) assert.deepEqual(await entriesOf(copy, name), await entriesOf(env, name));
  for (const [name, options] of Object.entries({ ...numbered, slots: { renumber: true } })) {
    assert.equal(await (await copy.database(name, options)).push('e'), 5, name);
  }
  for (const [name, options] of Object.entries(keyed)) await copy.database(name, options);
  assert.equal(`${await dumped(copy, { database: 'timed' })}`.match(/expiresAt/g).length, 1);

  const ids = await (await copy.database('timed')).sequence('ids');
  const taken = await ids.next();
  await copy.load(env.dump({ database: 'timed' }));
  assert.equal(await ids.next(), taken + 1n);
  await copy.load(jsonLines({ key: 'gone', value: 1, expiresAt: 1 }), { database: 'timed' });
  assert.doesNotMatch(`${await dumped(copy)}`, /gone/);
});

test('indexes by field and their foreign keys come back, and load in any order', async (t) => {
  const env = await emptyStore(t);
  const [people, teams] = [await env.database('people'), await env.database('teams')];
  await people.index('boss', { on: 'boss', references: people });
  await people.index('team', { on: 'team', references: teams, onDelete: 'cascade' });
  await people.index('mail', { on: ['mail', 'team'], unique: true });
  await people.index('own', { on: (person) => person.mail });
  await teams.put('red', {});
  await people.put('zoe', { mail: 'z' });
  await people.put('ada', { mail: 'a', boss: 'zoe', team: 'red' });
  const copy = await copyOf(t, env);
  const copied = await copy.database('people');
  assert.deepEqual(await copied.indexes(), ['boss', 'mail', 'team']);
  await (await copy.database('teams')).delete('red');
  assert.deepEqual(await copied.range().keys().toArray(), ['zoe']);
  await copied.clear();
  await copy.load(env.dump());
  assert.equal(await (await copied.index('boss')).count(), 1);

  const alone = await emptyStore(t);
  await alone.load(env.dump({ database: 'people' }), { database: 'staff' });
  assert.deepEqual(await (await alone.database('staff')).indexes(), ['boss', 'mail']);
});

test("a database in the order of the user's function is loaded once it has been made", async (t) => {
  const [env, copy] = [await emptyStore(t), await emptyStore(t)];
  const options = { compare: (a, b) => b - a };
  const db = await env.database('main', options);
  await Promise.all([db.put(1, 'a'), db.put(2, 'b')]);
  await assert.rejects(copy.load(env.dump()), failure('INVALID', /line 2: .*env\.database\("main", \{ compare/));
  const made = await copy.database('main', options);
  await copy.load(env.dump());
  assert.deepEqual(await made.range().keys().toArray(), [2, 1]);
});

test('plain objects are stored whole, under a field', async (t) => {
  const env = await emptyStore(t);
  const objects = [
    { id: 2, a: { b: 'x' }, when: { $date: 'kept' } },
    { id: 'k', a: { b: 'y' }, database: 'z' },
  ];
  await env.load(jsonLines(...objects), { key: 'id' });
  await env.load(jsonLines(...objects), { key: 'a.b', database: 'paths' });
  assert.deepEqual(await entriesOf(env), [
    [2, objects[0]],
    ['k', objects[1]],
  ]);
  assert.deepEqual(await entriesOf(env, 'paths'), [
    ['x', objects[0]],
    ['y', objects[1]],
  ]);
  const refused = (text, key, ...why) => assert.rejects(env.load(Buffer.from(text), { key }), failure(...why));
  await refused('{"id":1}\n{"ID":2}', 'id', 'PARSE', /line 2: .*no "id".*It has "ID"/);
  await refused('{"id":1}', 'constructor', 'PARSE', /no "constructor"/);
  await refused('{"id":12345678901234567891}', 'id', 'PARSE', /too large/);
  await refused('{"id":["a",[12345678901234567891]]}', 'id', 'PARSE', /too large/);
  await refused('{"key":12345678901234567891,"value":1}', undefined, 'PARSE', /line 1: .*too large/);
  await refused('{"id":9007199254740993.0}', 'id', 'PARSE', /key .*too large/);
  await refused('{"key":[9.007199254740993e15],"value":1}', undefined, 'PARSE', /key .*too large/);
  await refused('{"id":1,"n":9007199254740993}', 'id', 'PARSE', /9007199254740993 is too large/);
  await refused('{"key":1,"value":[9007199254740993]}', undefined, 'PARSE', /too large/);
  await refused('+1,1:a->b\n\n', 'id', 'INVALID', /keys of its own/);
});

test('bytes become text in a new database if they all are, and suit the encodings of one that exists', async (t) => {
  const env = await emptyStore(t);
  const load = (database, records, options) => env.load(SPELLINGS.cdb(pairs(...records)), { database, ...options });
  await load('text', [['é', 'v']]);
  await load('mixed', [
    ['a', 'v'],
    ['b', BYTES],
  ]);
  await load('chosen', [['a', '{"n": 1}']], { keys: 'binary', values: 'json' });
  await env.database('typed');
  await load('typed', [
    ['a', 'é'],
    [BYTES, BYTES],
  ]);
  await env.database('numbered', { type: 'recno' });
  await load('numbered', [['12', 'a']]);
  assert.deepEqual(await entriesOf(env, 'text'), [['é', 'v']]);
  assert.deepEqual(await entriesOf(env, 'mixed'), [
    ['a', Buffer.from('v')],
    ['b', BYTES],
  ]);
  assert.deepEqual(await entriesOf(env, 'chosen'), [[Buffer.from('a'), { n: 1 }]]);
  assert.deepEqual(await entriesOf(env, 'typed'), [
    ['a', 'é'],
    [BYTES, BYTES],
  ]);
  assert.deepEqual(await entriesOf(env, 'numbered'), [[12, 'a']]);
  await assert.rejects(load('text', [['a', BYTES]]), failure('INVALID', /record 1.*not valid UTF-8.*binary values/));
  await assert.rejects(load('chosen', [['a', '{']]), failure('INVALID', /not JSON/));
  await assert.rejects(load('numbered', [['x', 'a']]), failure('INVALID', /record numbers/));
  await assert.rejects(load('text', [], { values: 'json' }), failure('INVALID', /made with utf8 values/));
});

test('a format of bytes gets strings and bytes as they are, and other types as JSON', async (t) => {
  const env = await emptyStore(t);
  const db = await env.database('main');
  await Promise.all([db.put(1, { n: 1 }), db.put('a', 'text'), db.put(BYTES, BYTES)]);
  const expected = SPELLINGS.cdb(pairs(['1', '{"n":1}'], ['a', 'text'], [BYTES, BYTES]));
  assert.deepEqual(await dumped(env, { format: 'cdb' }), expected);
  await db.put('1', 'the same bytes');
  await assert.rejects(dumped(env, { format: 'db' }), failure('INVALID', /record 1 .*only its type/));
});
