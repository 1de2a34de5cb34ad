import assert from 'node:assert/strict';
import { performance } from 'node:perf_hooks';
import { Level } from '../../dist/src/common/durability.js';
import { SpindleError } from '../../dist/src/common/errors.js';
import { Evictor } from '../../dist/src/engine/eviction/evictor.js';
import { Reaper } from '../../dist/src/engine/expiry/reaper.js';
import { takeCensus } from '../../dist/src/engine/maintenance/census.js';
import { verify } from '../../dist/src/engine/maintenance/verify.js';
import { methodsOf } from '../../dist/src/engine/methods/methods.js';
import { clearLeftovers, hasLeftovers } from '../../dist/src/engine/methods/staging.js';
import { openOnDisk } from '../../dist/src/engine/open.js';
import { KEY_BYTES } from '../../dist/src/engine/storage/cipher.js';
import { KEY_SLOT_BYTES } from '../../dist/src/engine/storage/key-slot.js';
import { applyToDraft, readState, sameState, valueTag } from './changes.js';
import { assertMirrors } from './mirror.js';
import { openedSearch, searchProblems, tendSearch } from './search.js';
import { SequenceLedger } from './sequence-ledger.js';
import { lendAll } from './tables.js';

const ORDINARY_CODES = ['SPINDLE_CONFLICT', 'SPINDLE_CLOSED'];

/** The engine never looks into the slot, so no password need be derived. */
export const KEY = { key: Buffer.alloc(KEY_BYTES, 'key'), slot: Buffer.alloc(KEY_SLOT_BYTES, 'slot') };

export function openStore(disk, settings = {}) {
  const { pageSize, checkpointBytes = 2 ** 15, readOnly = false } = settings;
  const tuning = { checkpointBytes, spoolBytes: 0, journalBytes: 2 ** 12 };
  const key = settings.encrypted ? KEY : undefined;
  return openOnDisk(disk, { cacheBytes: 0, pageSize, create: !readOnly, readOnly, tuning, key });
}

export function problemsOf(writer) {
  const census = takeCensus(writer);
  try {
    const walk = verify(writer.store, census);
    for (;;) {
      const { done, value } = walk.next();
      if (done) return value;
    }
  } finally {
    writer.store.versions.unpin(census.pin);
  }
}

/** Drives the real engine as a pool thread would, and tells the model what each caller is told. */
export class Host {
  writer;
  /** The codes with which a request may fail, beside the ordinary ones. */
  allowedCodes = [];
  /** Open transactions, innermost last within each, and pinned versions with what they showed. */
  transactions = [];
  snapshots = [];
  /** The streams and index builds under way, which end with the opening that began them. */
  streams = [];
  builds = new Map();
  compaction;
  unsettled = new Set();
  #reaper;
  #evictor;
  #sequences = new SequenceLedger(new Map());
  /** The engine calls `settle` where it would swallow an assertion, so they wait here. */
  #complaints = [];

  constructor(disk, model, random, settings = {}) {
    this.disk = disk;
    this.model = model;
    this.random = random;
    this.settings = settings;
  }

  /** Opens the store, and checks it against the model. `isSecure` says afterwards whether no fault got in the way. */
  open(isSecure = () => true) {
    const writer = openStore(this.disk, this.settings);
    this.unhindered(() => openedSearch(writer));
    const state = this.unhindered(() => readState(writer.store, writer.history.published.view));
    this.model.reopen(state, !this.settings.readOnly && isSecure());
    const prepared = [...state.keys()].filter((name) => name.startsWith('?')).map((name) => name.slice(1));
    assert.deepEqual(writer.prepared.ids.sort(), prepared.sort());
    this.attach(writer);
    if (this.settings.keepsLogs && !this.settings.readOnly) this.attempt(() => writer.useJournal().keepLogs(true));
    this.#sequences = new SequenceLedger(state);
    this.unhindered(() => lendAll(writer, writer.history.published.view));
    if (this.unhindered(() => hasLeftovers(writer))) {
      this.submit([{ type: 'clearLeftovers' }], Level.none, (job) => clearLeftovers(writer, job));
    }
    return this;
  }

  attach(writer) {
    this.writer = writer;
    this.#reaper = new Reaper(writer, methodsOf(writer.store));
    this.#evictor = this.unhindered(() => new Evictor(writer, methodsOf(writer.store)));
  }

  close() {
    const { writer } = this;
    while (this.snapshots.length > 0) this.releaseSnapshot();
    this.writer = undefined;
    this.transactions = [];
    this.streams = [];
    this.compaction = undefined;
    this.builds.clear();
    this.#evictor.save();
    if (this.attempt(() => writer.close()) && !this.settings.readOnly) this.model.promise(Level.sync);
    else this.model.lose(Level.write);
    this.assertSettled();
    this.disk.assertTidy();
  }

  /** Runs what may fail under a fault, and says whether it did not. */
  attempt(action) {
    try {
      action();
      return true;
    } catch (error) {
      if (!this.#allows(error)) throw error;
      return false;
    }
  }

  /** Runs the simulation's own reads, which no fault is meant for. */
  unhindered(action) {
    const { intercept } = this.disk;
    this.disk.intercept = undefined;
    try {
      return action();
    } finally {
      this.disk.intercept = intercept;
    }
  }

  /** A request whose outcome is recorded in `commit`. */
  job(commit = { level: Level.none, changes: [] }, onSettled = undefined, isExpected = undefined) {
    const job = {
      level: commit.level,
      lockTimeout: Number.POSITIVE_INFINITY,
      cancelled: false,
      claim: () => true,
      settle: (error) => {
        if (!this.unsettled.delete(job)) this.#complaints.push(new Error('A job was settled twice'));
        if (error !== undefined && !this.#allows(error) && !isExpected?.(error)) this.#complaints.push(error);
        if (error === undefined) this.#complaints.push(...this.#sequences.acknowledge(commit.changes));
        commit.error = error;
        commit.outcome = error === undefined ? 'done' : error.code === 'SPINDLE_COMMIT_UNKNOWN' ? 'unknown' : 'failed';
        onSettled?.(error);
      },
    };
    this.unsettled.add(job);
    return job;
  }

  /** Hands the engine a request. It takes its place in the commit order behind those in line, unless it overtakes. */
  submit(changes, level, send, { overtakes = false, onSettled, isExpected } = {}) {
    const commit = this.model.add(changes, level, overtakes ? this.writer.queue.length : 0);
    const job = this.job(commit, onSettled, isExpected);
    try {
      send(job);
    } catch (error) {
      if (!(error instanceof SpindleError)) throw error;
      job.settle(error);
    }
    return commit;
  }

  write(changes, level) {
    const { writer } = this;
    return this.submit(changes, level, (job) =>
      writer.write(job, (draft) => applyToDraft(draft, changes, writer.store)),
    );
  }

  /** A write that is refused after it has made `changes`, so that its group has to be rebuilt without them. */
  writeInVain(changes, level) {
    const { writer } = this;
    const refusal = new SpindleError('SPINDLE_INVALID', 'The last part of the write is refused');
    const change = (draft) => {
      applyToDraft(draft, changes, writer.store);
      throw refusal;
    };
    return this.submit([], level, (job) => writer.write(job, change), { isExpected: (error) => error === refusal });
  }

  sync() {
    return this.submit([], Level.sync, (job) => this.writer.sync(job));
  }

  checkpoint() {
    return this.submit([], Level.sync, (job) => this.writer.checkpoint(job));
  }

  resolve(id, commits, level) {
    const changes = [{ type: 'resolve', id }, ...(commits ? this.model.prepared.get(id) : [])];
    return this.submit(changes, level, (job) => this.writer.prepared.resolve(id, commits, job), { overtakes: true });
  }

  /** The writer's timers run on the disk's clock, so that a seed repeats. */
  advance() {
    performance.now = () => this.disk.clock;
    try {
      this.#reaper.tend();
      tendSearch(this.writer, methodsOf(this.writer.store));
      this.writer.advance();
    } finally {
      delete performance.now;
    }
    if (this.#complaints.length > 0) throw this.#complaints[0];
  }

  /** Runs the chores until nothing is left to do. */
  rest() {
    const { logSync, checkpoint } = this.writer.store.chores;
    do this.advance();
    while (logSync.step() || checkpoint.step());
  }

  /** Ends every transaction, so that nothing is left to wait for. */
  quiesce() {
    const { writer } = this;
    while (this.transactions.length > 0 || writer.prepared.count > 0) {
      for (const [{ id }] of this.transactions.splice(0)) writer.transactions.abortIfOpen(id, this.job());
      const [id] = writer.prepared.ids;
      if (id !== undefined && this.resolve(id, true, Level.sync).error !== undefined) break;
    }
    this.rest();
  }

  assertSettled() {
    if (this.#complaints.length > 0) throw this.#complaints[0];
    assert.equal(this.unsettled.size, 0, 'A job was never settled');
  }

  /** Checks that readers see all that has been acknowledged, and gives what they see. */
  read() {
    const { store } = this.writer;
    const pin = store.versions.pinCurrent();
    try {
      const state = readState(store, store.viewOf(pin));
      this.model.explain(state);
      return state;
    } finally {
      store.versions.unpin(pin);
    }
  }

  takeSnapshot() {
    const state = this.unhindered(() => this.read());
    this.snapshots.push({ state, pin: this.writer.store.versions.pinCurrent() });
  }

  releaseSnapshot() {
    const { store } = this.writer;
    const { state, pin } = this.snapshots.shift();
    const now = this.unhindered(() => readState(store, store.viewOf(pin)));
    assert.ok(sameState(state, now), 'A snapshot changed');
    store.versions.unpin(pin);
  }

  assertVerifies() {
    const problems = this.unhindered(() => problemsOf(this.writer));
    assert.deepEqual(problems, []);
    assert.deepEqual(
      this.unhindered(() => searchProblems(this.writer)),
      [],
    );
    this.unhindered(() => assertMirrors(this.writer));
  }

  assertTakesWrites() {
    this.quiesce();
    const tag = valueTag(this.random.below(2 ** 30), 100);
    const commit = this.write([{ type: 'put', db: 'a', key: 'probe', tag }], Level.sync);
    this.rest();
    assert.ifError(commit.error);
    this.assertSettled();
  }

  #allows(error) {
    return error instanceof SpindleError && [...ORDINARY_CODES, ...this.allowedCodes].includes(error.code);
  }
}
