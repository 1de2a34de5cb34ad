import assert from 'node:assert/strict';
import { createDecipheriv, scryptSync } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { crc32 } from 'node:zlib';
import { open } from 'spindledb';
import { clientStore, Sharer } from './support/sharers.js';
import { assertVerifies, failure, fingerprint, inspect, scratchDirectory } from './support/store.js';

const password = 'caf\u00e9 au lait';
const PAGE = 4096;
const SECRET = 'TOPSECRET';

function filesOf(directory) {
  const entries = readdirSync(directory, { withFileTypes: true }).filter((entry) => entry.isFile());
  return entries.map(({ name }) => ({ name, bytes: readFileSync(join(directory, name)) }));
}

function copyOf(directory) {
  const copy = scratchDirectory();
  for (const { name } of filesOf(directory)) cpSync(join(directory, name), join(copy, name));
  return copy;
}

function edited(directory, name, edit) {
  const copy = copyOf(directory);
  const bytes = readFileSync(join(copy, name));
  edit(bytes);
  writeFileSync(join(copy, name), bytes);
  return copy;
}

function editHeaders(bytes, at) {
  for (const header of [bytes, bytes.subarray(PAGE)]) {
    header[at] ^= 1;
    header.writeUInt32LE(crc32(header.subarray(12, 512)), 8);
  }
}

function* pagesOf(data) {
  for (let at = 2 * PAGE; at < data.length; at += PAGE) {
    const page = data.subarray(at, at + PAGE);
    if (page.readUInt32LE() === crc32(page.subarray(4))) yield page;
  }
}

function* framesOf(log) {
  for (let at = 64; at < log.length && log.readUInt32LE(at + 4) === at; ) {
    const frame = log.subarray(at, at + 80 + Math.ceil(log.readUInt32LE(at + 12) / 8) * 8);
    yield frame;
    at += frame.length;
  }
}

function decrypt(key, context, text, seal) {
  const decipher = createDecipheriv('aes-256-gcm', key, seal.subarray(0, 12));
  decipher.setAuthTag(seal.subarray(12, 28)).setAAD(context);
  return Buffer.concat([decipher.update(text), decipher.final()]);
}

/** One store: as a crash in the middle of a large transaction would leave it, and closed. */
let crashed;
let closed;
const logOf = (directory) => filesOf(directory).findLast(({ name }) => name.endsWith('.log'));

before(async () => {
  closed = scratchDirectory();
  const env = await open(closed, { password, cacheSize: 2 ** 20 });
  const db = await env.database('main');
  await env.database(`${SECRET} name`);
  await db.index(`${SECRET} index`, { on: 'word' });
  const record = (key) => ({ type: 'put', key: `${SECRET} ${key}`, value: { word: `${SECRET} value` } });
  await db.batch(Array.from({ length: 2000 }, (_, key) => record(key)));
  await db.put('large', SECRET.repeat(10_000));
  await env.checkpoint();
  await db.put('logged', `${SECRET} in the log`);
  await db.put('last', 1);
  const txn = await env.begin({ exclusive: true });
  await db.put('spooled', Buffer.alloc(35 * 2 ** 20, SECRET), { txn });
  crashed = copyOf(closed);
  await txn.abort();
  await env.close();
});

test('no key, value or name reaches a page, a log or a spool, and all of them read back', async () => {
  const files = [...filesOf(crashed), ...filesOf(closed)];
  for (const kind of [/\.data$/, /\.log$/, /spool/]) assert.ok(files.some(({ name }) => kind.test(name)));
  for (const { name, bytes } of files) assert.ok(!bytes.includes(SECRET), name);
  rmSync(join(crashed, files.find(({ name }) => /spool/.test(name)).name));
  const read = async (db) => [await db.count(), await db.get('logged'), await db.get('large')];
  const expected = [2003, `${SECRET} in the log`, SECRET.repeat(10_000)];
  assert.deepEqual(await inspect(crashed, read, { password, readOnly: true }), expected);
});

test('the files are AES-256-GCM under a key that scrypt wraps, as the formats say', () => {
  const data = readFileSync(join(crashed, 'spindle.data'));
  const slot = data.subarray(128, 224);
  assert.equal(data.readUInt32LE(20), 2);
  assert.deepEqual([...slot.subarray(0, 4)], [15, 8, 3, 0]);
  assert.deepEqual(readFileSync(join(crashed, 'spindle.key')).subarray(12), slot);
  const derived = scryptSync(password, slot.subarray(4, 20), 48, { N: 2 ** 15, r: 8, p: 3, maxmem: 2 ** 26 });
  assert.deepEqual(slot.subarray(20, 36), derived.subarray(32));
  const key = decrypt(derived.subarray(0, 32), slot.subarray(0, 20), slot.subarray(36, 68), slot.subarray(68));
  decrypt(key, data.subarray(12, 484), Buffer.alloc(0), data.subarray(484));
  const openPage = (page) => decrypt(key, page.subarray(4, 16), page.subarray(16, -28), page.subarray(-28));
  assert.ok([...pagesOf(data.subarray(0, 300 * PAGE))].map(openPage).some((plain) => plain.includes(`${SECRET} 1999`)));
  const log = logOf(crashed).bytes;
  const [frame] = framesOf(log);
  const context = Buffer.concat([log.subarray(0, 64), frame.subarray(4, 48)]);
  const payload = frame.subarray(80, 80 + frame.readUInt32LE(12));
  assert.ok(decrypt(key, context, payload, frame.subarray(48)).includes(`${SECRET} in the log`));
});

test('no nonce repeats when two copies of a crashed store go the same way, and a spool is read back', async () => {
  const sealed = new Map();
  const note = (seal) => {
    const [nonce, tag] = [seal.toString('hex', 0, 12), seal.toString('hex', 12, 28)];
    assert.equal(sealed.get(nonce) ?? tag, tag);
    sealed.set(nonce, tag);
  };
  const noteAll = (directory) => {
    for (const page of pagesOf(readFileSync(join(directory, 'spindle.data')))) note(page.subarray(-28));
    for (const frame of framesOf(logOf(directory).bytes)) note(frame.subarray(48));
  };
  noteAll(crashed);
  for (const size of [2 ** 20, 34 * 2 ** 20]) {
    const copy = copyOf(crashed);
    const known = sealed.size;
    await inspect(
      copy,
      async (db, env) => {
        await env.transaction((txn) => db.put('again', Buffer.alloc(size, 7), { txn }), { exclusive: true });
        await env.checkpoint();
        await db.put('more', 2);
        noteAll(copy);
      },
      { password },
    );
    assert.ok(sealed.size > known + size / PAGE);
  }
});

test('a wrong, missing or needless password is refused, also for a second handle, and changes nothing', async () => {
  const files = fingerprint(crashed);
  await assert.rejects(open(crashed, { password: 'other' }), failure('PASSWORD', /password is wrong/));
  await assert.rejects(open(crashed), failure('PASSWORD', /is encrypted/));
  assert.deepEqual(fingerprint(crashed), files);

  const env = await open(closed, { password: Buffer.from(password) });
  await assert.rejects(open(closed), failure('PASSWORD', /is encrypted/));
  await assert.rejects(open(closed, { password: 'other' }), failure('PASSWORD', /password is wrong/));
  await (await open(closed, { password: password.normalize('NFD') })).close();
  await assert.rejects(env.database('lines', { type: 'recno', source: join(closed, 'lines.txt') }), /plain text/);
  await env.close();

  const plain = await open(scratchDirectory());
  await assert.rejects(open(plain.path, { password }), failure('PASSWORD', /not encrypted/));
  await assert.rejects(plain.changePassword(password), failure('INVALID', /not encrypted/));
  await plain.close();
  await assert.rejects(open(plain.path, { password }), failure('PASSWORD', /not encrypted/));
  for (const bad of ['', 5, null, '\ud800']) await assert.rejects(open(closed, { password: bad }), failure('INVALID'));
  await assert.rejects(open(null, { password }), failure('INVALID', /in memory/));
});

test('tampering is told from damage and from a wrong password', async () => {
  const tampered = failure('CORRUPT', /tampered with/);
  const inHeaders = { commit: 58, salt: 128 + 5, key: 128 + 40 };
  for (const at of Object.values(inHeaders)) {
    const copy = edited(closed, 'spindle.data', (bytes) => editHeaders(bytes, at));
    await assert.rejects(open(copy, { password }), tampered);
  }
  const { name } = logOf(crashed);
  const forged = edited(crashed, name, (bytes) => {
    const frame = [...framesOf(bytes)].at(-1);
    frame[80] ^= 1;
    frame.writeUInt32LE(crc32(frame.subarray(4), bytes.readUInt32LE(8)));
  });
  await assert.rejects(open(forged, { password }), tampered);

  const damaged = edited(closed, 'spindle.data', (bytes) => {
    for (const page of pagesOf(bytes)) page[100] ^= 1;
  });
  await assert.rejects(open(damaged, { password }), failure('CORRUPT', /checksum is wrong/));
  const all = edited(closed, 'spindle.data', (bytes) => {
    for (const page of pagesOf(bytes)) {
      page[100] ^= 1;
      page.writeUInt32LE(crc32(page.subarray(4)));
    }
  });
  await assert.rejects(open(all, { password }), tampered);
});

test('a changed password replaces the old one at once, in every copy of the key', async () => {
  const directory = copyOf(closed);
  const oldSlot = readFileSync(join(directory, 'spindle.key')).subarray(12);
  const env = await open(directory, { password });
  await env.changePassword('new');
  const after = copyOf(directory);
  await assertVerifies(env);
  await env.close();
  for (const { name, bytes } of filesOf(after)) assert.ok(!bytes.includes(oldSlot.subarray(36, 68)), name);
  // As a crash between the headers and the spare leaves it.
  cpSync(join(closed, 'spindle.key'), join(after, 'spindle.key'));
  await assert.rejects(open(after, { password }), failure('PASSWORD', /password is wrong/));
  assert.equal(await inspect(after, (db) => db.get('last'), { password: 'new' }), 1);
  assert.deepEqual(fingerprint(after)['spindle.key'], fingerprint(directory)['spindle.key']);
});

test('a sharer needs the password, takes over after it has changed, and reads the kept log', async (t) => {
  const { directory, owner, env, db } = await clientStore(t, {
    password,
    owner: { open: { password, keepLogs: true } },
  });
  const first = await env.lastCommit();
  await assert.rejects(
    owner.run(({ open }, path) => open(path, { shared: true }), directory),
    { code: 'SPINDLE_PASSWORD' },
  );
  await db.put('a', SECRET);
  await env.changePassword('new');
  await owner.kill();
  assert.equal(await db.get('a'), SECRET);
  const stranger = new Sharer(t, { thread: true });
  const join = (given) =>
    stranger.run(({ open }, path, password) => open(path, { shared: true, password }), directory, given);
  await assert.rejects(join(undefined), { code: 'SPINDLE_PASSWORD', message: /is encrypted/ });
  await assert.rejects(join(password), { code: 'SPINDLE_PASSWORD', message: /is wrong/ });
  // More than the journal's tree keeps.
  for (let key = 0; key < 20; key++) await db.put(key, Buffer.alloc(2 ** 20));
  for await (const change of env.changes({ after: first })) {
    assert.deepEqual([change.key, change.value], ['a', SECRET]);
    break;
  }
});
