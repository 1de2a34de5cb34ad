import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { open, salvage } from 'spindledb';
import * as BDB from 'spindledb/bdb';
import { failure, scratchDirectory } from './support/store.js';
import {
  abortMidway,
  copyOf,
  DATA,
  destroy,
  HEADERS,
  HOUR,
  Kind,
  once,
  pagesOf,
  plainStore,
  SMALL,
  salvaged,
  Tree,
} from './support/wrecks.js';

const original = once(() => plainStore());
const newPath = () => join(scratchDirectory(), 'new');
const initial = (name) => name[0];

test('what a store keeps beside its records comes through', async () => {
  const closed = scratchDirectory();
  const env = await open(closed, { ...SMALL, keepLogs: true });
  const [db, queue] = [await env.database('main'), await env.database('queue', { type: 'queue' })];
  await db.index('initial', { on: initial });
  await db.put('brief', 'soon gone', { ttl: HOUR });
  await db.put('cut', 'x');
  const files = await env.database('files', { values: 'binary' });
  await files.put('cut', Buffer.alloc(9000, 1));
  await files.write('cut', Buffer.alloc(0), { offset: 10, length: 8990 });
  await (await db.sequence('ids')).next();
  for (const job of [1, 2]) await queue.delete(await queue.push(job));
  await env.checkpoint();
  await files.append('cut', Buffer.of(2));
  const txn = await env.begin();
  await db.put('promised', 'kept', { txn });
  await txn.prepare('order 1');
  const [commit, info, cut] = [await env.lastCommit(), await db.info('brief'), await files.get('cut')];
  assert.equal(cut.length, 11);
  const killed = copyOf(closed);
  await env.close();
  for (const source of [closed, killed]) {
    const { report } = await salvaged(source, async (copy) => {
      assert.equal(await copy.lastCommit(), commit);
      const main = await copy.database('main');
      const index = await main.index('initial', { on: initial });
      const [prepared] = await copy.prepared();
      assert.equal(prepared.id, 'order 1');
      await prepared.commit();
      assert.equal((await index.get('k')).primaryKey, 'promised');
      assert.deepEqual(await main.info('brief'), info);
      assert.deepEqual(await (await copy.database('files')).get('cut'), cut);
      assert.equal(await (await copy.database('queue')).push(3), 3);
      assert.ok((await (await main.sequence('ids')).next()) > 0);
      for await (const change of copy.changes({ after: commit })) return assert.equal(change.key, 'promised');
    });
    assert.deepEqual(report, {
      complete: true,
      commit,
      databases: [
        { name: 'files', type: 'btree', records: 1, indexes: [] },
        { name: 'main', type: 'btree', records: 2, indexes: [{ name: 'initial', state: 'copied' }] },
        { name: 'queue', type: 'queue', records: 0, indexes: [] },
      ],
      lost: [],
      stale: [],
      notes: [],
    });
  }
});

test('an encrypted store stays so, and its spare key stands in for the headers', async () => {
  const password = 'sesame';
  const source = scratchDirectory();
  const env = await open(source, { ...SMALL, password, pageSize: 16_384 });
  await (await env.database('secrets')).put('combination', 'one two three');
  await env.close();
  destroy(source, HEADERS, 16_384);
  await assert.rejects(salvage(source, newPath()), failure('PASSWORD', /Give its password/));
  const target = newPath();
  assert.equal((await salvage(source, target, { password })).databases[0].records, 1);
  assert.doesNotMatch(readFileSync(join(target, DATA), 'latin1'), /secrets|combination|one two/);
  assert.deepEqual(readFileSync(join(target, 'spindle.key')), readFileSync(join(source, 'spindle.key')));
  const copy = await open(target, { ...SMALL, password, pageSize: 16_384 });
  assert.equal(await (await copy.database('secrets')).get('combination'), 'one two three');
  await copy.close();
  rmSync(join(source, 'spindle.key'));
  await assert.rejects(salvage(source, newPath(), { password }), failure('CORRUPT', /copy of spindle\.key/));
});

test('logs are found where the store keeps them, or where the option says', async () => {
  const [home, logs] = [scratchDirectory(), scratchDirectory()];
  const env = await open(home, { ...SMALL, logDirectory: logs });
  await (await env.database('main')).put('only', 'in the log');
  const [killed, moved] = [copyOf(home), copyOf(logs)];
  const outcome = async (options) => {
    const { complete, databases } = await salvage(killed, newPath(), options);
    return [complete, databases[0]?.records];
  };
  assert.deepEqual(await outcome(), [true, 1]);
  await env.close();
  assert.deepEqual(await outcome(), [false, undefined]);
  assert.deepEqual(await outcome({ logs: moved }), [true, 1]);
  rmSync(join(killed, DATA));
  assert.deepEqual(await outcome({ logs: moved }), [false, 1]);
});

test('mistakes are refused, and leave nothing behind', async () => {
  const source = await original();
  const [target, other] = [newPath(), scratchDirectory()];
  const env = await open(source, { ...SMALL, readOnly: true });
  await assert.rejects(salvage(source, target), failure('LOCKED'));
  await env.close();
  const { mtimeMs } = statSync(source);
  await assert.rejects(salvage(source, target, { password: 'none' }), failure('PASSWORD', /not encrypted/));
  await assert.rejects(salvage(source, target, { force: true }), failure('INVALID', /force/));
  await assert.rejects(salvage(source, target, { logs: target }), failure('NOT_FOUND'));
  await assert.rejects(salvage(source), failure('INVALID', /target/));
  for (const inside of [source, join(source, 'a/b')])
    await assert.rejects(salvage(source, inside), failure('INVALID', /outside/));
  await assert.rejects(salvage(source, copyOf(source)), failure('INVALID', /not empty/));
  await assert.rejects(salvage(other, target), failure('NOT_FOUND'));
  writeFileSync(join(other, DATA), Buffer.alloc(40_000, 7));
  await assert.rejects(salvage(other, target), failure('CORRUPT', /Nothing can be salvaged/));
  assert.equal(existsSync(target), false);
  assert.equal(statSync(source).mtimeMs, mtimeMs);
});

test('a salvage that is aborted or cut off leaves no store, and can be run again', async () => {
  const source = await original();
  let target;
  await abortMidway((options) => {
    target = scratchDirectory();
    return salvage(source, target, options);
  });
  assert.deepEqual(readdirSync(target), []);
  const seen = [];
  assert.equal(salvage(source, target, { onProgress: ({ phase }) => seen.push(phase) }).wait().complete, true);
  assert.ok(seen.length > 0);
  // The last moment at which a kill leaves it unfinished.
  renameSync(join(target, DATA), join(target, `unfinished-salvage-${DATA}`));
  await assert.rejects(open(target), failure('INVALID', /unfinished-salvage/));
  await salvage(source, target);
  assert.deepEqual(readdirSync(target), [DATA]);
});

test('db_verify with SALVAGE dumps what can be read', async () => {
  const file = newPath();
  mkdirSync(file);
  const env = await open(file, SMALL);
  const db = await env.database('main', { keys: 'utf8', values: 'utf8' });
  await db.batch(
    ['kept', 'lost'].map((key) => ({ type: 'put', key, value: key === 'kept' ? 'a\n' : 'x'.repeat(4000) })),
  );
  await env.close();
  const dump = (flags) => {
    let text = '';
    const { status } = BDB.db_verify(BDB.db_create(), file, null, { write: (part) => (text += part) }, flags).wait();
    return [status, text.split('HEADER=END\n')[1]?.slice(0, 30)];
  };
  assert.deepEqual(dump(BDB.SALVAGE), [0, ' 6b657074\n 610a\n 6c6f7374\n 787']);
  destroy(
    file,
    pagesOf(file).filter(({ tree, kind }) => tree === Tree.first && kind === Kind.valueData),
  );
  assert.deepEqual(dump(BDB.SALVAGE | BDB.AGGRESSIVE | BDB.PRINTABLE), [BDB.VERIFY_BAD, ' kept\n a\\0a\nDATA=END\n']);
  assert.deepEqual(dump(BDB.PRINTABLE), [BDB.EINVAL, undefined]);
  assert.equal((await BDB.db_verify(BDB.db_create(), file, null, null, BDB.SALVAGE)).status, BDB.EINVAL);
});
