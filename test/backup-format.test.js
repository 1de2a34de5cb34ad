import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { crc32, gzipSync } from 'node:zlib';
import { restore, SpindleError } from 'spindledb';
import { bytesOf, contentOf, fill, reopen, workplace } from './support/backup.js';
import { Random } from './support/random.js';
import { failure } from './support/store.js';
import { trials } from './support/trials.js';

const PAGE = 4096;
const [MANIFEST, HEADER_AT, PAGES_AT, TRAILER] = [768, 168, 776, 20];
const u32 = (number) => Buffer.from(Uint32Array.of(number).buffer);

function pagesOf(backup) {
  const count = (backup.length - PAGES_AT - TRAILER) / PAGE;
  return Array.from({ length: count }, (_, index) => backup.subarray(PAGES_AT + index * PAGE).subarray(0, PAGE));
}

/** A copy of a backup of one batch, changed, and with every checksum made to hold again. */
function forged(backup, change) {
  const bytes = Buffer.from(backup);
  change(bytes);
  const pages = pagesOf(bytes);
  for (const page of pages) page.writeUInt32LE(crc32(page.subarray(4)));
  bytes.writeUInt32LE(crc32(bytes.subarray(HEADER_AT + 12, HEADER_AT + 512)), HEADER_AT + 8);
  const first = crc32(bytes.subarray(12, MANIFEST));
  const link = crc32(Buffer.concat([u32(pages.length), ...pages.map((page) => page.subarray(0, 4))]), first);
  bytes.writeUInt32LE(first, 8);
  bytes.writeUInt32LE(link, MANIFEST + 4);
  Buffer.concat([u32(0), u32(crc32(u32(0), link)), u32(first)]).copy(bytes, bytes.length - TRAILER);
  return bytes;
}

async function sample(t) {
  const place = await workplace(t);
  await fill(place.db, 12);
  await place.db.put('large', 'x'.repeat(9000));
  return { ...place, backup: await bytesOf(place.env) };
}

test('the bytes of a backup', async (t) => {
  const { at, env, backup } = await sample(t);
  const { commit, time, pages, id } = backup.description;
  const data = fs.readFileSync(at('store', 'spindle.data'));
  assert.equal(backup.toString('latin1', 0, 8), 'SPINBAK\0');
  assert.deepEqual([backup.readUInt32LE(12), backup.readUInt32LE(16), backup.readDoubleLE(20)], [1, 0, time]);
  assert.deepEqual(backup.subarray(HEADER_AT + 12, HEADER_AT + 100), data.subarray(12, 100));
  assert.equal(backup.readUInt32LE(MANIFEST), pages);
  for (const page of pagesOf(backup))
    assert.ok(page.equals(data.subarray(page.readUInt32LE(4) * PAGE).subarray(0, PAGE)));
  assert.equal(backup.toString('latin1', backup.length - 8), 'SPINEND\0');
  assert.ok(forged(backup, () => {}).equals(backup));

  const mark = Buffer.from(id, 'hex');
  assert.deepEqual(mark.subarray(0, 16), data.subarray(24, 40));
  assert.deepEqual([mark.readUIntLE(16, 6), mark.readUIntLE(22, 6)], [commit, backup.readDoubleLE(28)]);
  assert.deepEqual(
    mark.subarray(28),
    Buffer.concat([data.subarray(76, 80), data.subarray(224, 228), u32(crc32(mark.subarray(0, 36)))]),
  );
  const next = await bytesOf(env, { since: { id } });
  assert.deepEqual([next.length, next.readUInt32LE(16)], [MANIFEST + TRAILER, 1]);
  assert.deepEqual(next.subarray(36, 72), mark.subarray(0, 36));

  await assert.rejects(
    restore(
      forged(backup, (bytes) => bytes[12]++),
      at('x'),
    ),
    failure('VERSION'),
  );
  const text = backup.toString('latin1');
  const resaved = [
    [gzipSync(backup), /gzip/],
    [Buffer.from(`\ufeff${text}`), /saved as text/],
    [Buffer.from(`\ufeff${text}`, 'utf16le'), /UTF-16/],
  ];
  for (const [bytes, cause] of resaved) await assert.rejects(restore(bytes, at('x')), failure('PARSE', cause));
});

test('every mutation of a backup is refused, and leaves nothing', async (t) => {
  const random = Random.for(t);
  const { at, backup } = await sample(t);
  const place = () =>
    random.pick([random.below(PAGES_AT + 32), random.below(backup.length), backup.length - 1 - random.below(TRAILER)]);
  const splice = (start, length, ...added) =>
    Buffer.concat([backup.subarray(0, start), ...added, backup.subarray(start + length)]);
  const pages = pagesOf(backup);
  const mutations = [
    (start = place()) => splice(start, 1, Buffer.of(backup[start] ^ (1 << random.below(8)))),
    () => backup.subarray(0, place()),
    () => splice(place(), 1 + random.below(PAGE)),
    () => splice(place() + 1, 0, random.bytes(1 + random.below(20))),
    () => splice(place(), 4, u32(0xffffffff)),
    () => splice(PAGES_AT, 2 * PAGE, pages[1], pages[0]),
  ];
  for (let trial = 0; trial < trials(18, 1000); trial++) {
    const bytes = mutations[trial % mutations.length]();
    if (bytes.equals(backup)) continue;
    fs.writeFileSync(at('mutant'), bytes);
    const error = await restore(random.pick([bytes, at('mutant')]), at('x')).catch((caught) => caught);
    assert.match(`${error.code} ${error.message}`, /^SPINDLE_(CORRUPT|PARSE) .*(offset|empty)/);
    assert.ok(!fs.existsSync(at('x')));
  }
});

test('a mutation whose checksums hold gives a sound store or a refusal', async (t) => {
  const random = Random.for(t);
  const { at, backup } = await sample(t);
  for (let trial = 0; trial < trials(8, 1000); trial++) {
    const page = PAGES_AT + PAGE * random.below(backup.description.pages);
    const offset = random.pick([
      12 + random.below(60),
      HEADER_AT + 12 + random.below(106),
      page + 4 + random.below(60),
      page + PAGE - 29 - random.below(160),
    ]);
    const mutant = forged(backup, (bytes) =>
      bytes.fill(random.pick([0, 1, 0x7f, 0xff, random.below(256)]), offset, offset + 1 + random.below(4)),
    );
    const error = await restore(mutant, at('x')).then(
      () => undefined,
      (caught) => caught,
    );
    if (error === undefined) assert.ok(fs.statSync(at('x', 'spindle.data')).size < 2 * backup.length);
    else assert.ok(error instanceof SpindleError && /CORRUPT|VERSION|INVALID|PASSWORD/.test(error.code), error);
    assert.equal(fs.existsSync(at('x')), error === undefined);
    fs.rmSync(at('x'), { recursive: true, force: true });
  }
});

test('an encrypted backup shows nothing, tells a wrong password from tampering, and repeats no nonce', async (t) => {
  const password = 'correct horse';
  const { at, env, db } = await workplace(t, { password, keepLogs: true });
  await db.put('secret key', 'secret value');
  const full = await bytesOf(env);
  await db.put('secret 2', 'x'.repeat(9000));
  const next = await bytesOf(env, { since: full.description });
  await db.put('secret 3', 3);

  await assert.rejects(restore(full, at('x')), failure('PASSWORD', /Give its password/));
  await assert.rejects(restore(full, at('x'), { password: 'battery' }), failure('PASSWORD', /wrong/));
  const places = { salt: HEADER_AT + 135, time: 24, page: PAGES_AT + 100 };
  // Each try of a password takes a third of a second.
  for (const name of trials(['salt', Random.for(t).pick(['time', 'page'])], Object.keys(places))) {
    const offset = places[name];
    const tampered = forged(full, (bytes) => (bytes[offset] ^= 1));
    await assert.rejects(restore(tampered, at('x'), { password }), failure('CORRUPT', /tampered/), name);
  }

  fs.writeFileSync(at('full'), full, { mode: 0o600 });
  fs.writeFileSync(at('next'), next);
  await restore([at('full'), at('next')], at('x'), { password, logs: at('store') });
  if (process.platform !== 'win32') assert.equal(fs.statSync(at('x', 'spindle.key')).mode & 0o777, 0o600);
  const data = fs.readFileSync(at('x', 'spindle.data'));
  assert.deepEqual(fs.readdirSync(at('x')).sort(), ['spindle.data', 'spindle.key']);
  for (const bytes of [full, next, data]) assert.ok(!bytes.includes('secret') && !bytes.includes('main'));
  const restored = await reopen(t, at('x'), { password });
  assert.deepEqual(await contentOf(restored.db), await contentOf(db));

  const sealed = new Map();
  for (const [name, store] of Object.entries({ store: { env, db }, x: restored })) {
    await fill(store.db, 50);
    await store.env.checkpoint();
    const file = fs.readFileSync(at(name, 'spindle.data'));
    for (let end = 3 * PAGE; end <= file.length; end += PAGE) {
      const [nonce, tag] = [file.toString('hex', end - 28, end - 16), file.toString('hex', end - 16, end)];
      assert.equal(sealed.get(nonce) ?? tag, tag);
      sealed.set(nonce, tag);
    }
  }
  assert.ok(sealed.size > 30);
});
