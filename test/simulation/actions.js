/** What a user, or a thread of the pool, may do next. Each takes a `Run` (workloads.js) whose store is open. */

import { Level } from '../../dist/src/common/durability.js';
import { hasCode } from '../../dist/src/common/errors.js';
import { MAX_PAYLOAD_BYTES } from '../../dist/src/engine/log/log-format.js';
import { applyToDraft, valueTag } from './changes.js';
import { stepCompaction } from './compaction.js';

const DATABASES = ['a', 'a', 'a', 'b', 'c'];
const KEY_COUNT = 150;
const MAX_OPEN = 3;
/** Commits with durability `none` are written within this time. */
const FLUSHED_WITHIN_MS = 1000;

/** Some keys are long, so that trees grow branches early. */
function anyKey({ random }) {
  const number = random.below(KEY_COUNT);
  return String(number)
    .padStart(3, '0')
    .padEnd(number % 7 === 0 ? 900 : 0, 'k');
}

function put(run, length) {
  const { random } = run;
  return { type: 'put', db: random.pick(DATABASES), key: anyKey(run), tag: valueTag(random.below(2 ** 30), length) };
}

const smallPut = (run) => put(run, run.random.below(run.random.pick([20, 200, 1500])));
const largePut = (run) => put(run, 2000 + run.random.below(run.random.pick([8000, 60_000])));
const remove = (run) => ({ type: 'delete', db: run.random.pick(DATABASES), key: anyKey(run) });

function clear(run) {
  const [from, to] = [anyKey(run), anyKey(run)].sort();
  return { type: 'clear', db: run.random.pick(DATABASES), from, to };
}

function someChanges(run, limit) {
  const make = () =>
    run.random.chance(0.03) ? run.random.pick([clear, largePut]) : run.random.chance(0.2) ? remove : smallPut;
  return Array.from({ length: 1 + run.random.below(limit) }, () => make()(run));
}

/** More than a frame holds, which also makes it spool. One key takes them all, so the store stays small enough. */
function hugeChanges(run) {
  const { random } = run;
  const lengths = random.chance(0.5) ? [MAX_PAYLOAD_BYTES + random.below(50_000)] : Array(30).fill(40_000);
  return [...lengths.map((length) => ({ ...put(run, length), db: 'a', key: 'huge' })), smallPut(run)];
}

export const write = (run, changes) => run.host.write(changes, run.level());

function begin(run, exclusive) {
  const { host } = run;
  if (host.transactions.length >= MAX_OPEN) return;
  const id = run.nextId();
  const opened = (error) => error === undefined && host.transactions.push([{ id, changes: [] }]);
  if (exclusive) {
    host.submit([], Level.none, (job) => host.writer.transactions.beginExclusive(id, job), { onSettled: opened });
    // Gaining the lock promises nothing about the commits before.
    host.model.commits.at(-1).level = -1;
  } else {
    host.writer.transactions.ensure(id);
    opened();
  }
}

/** Gives `use` an open transaction and those within it, outermost first. */
function withFamily(run, use) {
  if (run.host.transactions.length === 0) begin(run, run.random.chance(0.3));
  if (run.host.transactions.length > 0) use(run.random.pick(run.host.transactions), run.host.writer.transactions);
}

function abortFamily({ host }, family) {
  host.transactions.splice(host.transactions.indexOf(family), 1);
  host.writer.transactions.abortIfOpen(family[0].id, host.job());
}

export function writeWithin(run, changes) {
  withFamily(run, (family, transactions) => {
    const innermost = family.at(-1);
    const written = run.host.attempt(() => {
      run.host.writer.assertWritable();
      transactions.get(innermost.id).write((draft) => applyToDraft(draft, changes, run.host.writer.store), 0);
    });
    if (written) innermost.changes.push(...changes);
    else abortFamily(run, family);
  });
}

function endChild(run, family, commits) {
  const { transactions } = run.host.writer;
  const { id, changes } = family.pop();
  transactions[commits ? 'commit' : 'abort'](transactions.get(id), run.host.job());
  if (commits) family.at(-1).changes.push(...changes);
}

function finish(run, prepares) {
  const { host } = run;
  withFamily(run, (family, transactions) => {
    while (family.length > 1) endChild(run, family, true);
    const [{ id, changes }] = family;
    const transaction = transactions.get(id);
    if (!transaction.hasChanges) return;
    host.transactions.splice(host.transactions.indexOf(family), 1);
    // A transaction whose database has been dropped is told that, in place of a conflict.
    const isExpected = (error) => hasCode(error, 'SPINDLE_NOT_FOUND') && run.hasDropped;
    const options = { overtakes: transaction.holdsLock, isExpected };
    if (prepares) {
      const name = `p${host.model.prepared.size}`;
      host.model.prepared.set(name, changes);
      const send = (job) => transactions.prepare(transaction, name, job);
      host.submit([{ type: 'prepare', id: name }], Level.sync, send, options);
    } else {
      host.submit(changes, run.level(), (job) => transactions.commit(transaction, job), options);
    }
  });
}

export const ACTIONS = {
  put: (run) => write(run, [smallPut(run)]),
  delete: (run) => write(run, [remove(run)]),
  batch: (run) => write(run, someChanges(run, 40)),
  clear: (run) => write(run, [clear(run)]),
  largeValue: (run) => write(run, [largePut(run)]),
  hugeWrite: (run) => write(run, hugeChanges(run)),
  deleteHuge: (run) => write(run, [{ type: 'delete', db: 'a', key: 'huge' }]),
  database(run) {
    const { random } = run;
    const type = random.pick(['create', 'rename', 'drop']);
    write(run, [{ type, db: random.pick(DATABASES), to: random.pick(['b', 'c', 'd']) }]);
  },

  begin: (run) => begin(run, false),
  beginExclusive: (run) => begin(run, true),
  writeWithin: (run) => writeWithin(run, someChanges(run, 8)),
  hugeWriteWithin: (run) => writeWithin(run, hugeChanges(run)),
  beginChild: (run) =>
    withFamily(run, (family, transactions) => {
      const id = run.nextId();
      transactions.beginChild(id, transactions.get(family.at(-1).id));
      family.push({ id, changes: [] });
    }),
  endChild: (run) => withFamily(run, (family) => family.length > 1 && endChild(run, family, run.random.chance(0.5))),
  commit: (run) => finish(run, false),
  prepare: (run) => finish(run, true),
  abort: (run) => withFamily(run, (family) => abortFamily(run, family)),
  resolve({ host, random, level }) {
    const { ids } = host.writer.prepared;
    if (ids.length > 0) host.resolve(random.pick(ids), random.chance(0.7), level());
  },

  snapshot({ host, random }) {
    if (host.snapshots.length > random.below(MAX_OPEN)) host.releaseSnapshot();
    else host.takeSnapshot();
  },
  sync: ({ host }) => host.sync(),
  checkpoint: ({ host }) => host.checkpoint(),
  compact: ({ host, random }) => stepCompaction(host, 1 + random.below(12)),
  reopen: ({ host }) => host.close(),

  /** Lets time pass, for the writer's timers. */
  idle({ host, random }) {
    host.rest();
    host.disk.clock += FLUSHED_WITHIN_MS;
    host.rest();
    const last = host.model.commits.findLast(({ outcome, level }) => outcome === 'done' && level >= Level.none);
    if (last !== undefined && host.allowedCodes.length === 0) last.level = Math.max(last.level, Level.write);
    host.disk.clock += random.below(5 * FLUSHED_WITHIN_MS);
  },
};
