// `MUTATIONS=n` lengthens the search for crashes. test/fixtures/berkeley/make.js makes the files.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { SpindleError } from '../dist/src/common/errors.js';
import { isBerkeleyFile, readBerkeleyFile } from '../dist/src/interchange/berkeley/index.js';
import { inMemory, readAll, summarize } from './support/berkeley.js';
import { Random } from './support/random.js';

const PAGE = 512;
const FIXTURES = new URL('fixtures/berkeley/', import.meta.url);
const EXPECTED = JSON.parse(readFileSync(new URL('expected.json', FIXTURES), 'utf8'));
const SMALL = Object.keys(EXPECTED).filter((name) => name !== 'large-pages');
const PLAIN = [
  ['', 'no key'],
  ['apple', 'red'],
  ['back\\slash', 'DATA=END'],
  ['no value', ''],
  ['zero', '\x00\xff'],
];

const fixture = (name) => gunzipSync(readFileSync(new URL(`${name}.gz`, FIXTURES)));
const text = ({ key, value }) => [key.toString('latin1'), value.toString('latin1')];

function changed(original, change) {
  const bytes = Buffer.from(original);
  change(bytes);
  return bytes;
}

/** The offsets of the pages of a type. */
function pagesOf(bytes, type) {
  return Array.from({ length: bytes.length / PAGE }, (_, page) => page * PAGE).filter((at) => bytes[at + 25] === type);
}

function assertRefused(bytes, message) {
  assert.throws(() => readAll(bytes), { code: 'SPINDLE_PARSE', message });
}

/** A cheap digest of all that a file holds, or undefined if it is refused. Fails if it takes undue work or memory. */
function outcome(bytes) {
  const source = inMemory(bytes);
  let reads = 0;
  const read = (into, position) => {
    assert.ok(reads++ < bytes.length / 16 + 10, 'reads without end');
    return source.read(into, position);
  };
  let digest = 0;
  const add = (part) => {
    digest = (Math.imul(digest, 31) + (part.length ?? part)) | 0;
    assert.ok(typeof part === 'number' || part.buffer.byteLength <= 2 ** 20, 'a runaway allocation');
    for (let at = 0; at < part.length; at++) digest = (Math.imul(digest, 31) + part[at]) | 0;
  };
  try {
    for (const database of readBerkeleyFile({ size: bytes.length, read }, 'old.db')) {
      for (const { key, value } of database.records()) {
        add(key);
        add(value);
      }
    }
    return digest;
  } catch (error) {
    if (!(error instanceof SpindleError)) throw error;
    assert.match(error.message, /old\.db.* (page \d+, offset \d+: |which Spindle does not read\. )/);
    return undefined;
  }
}

test('files give the records and settings that db_dump finds in them', () => {
  for (const [name, expected] of Object.entries(EXPECTED)) {
    assert.ok(isBerkeleyFile(fixture(name).subarray(0, 512)));
    assert.deepEqual(summarize(readAll(fixture(name))), expected, name);
  }
});

test('records can be read in part, again, and through short reads', () => {
  const source = inMemory(fixture('plain'));
  const read = (into, position) => source.read(into.subarray(0, 100), position);
  const [database] = readBerkeleyFile({ size: source.size, read }, 'old.db');
  assert.deepEqual(text(database.records().next().value), PLAIN[0]);
  assert.deepEqual(Array.from(database.records(), text), PLAIN);
  assert.deepEqual(Array.from(database.records(), text), PLAIN);
});

test('the versions of other releases are read, and their unsorted buckets', () => {
  for (const version of [8, 10]) {
    const bytes = changed(fixture('btree'), (file) => file.writeUInt32LE(version, 16));
    assert.deepEqual(summarize(readAll(bytes)), EXPECTED.btree);
  }
  for (const version of [7, 8, 10]) {
    const bytes = changed(fixture('hash'), (file) => file.writeUInt32BE(version, 16));
    if (version < 9) for (const at of pagesOf(bytes, 13)) bytes[at + 25] = 2;
    assert.deepEqual(summarize(readAll(bytes)), EXPECTED.hash);
  }
});

test('what cannot be read is refused by name, with a way out', () => {
  const plain = fixture('plain');
  const firstValueAt = PAGE + plain.readUInt16LE(PAGE + 28);
  const old = (hex) => changed(Buffer.alloc(512), (file) => file.write(hex, 'hex'));
  for (const [bytes, message] of [
    [fixture('queue'), /old\.db is a Berkeley DB queue.*db_dump/],
    [fixture('heap'), /heap.*db_dump/],
    [fixture('encrypted'), /encrypted.*db_dump -P/],
    [fixture('compressed'), /compressed.*db_dump/],
    [fixture('partitioned'), /partitioned.*db_dump/],
    [fixture('log'), /log.*db_recover/],
    [old('6231050003000000'), /1\.85.*db_dump185/],
    [old('0006156100000002'), /1\.85.*db_dump185/],
    [changed(plain, (file) => file.writeUInt32LE(7, 16)), /version 7.*db_upgrade/],
    [changed(plain, (file) => file.writeUInt32LE(11, 16)), /version 11.*db_dump/],
    [changed(plain, (file) => file.writeUInt8(8, 26)), /sliced.*db_dump/],
    [changed(plain, (file) => file.writeUInt8(4, firstValueAt + 2)), /external files.*db_dump/],
  ]) {
    assert.ok(isBerkeleyFile(bytes.subarray(0, 512)), String(message));
    assertRefused(bytes, message);
  }
});

test("other files are not taken for Berkeley DB's", () => {
  // The last is a cdb file whose first table happens to lie at the btree's magic number.
  const cdb = changed(Buffer.alloc(512), (file) => file.write('6231050002000000', 'hex'));
  for (const bytes of [Buffer.alloc(0), Buffer.alloc(512), Buffer.from('VERSION=3\nformat=print\n'), cdb]) {
    assert.equal(isBerkeleyFile(bytes), false);
    assertRefused(bytes, /not a Berkeley DB file/);
  }
});

test('damage is named, with its page and offset', () => {
  const btree = fixture('btree');
  const [leaf] = pagesOf(btree, 5);
  const [branch] = pagesOf(btree, 3);
  const overflow = pagesOf(btree, 7).find((at) => btree.readUInt32LE(at + 16) !== 0);
  const childAt = branch + btree.readUInt16LE(branch + 26) + 4;
  const set = (at, number) => changed(btree, (file) => file.writeUInt32LE(number, at));
  assertRefused(set(leaf + 8, 999), new RegExp(`page ${leaf / PAGE}, offset ${leaf + 8}: .* marked as page 999`));
  assertRefused(set(childAt, branch / PAGE), /more than one link/);
  assertRefused(set(childAt, 2 ** 32 - 1), /leads to page 4294967295/);
  assertRefused(set(overflow + 16, overflow / PAGE), /the previous page is given as/);
  assertRefused(btree.subarray(0, -PAGE), /cut short/);
  assertRefused(btree.subarray(0, -1), /cut short/);
  assertRefused(btree.subarray(0, 100), /cut short/);

  const recno = fixture('recno');
  const itemsOf = (at) =>
    Array.from({ length: recno.readUInt16LE(at + 20) }, (_, index) => at + recno.readUInt16LE(at + 26 + 2 * index));
  const referenceAt = pagesOf(recno, 6)
    .flatMap(itemsOf)
    .find((at) => recno[at + 2] === 3);
  assertRefused(
    changed(recno, (file) => file.writeUInt32LE(2 ** 32 - 1, referenceAt + 8)),
    /an item of 4294967295 bytes has/,
  );
  const [, countedAt] = itemsOf(pagesOf(recno, 4)[0]);
  assertRefused(
    changed(recno, (file) => file[countedAt + 4]++),
    /a branch counts/,
  );

  const hash = fixture('hash');
  const chained = pagesOf(hash, 13).find((at) => hash.readUInt32BE(at + 16) !== 0);
  assertRefused(
    changed(hash, (file) => file.writeUInt32BE(0, chained + 16)),
    /nothing leads to it/,
  );
});

test('no wrong field in a header, blank page or misplaced page changes the records unnoticed', (t) => {
  const random = Random.for(t);
  for (const name of SMALL.filter((each) => each !== 'several')) {
    const bytes = fixture(name);
    const right = outcome(bytes);
    assert.notEqual(right, undefined);
    const check = (what, change) =>
      assert.ok([right, undefined].includes(outcome(changed(bytes, change))), `${name}: ${what}`);
    for (let page = 0; page < bytes.length; page += PAGE) {
      const other = random.below(bytes.length / PAGE) * PAGE;
      check(`blank at ${page}`, (file) => file.fill(0, page, page + PAGE));
      check(`${other} at ${page}`, (file) => file.copy(file, page, other, other + PAGE));
      for (let tries = 0; tries < 4; tries++) {
        const at = page + 8 + random.below(18);
        check(`byte ${at}`, (file) => file.writeUInt8(random.pick([0, file[at] ^ (1 << random.below(8))]), at));
      }
    }
  }
});

test('with checksums, no changed byte changes the records unnoticed', (t) => {
  const random = Random.for(t);
  const bytes = fixture('several');
  const right = outcome(bytes);
  for (let tries = 0; tries < 300; tries++) {
    const at = random.below(bytes.length);
    const found = outcome(changed(bytes, (file) => file.writeUInt8(file[at] ^ (1 + random.below(255)), at)));
    assert.ok(found === right || found === undefined, `byte ${at}`);
  }
});

test('mutated files cause no crash, hang or runaway allocation', (t) => {
  const random = Random.for(t);
  const originals = SMALL.map(fixture);
  const mutations = Number(process.env.MUTATIONS ?? 2000);
  let refused = 0;
  for (let round = 0; round < mutations; round++) {
    const original = random.pick(originals);
    const bytes = Buffer.from(original);
    const pages = bytes.length / PAGE;
    for (let edits = 1 + random.below(3); edits > 0; edits--) {
      const page = random.below(pages) * PAGE;
      const at = page + random.below(random.pick([40, 128, PAGE - 3]));
      const number = random.pick([
        0,
        1,
        random.below(pages),
        random.below(PAGE),
        2 ** 31,
        2 ** 32 - 1,
        random.uint32(),
      ]);
      if (random.chance(0.5)) bytes[at] = number;
      else bytes[random.pick(['writeUInt32LE', 'writeUInt32BE'])](number, at & ~1);
      if (original[26] === 1) reseal(bytes.subarray(page, page + PAGE));
    }
    if (outcome(random.chance(0.03) ? bytes.subarray(0, random.below(bytes.length)) : bytes) === undefined) refused++;
  }
  assert.ok(refused > mutations / 10 && refused < mutations, `${refused} were refused`);
});

/** Makes a big-endian page's checksum right again, so that the mutation gets past it. */
function reseal(page) {
  const at = page[25] === 8 || page[25] === 9 ? 492 : 28;
  page.writeInt32BE(0, at);
  page.writeInt32BE(
    page.reduce((sum, byte) => (Math.imul(sum, 33) + byte) | 0, 0),
    at,
  );
}
