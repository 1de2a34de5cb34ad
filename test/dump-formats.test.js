import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gunzipSync, gzipSync } from 'node:zlib';
import { readAll } from './support/berkeley.js';
import { AWKWARD, dumped, emptyStore, entriesOf, jsonLines, pairs, SPELLINGS } from './support/dumps.js';
import { Random } from './support/random.js';
import { failure, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

const TEXT = [
  ['größe', '😀 wide'],
  ['key', 'value'],
  ['none', ''],
];
const SAMPLES = {
  ...Object.fromEntries(Object.entries(SPELLINGS).map(([format, spell]) => [format, spell(pairs(...TEXT))])),
  jsonl: jsonLines({ spindle: 1 }, { database: 'main' }, ...TEXT.map(([key, value]) => ({ key, value })), {
    end: true,
  }),
};
const fixture = (name) => readFileSync(new URL(`fixtures/berkeley/${name}.gz`, import.meta.url));
const piecesOf = (bytes, size) =>
  Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => bytes.subarray(at * size, (at + 1) * size));

async function* slowly(bytes, size) {
  for (const piece of piecesOf(bytes, size)) yield await new Promise((resolve) => setImmediate(resolve, piece));
}

test('each format of bytes is detected, loaded and written again byte for byte', async (t) => {
  const env = await emptyStore(t);
  for (const [format, spell] of Object.entries(SPELLINGS)) {
    const result = await env.load(spell(AWKWARD), { database: format });
    assert.deepEqual(result, { format, databases: [{ name: format, records: AWKWARD.length }] });
    assert.deepEqual(await entriesOf(env, format), AWKWARD);
    assert.deepEqual(await dumped(env, { database: format, format }), spell(AWKWARD));
    await env.load(spell([]), { database: `no ${format}`, format });
    assert.deepEqual(await dumped(env, { database: `no ${format}`, format }), spell([]));
  }
});

test('files as people save them load as clean ones do', async (t) => {
  const env = await emptyStore(t);
  const wide = (text) => Buffer.from(text, 'utf16le');
  const ways = {
    mark: (text) => `\ufeff${text}`,
    crlf: (text) => text.replaceAll('\n', '\r\n'),
    'UTF-16': (text) => wide(`\ufeff${text.replaceAll('\n', '\r\n')}`),
    'big-endian UTF-16 with no mark': (text) => wide(text).swap16(),
    'blank lines': (text) => `\n\n${text.replaceAll('\n', '\n\n')}\n`,
    'no last newline': (text, format) => (format === 'cdb' ? text : text.trimEnd()),
    cr: (text, format) => (format === 'cdb' ? text : text.replaceAll('\n', '\r')),
    gzip: (text) => gzipSync(text),
    'gzip of UTF-16, in two members': (text) =>
      Buffer.concat(piecesOf(wide(`\ufeff${text}`), 99).map((b) => gzipSync(b))),
  };
  for (const [format, sample] of Object.entries(SAMPLES)) {
    for (const [way, save] of Object.entries(ways)) {
      assert.equal((await env.load(Buffer.from(save(`${sample}`, format)))).format, format, way);
      assert.deepEqual(await entriesOf(env), TEXT, `${format}, ${way}`);
      await env.drop('main');
    }
  }
});

test('it does not matter where the chunks of a stream end', async (t) => {
  const env = await emptyStore(t);
  const long = [
    ['a', '😀é'.repeat(25_000)],
    ...Array.from({ length: 900 }, (_, n) => [`k${1000 + n}`, '😀'.repeat(n % 7)]),
  ];
  const files = [
    ...Object.values(SPELLINGS).map((spell) => spell(pairs(...long))),
    Buffer.from(`\ufeff${jsonLines(...long.map(([key, value]) => ({ key, value })))}`, 'utf16le'),
  ];
  for (const file of [...files, gzipSync(files[0], { level: 1 })]) {
    await env.load(slowly(file, Math.floor(file.length / 40) | 1));
    assert.deepEqual(await entriesOf(env), long);
    await env.drop('main');
  }
});

test("db_dump's settings, record numbers and several databases", async (t) => {
  const env = await emptyStore(t);
  const spell = SPELLINGS['db-print'];
  const file = Buffer.concat([
    spell(pairs(['k', 'z'], ['k', 'a'], ['k', 'z']), 'database=a\\\\b\\c3\\a9\ntype=btree\nduplicates=1\n'),
    SPELLINGS.db(pairs(['2', 'b..'], ['7', 'g..']), 'database=fixed\ntype=recno\nre_len=3\nre_pad=0x2e\nkeys=1\n'),
    spell(pairs(['k', 'a'], ['k', 'z']), 'database=sorted\ntype=hash\nduplicates=1\ndupsort=1\n'),
  ]);
  assert.deepEqual((await env.load(file)).databases.map(Object.values), [
    ['a\\bé', 3],
    ['fixed', 2],
    ['sorted', 2],
  ]);
  assert.deepEqual(await dumped(env, { format: 'db-print' }), file);
  assert.equal(await (await env.database('fixed')).get(7), 'g..');
  const lines = spell(pairs(['a'], [''], ['c']), 'type=recno\n');
  await env.load(lines, { database: 'lines' });
  assert.deepEqual(await dumped(env, { format: 'db-print', database: 'lines' }), lines);
  await assert.rejects(dumped(env, { format: 'cdb' }), failure('INVALID', /holds one database.*"fixed"/));
  await assert.rejects(dumped(env, { format: 'tdb', database: 'sorted' }), failure('INVALID', /"k".*several/));

  const other = await emptyStore(t);
  await assert.rejects(other.load(file, { database: 'x' }), failure('NOT_FOUND', /3 databases.*"fixed", "sorted"/));
  // The first database of the file would not fit this one.
  await other.database('fixed', { type: 'recno' });
  assert.deepEqual((await other.load(file, { database: 'fixed' })).databases, [{ name: 'fixed', records: 2 }]);
  assert.deepEqual(await other.databases(), ['fixed']);
  await other.load(spell(pairs(['h'], ['i']), 'type=recno\ndb_pagesize=4096\n'), { database: 'fixed' });
  assert.deepEqual(await entriesOf(other, 'fixed'), [
    [2, 'b..'],
    [7, 'g..'],
    [8, 'h'],
    [9, 'i'],
  ]);
});

test("MDBM's form has no spaces and no end, and a blank line is an empty value", async (t) => {
  const env = await emptyStore(t);
  const text = 'format=print\ntype=hash\nmdbm_pagesize=4096\nmdbm_pagecount=1\nHEADER=END\n a\n\nb\\0a\nDATA=END\n';
  await assert.rejects(env.load(Buffer.from(text.slice(0, -2))), failure('PARSE', /line 9: .*cut short/));
  await env.load(Buffer.from(text));
  assert.deepEqual((await entriesOf(env)).sort(), [
    [' a', ''],
    ['b\n', 'DATA=END'],
  ]);
});

test("Berkeley DB's own files load from a path, from a stream and through gzip", async (t) => {
  const env = await emptyStore(t);
  const path = join(scratchDirectory(), 'old.db');
  const show = (item) => (typeof item === 'number' ? item : Buffer.from(item).toString('hex'));
  for (const [name, way] of [
    ['btree', 'path'],
    ['hash', 'stream'],
    ['recno', 'gzip'],
    ['several', 'path'],
  ]) {
    const bytes = gunzipSync(fixture(name));
    writeFileSync(path, bytes);
    const { format } = await env.load({ path, stream: piecesOf(bytes, 1000), gzip: fixture(name) }[way]);
    assert.equal(format, 'berkeley');
    for (const { name: inner = 'main', records } of readAll(bytes)) {
      const loaded = (await entriesOf(env, inner)).map((record) => record.map(show).join(' '));
      assert.deepEqual(name === 'btree' ? loaded : loaded.sort(), name === 'btree' ? records : records.sort());
      await env.drop(inner);
    }
  }
  await assert.rejects(env.load(fixture('queue')), { message: /Berkeley DB queue/ });
  await assert.rejects(
    env.load(path, { format: 'db' }),
    failure('PARSE', /old\.db: the file is a Berkeley DB file, not/),
  );
  assert.deepEqual(await env.databases(), []);
});

test('a malformed file says where, and stores nothing', async (t) => {
  const env = await emptyStore(t);
  const db = (body, format = 'print') => `VERSION=3\nformat=${format}\nHEADER=END\n${body}DATA=END\n`;
  const cases = [
    [db(' a\n b\\x\n'), /line 5: a backslash/],
    [db(' 61\n 6\n', 'bytevalue'), /line 5: .*hex/],
    ...['616g', '6g616161', '616161g1'].map((item) => [db(` 61\n ${item}\n`, 'bytevalue'), /line 5: .*hex/]),
    [db(' a\n b\n').replaceAll('\n', ' \n'), /line 3: spaces have been added/],
    [db(' 61 \n 62 \n', 'bytevalue'), /line 4: .*ends in a space/],
    [db(' a\n'), /line 5: the last key has no value/],
    [db(' a\n\n b\n\n'), /line 5: a blank line/],
    [`${db('')}more`, /line 5: expected a line of db_dump's header/],
    [db(' 0\n a\n').replace('HEAD', 'type=recno\nkeys=1\nHEAD'), /line 6: expected a record number/],
    [db(` ${'k'.repeat(2000)}\n v\n`), /line 5: The encoded key is 2000 bytes/, 'LIMIT'],
    ['+1,1:a->b\n+2,1:a->b\n+1,1:c->d\n\n', /record 2, at offset 10: .*not as long/],
    ['+1,9999999999:a->b\n\n', /record 1.*limit/, 'LIMIT'],
    ['+1,2:a->b\r\n\r\n\r\n', /line endings differ/],
    ['+1,3:a->b\r\n\r\n\r\n\r\n', /holds a line break/],
    ['{\nkey(2) = "a"\n', /line 2: the key has 1 bytes/],
    ['{"key":1,"value":1}\n{"key":2,"value":}\n', /line 2: the line is not JSON/],
    ['{"key":null,"value":1}\n', /line 1: A key cannot be null/, 'INVALID'],
    ['{"key":1,"value":{"$bytes":"*"}}\n', /line 1: .*\$bytes/],
    [`{"key":1,"value":["$",${'['.repeat(1e5)}${']'.repeat(1e5)}]}\n`, /line 1: .*too deeply/],
    ['{"key":1,"value":{"__proto__":{"a":1}}}\n', /line 1: .*__proto__/, 'INVALID'],
    ['{"key":1,"value":"\xe9"}\n', /line 1: .*not valid UTF-8/],
    ['{"id":1}\n', /line 1: .*--key/],
    ['[{"id":1}]\n', /line 1: .*an array/],
    ['{"spindle":2}\n', /later release/, 'VERSION'],
    ['{"spindle":1}\n{"database":"a","type":"queue","duplicates":"sorted"}\n', /line 2: duplicates is not for/],
    ['\xff\xfe{\0\0\xd8}\0', /offset 4: .*UTF-16/],
    ['\xff\xfe\0\0{\0\0\0', /UTF-32/],
    ['SPINBAK\0', /backup. Restore it/],
    ['SPINDLE\0', /data file. Dump/],
    ['TDB file\n\0\0', /tdbdump/],
    ['name,age\n', /line 1.*JSON Lines/],
    ['', /is empty/],
    [gzipSync(SAMPLES.db).fill(7, 70, 74).latin1Slice(), /offset \d+: the gzip data is damaged/],
  ];
  for (const [text, message, code = 'PARSE'] of cases) {
    await assert.rejects(env.load(Buffer.from(text, 'latin1')), failure(code, message));
  }
  assert.deepEqual(await env.databases(), []);
});

test('a file that is cut short is refused, wherever its format can tell', async (t) => {
  const env = await emptyStore(t);
  const random = Random.for(t);
  for (const [format, sample] of Object.entries({ ...SAMPLES, gzip: gzipSync(SAMPLES.tdb) })) {
    const step = trials(17, 1);
    for (let length = 4 + random.below(step); length < sample.length - 1; length += step) {
      const cut = sample.subarray(0, length);
      if (format === 'tdb' && /\n}\n?$/.test(`${cut}`)) continue;
      await assert.rejects(env.load(cut), failure('PARSE', /(line|offset) \d+/), `${format} at ${length}`);
    }
  }
  assert.deepEqual(await env.databases(), []);
});

test('a mutated file is refused or loaded, and what was loaded can be dumped', async (t) => {
  const env = await emptyStore(t);
  const random = Random.for(t);
  const samples = [
    ...Object.values(SPELLINGS).map((spell) => spell(AWKWARD.slice(0, 1).concat(AWKWARD.slice(2)))),
    SPELLINGS['db-print'](pairs(['3', 'abc'], ['5', 'd']), 'type=recno\nrenumber=1\nre_len=4\nre_pad=0x2e\nkeys=1\n'),
    jsonLines(
      { spindle: 1 },
      { database: 'a', cache: { policy: 'lru', maxRecords: 9 }, indexes: [{ name: 'i', on: 'n', unique: true }] },
      { sequence: 's', next: '5', min: '1', max: '9' },
      { key: [1, { $bigint: '2' }], value: { n: { $bytes: 'AAE=' } }, expiresAt: 9e12 },
      { database: 'b', type: 'heap', maxSize: 90, lastNumber: 7 },
      { key: 3, value: { $object: { $date: 1 } } },
      { end: true },
    ),
    gzipSync(SAMPLES.cdb),
    Buffer.from(`\ufeff${SAMPLES.jsonl}`, 'utf16le'),
    gunzipSync(fixture('plain')),
  ];
  const mutations = [
    (bytes, at) => Buffer.from(bytes).fill(random.below(256), at, at + 1),
    (bytes, at) => Buffer.from(bytes).fill(random.pick([...'019\\"\n ,=-']), at, at + 1),
    (bytes, at) => Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + 1 + random.below(30))]),
    (bytes, at) => Buffer.concat([bytes.subarray(0, at), bytes.subarray(Math.max(at - random.below(30), 0))]),
  ];
  const outcomes = new Set();
  for (let trial = 0; trial < trials(108, 30_000); trial++) {
    const sample = samples[trial % samples.length];
    const mutated = random.pick(mutations)(sample, random.below(sample.length));
    const { code = 'loaded', message } = await env.load(mutated).catch((error) => error);
    assert.match(code, /^loaded|_(PARSE|INVALID|LIMIT|VERSION|CONSTRAINT)$/, message);
    outcomes.add(code);
    if (code === 'loaded') await dumped(env);
    else assert.deepEqual(await env.databases(), []);
    for (const name of await env.databases()) await env.drop(name);
  }
  assert.ok(outcomes.has('loaded') && outcomes.has('SPINDLE_PARSE'));
});
