import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { open, salvage } from 'spindledb';
import { openSearch } from 'spindledb/search';
import { ByteWriter } from '../dist/src/common/byte-writer.js';
import { Slice } from '../dist/src/common/bytes.js';
import { listUnits } from '../dist/src/engine/layers/catalog.js';
import { EVERYTHING } from '../dist/src/engine/methods/databases.js';
import { methodsOf } from '../dist/src/engine/methods/methods.js';
import { NodeStorage } from '../dist/src/engine/storage/node-storage.js';
import { writeDocument } from '../dist/src/search/api/documents.js';
import { tend, writes } from '../dist/src/search/layer.js';
import { IndexView, PART_NAMES } from '../dist/src/search/storage/index-view.js';
import { listSegments } from '../dist/src/search/storage/segments.js';
import { SimulatedDisk } from './simulation/disk.js';
import { openStore } from './simulation/host.js';
import { searchProblems } from './simulation/search.js';
import { contentsOf, matching } from './support/search.js';
import { assertVerifies, scratchDirectory } from './support/store.js';

/** An index on the bare engine. */
function bareIndex(wish) {
  const writer = openStore(new SimulatedDisk(1));
  const methods = methodsOf(writer.store);
  const commit = (change) => {
    let output;
    writer.write({ level: 0, claim: () => true, settle: assert.ifError }, (draft) => {
      output = change({ methods, roots: draft, draft });
    });
    writer.committer.drain();
    return output;
  };
  const { main } = commit((writing) => writes.create(writing, 0, { name: 'index', wish }));
  const change = (run) => commit(({ draft }) => run(IndexView.toWrite(methods, draft, main)));
  const add = (documents) => {
    const out = new ByteWriter(64);
    for (const document of documents) writeDocument(out, document);
    commit((writing) => writes.put(writing, main, out.block.bufferPart(0, out.length)));
  };
  const remove = (id) => commit((writing) => writes.delete(writing, main, id));
  const settle = () => {
    while (tend(writer, methods)) writer.committer.drain();
    return change(listSegments);
  };
  return { writer, change, add, remove, settle };
}

const hex = (slice) => slice.toBuffer().toString('hex');
const rowsOf = (part) =>
  Array.from({ length: part.size }, (_, rank) => `${hex(part.keyAt(rank))} ${hex(part.valueAt(rank))}`);
const ONE = '3ff0000000000000';

test('the bytes of an index stay as they are', () => {
  const index = bareIndex({ language: 'english', fields: [['t', 2]] });
  index.add([{ text: { t: 'cats cat' }, key: 'k', data: 1, values: { v: true } }]);
  const rows = index.change((view) =>
    Object.fromEntries(['documents', ...PART_NAMES].map((name) => [name, rowsOf(view[name])])),
  );
  const entries = [
    '08 01 02 02 02 0004',
    '10 0274 01 02 00',
    '30 037400636174 02 08 03 010404',
    '40 0463617400636174 01 02 00',
  ];
  entries.push('2c 7300636174 01 02 00', '18 636174 02 08 03 010404');
  assert.deepEqual(rows, {
    documents: [`${ONE} 010403406b01`],
    keys: [`00406b ${ONE}`],
    slots: [`${ONE} 010176010018`],
    termLists: [`${ONE} 01040301740202186361740102020b7303`],
    segments: [`${ONE} 0101390003060000`],
    dictionary: [`${ONE}636174 ${entries.join('').replaceAll(' ', '')}`],
    postings: [],
    tables: ['6c 4010000000000000'],
  });
  const long = bareIndex({});
  long.add(Array.from({ length: 193 }, () => ({ text: '' })));
  assert.deepEqual(
    long.change(({ dictionary, postings }) => [rowsOf(dictionary), rowsOf(postings)]),
    [
      [`${ONE}01 0801820382030a00bf0102010001020100`],
      [`${ONE}0000000000000000 0000${'0200'.repeat(191)}`, `${ONE}${ONE} 0200`],
    ],
  );
});

test('merging keeps the segments few, and gives back the space of deleted documents', () => {
  const index = bareIndex({});
  for (let n = 0; n < 500; n++) index.add([{ text: `common w${n % 50} only${n}` }]);
  assert.ok(index.change(listSegments).length < 48, 'Writes merge even if the background has no turn');
  assert.ok(index.settle().length < 16);
  for (let id = 1; id <= 450; id++) index.remove(id);
  const postings = index.settle().reduce((sum, segment) => sum + segment.postings, 0);
  assert.ok(postings <= 50 * 4 + 256, `${postings} postings are left`);
  assert.deepEqual(searchProblems(index.writer), []);
});

test('verify notices the loss of any record', () => {
  for (const name of ['documents', ...PART_NAMES]) {
    const index = bareIndex({});
    index.add(Array.from({ length: 200 }, (_, key) => ({ text: `all n${key}`, key })));
    index.change((view) =>
      view.draft.delete(view[name].tree, Slice.of(view[name].keyAt(view[name].size - 1).toBuffer())),
    );
    assert.match(searchProblems(index.writer).join(), /^The search index "index" (has|lacks|cannot)/, name);
  }
});

test('salvage rebuilds what it can, and names what it cannot', async () => {
  const directory = scratchDirectory();
  const env = await open(directory);
  const db = await env.database('main');
  const numbers = Array.from({ length: 400 }, (_, n) => 1000 + n);
  await db.batch(numbers.map((key) => ({ type: 'put', key, value: { text: `record${key}` } })));
  await openSearch(env, 'following', { follow: db, fields: ['text'] });
  const index = await openSearch(env, 'own');
  await index.addMany(numbers.map((n) => ({ text: `all word${n}`, data: `data${n}`, values: { v: `value${n}` } })));
  const whole = await contentsOf(index);
  await env.close();
  const path = join(directory, 'spindle.data');
  const sound = readFileSync(path);
  /** Destroys every page that has these bytes. */
  const salvaged = async (marks, check) => {
    const bytes = Buffer.from(sound);
    for (const mark of marks) {
      assert.ok(sound.includes(mark, 0, 'latin1'), mark);
      for (let at = sound.indexOf(mark, 0, 'latin1'); at >= 0; at = sound.indexOf(mark, at + 1, 'latin1'))
        bytes[at] ^= 0xff;
    }
    writeFileSync(path, bytes);
    const target = join(scratchDirectory(), 'store');
    const { notes } = await salvage(directory, target);
    const mended = await open(target);
    await assertVerifies(mended);
    await check(JSON.stringify(notes), await openSearch(mended, 'own'), mended);
    await mended.close();
  };
  await salvaged(['word1000\x02\x02\x02', 'record1200'], async (notes, own, mended) => {
    assert.match(notes, /built anew from the database/);
    const following = await openSearch(mended, 'following');
    assert.equal((await following.stats()).documents, await (await mended.database('main')).count());
    assert.deepEqual(await contentsOf(own), whole);
  });
  await salvaged(['data1200', 'value1000'], async (notes, own) => {
    assert.match(notes, /lost their data.* lost their values: 1, 2/);
    assert.deepEqual(await contentsOf(own), whole);
    assert.deepEqual([(await own.get(201)).data, (await own.get(1)).data], [undefined, 'data1000']);
  });
  await salvaged(['all\x00\x40word1399'], async (notes, own) => {
    assert.match(notes, /lost their text/);
    assert.deepEqual([await matching(own, 'word1000 word1399'), (await own.get(400)).data], [[1], 'data1399']);
  });
});

test('salvage rolls back a prepared change to an index that it finds it must build anew', async () => {
  const [directory, target] = [scratchDirectory(), join(scratchDirectory(), 'store')];
  const env = await open(directory);
  const db = await env.database('main', { values: 'utf8' });
  await openSearch(env, 'index', { follow: db });
  await db.put('key', 'word');
  const txn = await env.begin();
  await db.delete('key', { txn });
  await txn.prepare('later');
  await env.close();
  // Every page stays sound, as when salvage puts a store together from different states.
  const writer = openStore(new NodeStorage(directory));
  const [{ layer }] = listUnits(writer.workshop.cursor, writer.committer.roots);
  const job = { level: 0, claim: () => true, settle: assert.ifError };
  writer.write(job, (draft) => draft.clear(layer.parts.dictionary, EVERYTHING), true);
  writer.close();
  const { lost } = await salvage(directory, target);
  const mended = await open(target);
  for (const prepared of await mended.prepared()) await prepared.commit();
  await assertVerifies(mended);
  assert.match(JSON.stringify(lost), /later.* was rolled back/);
  await mended.close();
});
