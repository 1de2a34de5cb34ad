/** Damages the files of closed and crashed stores. */

import assert from 'node:assert/strict';
import { Slice } from '../../dist/src/common/bytes.js';
import { Level } from '../../dist/src/common/durability.js';
import { SpindleError } from '../../dist/src/common/errors.js';
import { FrameKind, SEGMENT_HEADER_BYTES } from '../../dist/src/engine/log/log-format.js';
import { SegmentReader } from '../../dist/src/engine/log/segment-reader.js';
import { findDatabase } from '../../dist/src/engine/methods/databases.js';
import { cipherOf } from '../../dist/src/engine/storage/cipher.js';
import { DATA_FILE, Directory, logName, segmentsIn } from '../../dist/src/engine/storage/files.js';
import { HEADER_BYTES } from '../../dist/src/engine/storage/header.js';
import { rootOf } from '../../dist/src/engine/txn/view.js';
import { Random } from '../support/random.js';
import { readState, sameState, tagAt } from './changes.js';
import { SimulatedDisk } from './disk.js';
import { Content, SECTOR_BYTES, SimulatedFile } from './file.js';
import { Host, KEY, openStore, problemsOf } from './host.js';
import { Model } from './model.js';
import { Run, randomSettings, WORKLOADS } from './workloads.js';

const TRIALS = 60;
const NAMES_THE_PLACE = /spindle(\.data is damaged at page|-\d+\.log is damaged at offset) \d+/;

/** Each gives the damaged bytes, or nothing for a file that is gone. `older` is the same file at an earlier time. */
const DAMAGES = {
  'flipped bit'({ bytes, at, random }) {
    bytes[at] ^= 1 << random.below(8);
    return bytes;
  },
  'zeroed sector': ({ bytes, at }) => overwrite(bytes, at, Buffer.alloc(SECTOR_BYTES)),
  'random sector': ({ bytes, at, random }) => overwrite(bytes, at, random.bytes(SECTOR_BYTES)),
  'stale page': ({ bytes, at, older, pageSize }) => overwrite(bytes, at, pageOf(older, at, pageSize)),
  'misplaced page': ({ bytes, at, random, pageSize }) =>
    overwrite(bytes, at, pageOf(bytes, random.below(bytes.length), pageSize)),
  truncation: ({ bytes, at, random }) => bytes.subarray(0, random.pick([at, at, at - (at % 4096)])),
  'missing file': () => undefined,
};

function pageOf(bytes, at, pageSize) {
  const page = Buffer.alloc(pageSize);
  page.set(bytes.subarray(at - (at % pageSize)).subarray(0, pageSize));
  return page;
}

function overwrite(bytes, at, unit) {
  unit.copy(bytes, at - (at % unit.length));
  return bytes;
}

/** Mostly a byte that matters: a header's, or one before the zeros that end a log. */
function pickPlace(name, bytes, pageSize, random) {
  if (name === DATA_FILE && random.chance(0.2)) return random.below(2) * pageSize + random.below(HEADER_BYTES);
  return random.below(random.chance(0.9) ? bytes.findLastIndex((byte) => byte !== 0) + 1 : bytes.length);
}

function diskOf(contents, random) {
  const files = [...contents].map(([name, bytes]) => [name, new SimulatedFile(Content.of(bytes))]);
  return new SimulatedDisk(random.uint32(), new Map(files));
}

/**
 * The one case in which commits may go silently: the last log with frames is damaged, and no frame that is left says
 * that the damaged one had been synced. Gives the last commit before the damage if this is that case.
 */
function commitBeforeTornTail(disk, name, before, after, { encrypted }) {
  const directory = new Directory(disk);
  const framesOf = (other) => {
    const reader = new SegmentReader(directory.open(other, 'read'), cipherOf(encrypted ? KEY.key : undefined));
    return { base: reader.header.baseCommit, frames: [...reader.chain()] };
  };
  const logs = segmentsIn(disk.list()).map(logName);
  if (after === undefined || name !== logs.findLast((other) => framesOf(other).frames.length > 0)) return undefined;
  const isIntact = ({ position, end }) => before.subarray(position, end).equals(after.subarray(position, end));
  if (!isIntact({ position: 0, end: SEGMENT_HEADER_BYTES })) return undefined;
  const { base, frames } = framesOf(name);
  const first = frames.findIndex((frame) => !isIntact(frame));
  if (first < 0 || frames.some((frame) => isIntact(frame) && frame.synced > frames[first].position)) return undefined;
  return frames.slice(0, first).findLast(({ kind }) => kind === FrameKind.end)?.commit ?? base;
}

/** Gives what `read` gives, or nothing if it reports damage as it should. */
function unlessCorrupt(read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof SpindleError) || error.code !== 'SPINDLE_CORRUPT') throw error;
    assert.match(error.message, NAMES_THE_PLACE);
    return undefined;
  }
}

/** Gives whether every read succeeded. */
function checkReads({ store, history }, expected) {
  const { view } = history.published;
  const state = unlessCorrupt(() => readState(store, view));
  assert.ok(state === undefined || sameState(expected, state), 'A scan gave a wrong answer');
  for (const [name, tag] of expected) {
    const [db, key] = name.split('/');
    if (key === undefined) continue;
    unlessCorrupt(() => {
      const { tree } = findDatabase(store.lookup, view, db);
      assert.ok(store.lookup.has(rootOf(view, tree), Slice.ofText(key)), 'A record has vanished');
      assert.equal(tagAt(store.lookup), tag);
    });
  }
  return state !== undefined;
}

/** A replay too large for the cache writes to free pages before it can know that it will meet damage. */
function assertUnchanged(disk, contents, mayHaveSpilled) {
  for (const [name, bytes] of mayHaveSpilled ? contents : new Map([...contents, ...disk.contents()])) {
    if (mayHaveSpilled && !name.endsWith('.log')) continue;
    const same = disk.files.get(name)?.cached.toBuffer().equals(bytes) && contents.get(name)?.equals(bytes);
    assert.ok(same, `${name} was changed, though the store was refused`);
  }
}

function trial(subject, random, totals, note) {
  const { contents, settings, model, history } = subject;
  const name = random.pick([DATA_FILE, ...[...contents.keys()].filter((other) => !other.endsWith('.tmp'))]);
  const kind = random.pick(['flipped bit', 'stale page', ...Object.keys(DAMAGES)]);
  const before = contents.get(name);
  const at = pickPlace(name, before, settings.pageSize, random);
  const older = random.pick(history).files.get(name)?.cached.toBuffer() ?? Buffer.alloc(0);
  const after = DAMAGES[kind]({ bytes: Buffer.from(before), at, random, older, pageSize: settings.pageSize });
  const damaged = new Map(contents).set(name, after);
  if (after === undefined) damaged.delete(name);
  // Without its only file, the directory is no longer a store.
  if (!damaged.has(DATA_FILE) && segmentsIn([...damaged.keys()]).length === 0) return;
  note(`${kind} in ${name} at ${at}`);
  totals.damages++;

  const disk = diskOf(damaged, random);
  const readOnly = random.chance(0.3);
  const writer = unlessCorrupt(() => openStore(disk, { ...settings, readOnly }));
  if (writer === undefined) {
    assertUnchanged(disk, damaged, name === DATA_FILE && subject.spills);
    disk.assertTidy();
    totals.refused++;
    return;
  }
  let expected = subject.state;
  if (writer.history.tip.commit !== subject.commit) {
    assert.equal(
      writer.history.tip.commit,
      commitBeforeTornTail(diskOf(contents, random), name, before, after, settings),
    );
    expected = readState(writer.store, writer.history.published.view);
    model.explain(expected);
    totals.tornTails++;
  }
  const problems = problemsOf(writer);
  assert.ok(checkReads(writer, expected) || problems.length > 0, 'Verify missed damage that a read met');
  if (!readOnly) checkWrites(writer, disk, expected, subject, random);
  else writer.close();
}

/** Writes to a damaged store succeed or report the damage, and spread none. */
function checkWrites(writer, disk, expected, { plan, settings, model }, random) {
  const host = new Host(disk, new Model(expected, [], model.prepared), random, settings);
  host.attach(writer);
  host.allowedCodes = ['SPINDLE_CORRUPT'];
  const run = new Run(host, plan);
  run.weights = { put: 3, batch: 1, clear: 1, database: 1, checkpoint: 1, ...(run.tables && { editPlainly: 6 }) };
  for (let left = 4; left > 0; left--) run.step();
  host.close();
  const reopened = unlessCorrupt(() => openStore(disk, settings));
  assert.ok(reopened !== undefined, 'The store no longer opens');
  checkReads(reopened, host.model.latest());
  reopened.close();
}

function subjectOf(plan, random) {
  const settings = randomSettings(random);
  const host = new Host(new SimulatedDisk(random.uint32()), new Model(), random, settings);
  const run = new Run(host, plan);
  const history = [];
  for (let left = WORKLOADS[plan.workload].length; left > 0; left--) {
    if (host.writer === undefined) host.open();
    history.push(host.disk.afterKill(random));
    run.step();
  }
  if (host.writer !== undefined && random.chance(0.3)) host.close();
  const contents = host.disk.contents();
  // A replay that spills writes to the data file before the checkpoint that ends recovery has made its log.
  const disk = diskOf(contents, random);
  let firstChange;
  disk.intercept = (call, perform) => {
    if (call.kind === 'create' || (call.kind === 'write' && call.length !== HEADER_BYTES)) firstChange ??= call;
    return perform();
  };
  const writer = openStore(disk, settings);
  const state = readState(writer.store, writer.history.published.view);
  host.model.lose(Level.write).explain(state);
  const model = host.model.lose(Number.POSITIVE_INFINITY);
  const spills = firstChange?.name === DATA_FILE;
  return { plan, settings, history, contents, state, model, spills, commit: writer.history.tip.commit };
}

export function runDamage(plan, totals) {
  const random = new Random(plan.seed);
  const subject = subjectOf(plan, random);
  for (let left = TRIALS; left > 0; left--) {
    let place;
    try {
      trial(subject, random, totals, (text) => (place = text));
    } catch (error) {
      throw new Error(`${place}: ${error.message}`, { cause: error });
    }
  }
}
