// Speaks to the socket of a store that the test itself has opened, as a client of another release or a broken one might.
import assert from 'node:assert/strict';
import { chmodSync, readdirSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { serialize } from 'node:v8';
import { open } from 'spindledb';
import { Random } from './support/random.js';
import { until } from './support/scenario.js';
import { Sharer } from './support/sharers.js';
import { assertVerifies, freshStore, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

const [HELLO, REQUEST] = [1, 4];
const BEGIN = 32;
const EXCLUSIVE = Buffer.of(1, 0, 0, 0, 0, 0);

function socketOf(directory) {
  const lock = join(directory, 'lock');
  return join(
    lock,
    readdirSync(lock).find((name) => name.endsWith('.service')),
  );
}

function frame(type, content, length = content.length) {
  const header = Buffer.alloc(8);
  header.writeUInt32LE(length);
  header[4] = type;
  return Buffer.concat([header, content, Buffer.alloc(-content.length & 7)]);
}

function hello(version = 1) {
  const who = { pid: 1, thread: 0, readOnly: false, snapshots: [], openings: [], locks: [], feeds: [] };
  return frame(HELLO, Buffer.concat([Buffer.from('SPINSOCK'), Buffer.of(version, 0, 0, 0), serialize(who)]));
}

function request(op, input, { id = 0, scope = 0, context = 0 } = {}) {
  const header = Buffer.alloc(24);
  header.writeUInt32LE(id);
  header[4] = op;
  header[7] = scope;
  header.writeInt32LE(context, 12);
  return frame(REQUEST, Buffer.concat([header, input]));
}

/** Gives all that the owner says before it hangs up. */
async function converse(directory, opening, afterWelcome, hangsUp = false) {
  const socket = connect(socketOf(directory)).on('error', () => {});
  const heard = [];
  socket.on('data', (chunk) => heard.push(chunk)).write(opening);
  if (afterWelcome) socket.once('data', () => socket[hangsUp ? 'end' : 'write'](afterWelcome));
  await new Promise((resolve) => socket.on('close', resolve));
  return Buffer.concat(heard).toString('latin1');
}

test('a malformed or oversized frame, or another version, ends that connection alone', async (t) => {
  const { directory, env, db } = await freshStore(t, { shared: true });
  const other = await Sharer.on(t, directory);
  await other.run(async (self) => void Object.assign(self, { txn: await self.env.begin() }));
  assert.match(await converse(directory, hello(2)), /SPINDLE_VERSION.*version 1, not 2/);
  for (const opening of [
    Buffer.from('GET / HTTP/1.1\r\n\r\n'),
    frame(HELLO, Buffer.alloc(20)),
    request(0, Buffer.alloc(8)),
  ]) {
    assert.match(await converse(directory, opening), /SPINDLE_PARSE/);
  }
  const wrong = [
    frame(REQUEST, Buffer.alloc(8), 2 ** 32 - 1),
    frame(77, Buffer.alloc(0)),
    frame(REQUEST, Buffer.alloc(5)),
    hello(),
    request(250, Buffer.alloc(8)),
    request(0, Buffer.alloc(8), { id: 2 ** 30 }),
    request(BEGIN, EXCLUSIVE),
    request(BEGIN, EXCLUSIVE, { scope: 2, context: -1 }),
    request(0, Buffer.from('10000000ffffff00', 'hex')),
    request(40, serialize({ name: 'close', input: null })),
    request(40, Buffer.from('not a value')),
  ];
  for (const bytes of wrong) assert.match(await converse(directory, hello(), bytes), /SPINDLE_PARSE/);
  await other.run(({ db, txn }) => db.put('k', 1, { txn }).then(() => txn.commit()));
  assert.equal(await db.get('k'), 1);
  await until(async () => (await env.stats()).sharers === 2);
});

test('requests of random bytes leave the owner running and the store sound', async (t) => {
  const random = Random.for(t);
  const { directory, env, db } = await freshStore(t, { shared: true, durability: 'none' });
  await db.put('k', 1);
  for (let round = 0; round < trials(100, 300); round++) {
    const noise = Buffer.from(random.bytes(random.below(64)).map((byte) => (random.chance(0.7) ? 0 : byte)));
    // Not the database of the test, whose values would be garbage afterwards.
    const input = Buffer.concat([Buffer.of(random.pick([0, 1, 5, 17]), 0, 0, 0), noise]);
    await converse(directory, hello(), request(random.below(46), input, { scope: random.below(4) }), true);
  }
  assert.equal(await db.get('k'), 1);
  await until(async () => (await env.stats()).transactions === 0);
  await assertVerifies(env);
});

test('the socket lets in just those who may read and write the data file', async () => {
  const directory = scratchDirectory();
  await (await open(directory)).close();
  for (const [file, socket] of [
    [0o644, 0o600],
    [0o664, 0o660],
    [0o600, 0o600],
    [0o666, 0o666],
    [0o622, 0o600],
  ]) {
    chmodSync(join(directory, 'spindle.data'), file);
    const env = await open(directory, { shared: true });
    assert.equal(statSync(socketOf(directory)).mode & 0o777, socket);
    await env.close();
  }
});
