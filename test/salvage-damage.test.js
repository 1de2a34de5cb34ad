import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { open } from 'spindledb';
import { Slice } from '../dist/src/common/bytes.js';
import { createUnit } from '../dist/src/engine/layers/catalog.js';
import { definitionProblems } from '../dist/src/engine/maintenance/check-methods.js';
import { salvageInto } from '../dist/src/engine/salvage/salvage.js';
import { Target } from '../dist/src/engine/salvage/target.js';
import { Directory } from '../dist/src/engine/storage/files.js';
import { NodeStorage } from '../dist/src/engine/storage/node-storage.js';
import { scratchDirectory } from './support/store.js';
import {
  copyOf,
  DATA,
  destroy,
  edit,
  forge,
  HEADERS,
  HOUR,
  Kind,
  logsIn,
  once,
  pagesOf,
  plainStore,
  RECORDS,
  SMALL,
  salvaged,
  Tree,
} from './support/wrecks.js';

const original = once(() => plainStore());
const kinds = (findings) => findings.map(({ kind, database }) => `${kind} ${database}`);
const recordsOf = async (env, name = 'main', options = {}) => (await env.database(name, options)).range().toArray();
const mainOf = (env) => recordsOf(env);
const having = (text) => (page) => page.kind === Kind.leaf && page.tree === Tree.first && page.bytes.includes(text);

function without(source, isDestroyed) {
  const directory = copyOf(source);
  destroy(directory, pagesOf(directory).filter(isDestroyed));
  return directory;
}

/** Makes a store in several runs, so that each leaves the pages that it replaced. */
async function storeOf(...runs) {
  const directory = scratchDirectory();
  for (const run of runs) {
    const env = await open(directory, SMALL);
    await run(env);
    await env.close();
  }
  return directory;
}

const newest = (directory, isWanted) =>
  pagesOf(directory)
    .filter(isWanted)
    .sort((a, b) => b.birth - a.birth)
    .slice(0, 1);

test('without headers, catalog and inner pages every record is still found', async () => {
  const directory = without(await original(), ({ tree, kind }) => tree === Tree.catalog || kind === Kind.branch);
  destroy(directory, HEADERS);
  const { report, result } = await salvaged(directory, mainOf);
  assert.equal(result.length, RECORDS + 1);
  assert.equal(report.commit, null);
  assert.ok(kinds(report.stale).includes('state null'));
});

test('a lost leaf and a lost large value are reported by their keys, and the index is rebuilt', async () => {
  const directory = without(await original(), (page) => having('tag 100 ')(page) || page.kind === Kind.valueIndex);
  const { report, result } = await salvaged(directory, mainOf);
  const [leaf, value] = report.lost;
  assert.equal(leaf.range.lt - leaf.range.gt - 1, leaf.records);
  assert.match(
    leaf.message,
    /^The database "main" may have lost up to \d+ records with keys after \d+ and before \d+$/,
  );
  assert.deepEqual(value.range, { gte: 'large', lte: 'large' });
  assert.equal(result.length, RECORDS - leaf.records);
  assert.ok(result.every(({ key }) => key <= leaf.range.gt || key >= leaf.range.lt));
  assert.deepEqual([report.stale, report.databases[0].indexes], [[], [{ name: 'tag', state: 'rebuilt' }]]);
});

test('an index that is damaged, or disagrees with its records, costs nothing', async () => {
  const forged = copyOf(await original());
  forge(forged, pagesOf(forged).find(having('tag 7 ')), (bytes) => bytes.write('X', bytes.indexOf('tag 7 ')));
  for (const directory of [forged, without(await original(), ({ tree }) => tree === Tree.first + 1)]) {
    const { report } = await salvaged(directory);
    assert.deepEqual([report.complete, kinds(report.notes)], [true, ['index main']]);
  }
});

test('a database that has lost its name and definition keeps its records', async () => {
  const directory = without(await original(), ({ tree }) => tree === Tree.names || tree === Tree.definitions);
  const { report } = await salvaged(directory);
  assert.deepEqual(report.databases[0], { name: 'salvaged-16', type: 'btree', records: RECORDS + 1, indexes: [] });
  for (const kind of ['name', 'definition']) assert.ok(kinds(report.lost).includes(`${kind} salvaged-16`));
});

test('an old leaf fills a hole and is called stale, or under a comparator is set aside', async () => {
  const compare = (a, b) => b - a;
  const both = (change) => async (env) => {
    const txn = await env.begin();
    for (const db of [await env.database('main', { txn }), await env.database('sorted', { compare, txn })])
      await change(db, { txn });
    await txn.commit();
  };
  const directory = await storeOf(
    both((db, options) => Promise.all([db.put(1, 'old', options), db.put(2, 'deleted', options)])),
    both((db, options) => Promise.all([db.put(1, 'new', options), db.delete(2, options)])),
  );
  destroy(
    directory,
    [0, 1].flatMap((step) => newest(directory, ({ tree }) => tree === Tree.first + step)),
  );
  const { report, result } = await salvaged(directory, async (env) => [
    await recordsOf(env),
    await recordsOf(env, 'salvaged-17-old'),
    await recordsOf(env, 'sorted', { compare }),
  ]);
  const old = [
    { key: 1, value: 'old' },
    { key: 2, value: 'deleted' },
  ];
  assert.deepEqual(result, [old, old, []]);
  for (const list of [report.lost, report.stale]) assert.deepEqual(kinds(list), ['records main', 'records sorted']);
});

test('what depends on lost records is left unbuilt or rolled back, and deadlines survive in either tree', async () => {
  const source = await storeOf(async (env) => {
    const [teams, people] = [await env.database('teams'), await env.database('people')];
    await teams.index('size', { on: (team) => team.length });
    await people.index('team', { on: 'team', references: teams });
    await teams.put('red', 'gone');
    await people.put('ada', { team: 'red' }, { ttl: HOUR });
    for (const db of [teams, await env.database('other')]) {
      const txn = await env.begin();
      await db.put('blue', 'promised', { txn });
      await txn.prepare(db.name);
    }
  });
  for (const system of [Tree.deadlines, Tree.schedule]) {
    const { report } = await salvaged(
      without(source, ({ tree }) => tree === Tree.first || tree === system),
      async (env) => {
        const [prepared, ...others] = await env.prepared();
        assert.deepEqual([prepared.id, others], ['other', []]);
        await prepared.commit();
        const teams = await env.database('teams');
        assert.ok((await (await env.database('people')).info('ada')).expiresAt > Date.now());
        const sizes = await teams.index('size', { on: (team) => team.length });
        await teams.put('red', 'back');
        assert.equal((await sizes.get(4)).primaryKey, 'red');
      },
    );
    assert.deepEqual(kinds(report.lost), ['index people', 'records teams', 'prepared null']);
    assert.match(report.lost[0].message, /has no key "red"/);
    assert.match(report.notes[0].message, /"size" of "teams" needs a function/);
  }
});

test('the log is replayed up to its damage, and the report says what followed', async () => {
  let killed;
  const commits = [];
  await storeOf(async (env) => {
    const db = await env.database('main');
    for (let key = 0; key < 5; key++) commits.push(await db.put(key, `value ${key}`).then(() => env.lastCommit()));
    killed = copyOf(env.path);
  });
  const damaged = (text) => {
    const directory = copyOf(killed);
    const [log] = logsIn(directory);
    edit(log, (bytes) => bytes[readFileSync(log).indexOf(text)]++);
    return salvaged(directory, mainOf);
  };
  const { report, result } = await damaged('value 2');
  assert.deepEqual(
    [result.length, report.commit, kinds(report.lost)],
    [2, commits[1], ['commits null', 'commits main']],
  );
  assert.match(
    report.lost[0].message,
    new RegExp(`log is damaged.* after number ${commits[1]} .* at least ${commits[4]},`),
  );
  const torn = await damaged('value 4');
  assert.deepEqual([torn.result.length, kinds(torn.report.notes)], [4, ['commits null']]);
});

/** Runs the engine on this thread, for what no real disk or layer can be made to do. */
function salvageFile(path, dataFile, layer) {
  const target = new Target(new NodeStorage(scratchDirectory()), 4096, undefined);
  const host = {
    beginPhase() {},
    *loadLayer() {
      yield;
      return layer;
    },
  };
  const steps = salvageInto(target, { path, dataFile, logs: new Directory(new NodeStorage(path)) }, host);
  let step = steps.next();
  while (!step.done) step = steps.next();
  assert.deepEqual([...definitionProblems(target.methods, target.fork, target.trees)], []);
  target.discard();
  dataFile.close();
  return step.value;
}

test('a layer repairs the trees that suffered, and is quoted', () => {
  const source = scratchDirectory();
  const made = new Target(new NodeStorage(source), 4096, undefined);
  const {
    tree: main,
    layer: { parts },
  } = made.commit((draft) => createUnit(draft, 'toy', 'box', {}, ['lid', 'base']));
  const text = Slice.ofText('text');
  for (const tree of [main, parts.lid, parts.base]) made.fork.put(tree, text, text);
  made.finish(1);
  const layer = {
    *verify() {
      yield;
      return [];
    },
    *repair({ commit }, unit, damaged) {
      const hasBase = yield* commit((draft) => draft.has(unit.layer.parts.base, text));
      return [`${damaged} ${hasBase}`];
    },
  };
  const reportWithout = (lostTree) => {
    const directory = without(source, ({ tree }) => tree === lostTree);
    return salvageFile(directory, new Directory(new NodeStorage(directory)).open(DATA, 'read'), layer);
  };
  const { lost, notes } = reportWithout(parts.lid);
  assert.deepEqual(kinds(lost), ['records box']);
  assert.equal(notes[0].message, `The toy data called "box" was repaired. ${parts.lid} true`);
  assert.equal(reportWithout(Tree.layers).complete, true);
  assert.match(reportWithout(Tree.definitions).lost[0].message, /"box" is lost/);
});

test('a sector that the disk cannot read costs its page, and no more', async () => {
  const directory = await original();
  const { page } = pagesOf(directory).find(having('tag 100 '));
  const file = new NodeStorage(directory).open(DATA, 'read');
  const read = file.read.bind(file);
  file.read = (bytes, start, length, position) => {
    if (position === page * 4096) throw Object.assign(new Error('i/o error'), { code: 'EIO' });
    return read(bytes, start, length, position);
  };
  const dataFile = new Directory(Object.assign(new NodeStorage(directory), { open: () => file })).open(DATA, 'read');
  const { lost, databases } = salvageFile(directory, dataFile);
  assert.deepEqual([lost.length, databases[0].records + lost[0].records], [1, RECORDS + 1]);
});
