import { Level } from '../../dist/src/common/durability.js';
import { ACTIONS as PLAIN_ACTIONS } from './actions.js';
import { TABLE_ACTIONS } from './table-actions.js';

const ACTIONS = { ...PLAIN_ACTIONS, ...TABLE_ACTIONS };
const UPKEEP = { sync: 1, checkpoint: 1, idle: 1, reopen: 0.7, compact: 0.5 };
const TRANSACTIONS = { begin: 2, beginExclusive: 1, writeWithin: 10, commit: 5, abort: 1, put: 3 };
/** Table actions go into an open transaction about half of the time. */
const TABLE_WORK = { edit: 12, editInVain: 1, truncate: 0.5, begin: 1, beginExclusive: 0.5, commit: 3, abort: 0.5 };
const AROUND = { prepare: 1.5, resolve: 3, beginChild: 0.5, endChild: 0.5, snapshot: 0.5 };

function onTables(tables, length, actions, stride = 1) {
  return { length, share: 4, stride, tables, actions: { ...TABLE_WORK, ...AROUND, ...actions } };
}

/**
 * How often each workload takes each action of actions.js. A new feature adds its changes to changes.js, its actions,
 * and a row here; every campaign then covers it. `length` is the actions of one run, and `share` its weight in a soak.
 * Its `tables` (tables.js) are those that the actions of table-actions.js work on.
 * With a `stride`, only one in so many of its steps is cut or failed: the steps are many, alike and slow to check.
 */
export const WORKLOADS = {
  'small puts': { length: 60, share: 4, actions: { put: 30, delete: 4 } },
  batches: { length: 30, share: 4, actions: { batch: 12, put: 3, delete: 3, clear: 2, snapshot: 3 } },
  'large values': { length: 25, share: 4, actions: { largeValue: 12, put: 3, delete: 2, clear: 2, snapshot: 2 } },
  databases: { length: 40, share: 4, actions: { database: 8, batch: 4, put: 4, largeValue: 1, snapshot: 1 } },
  transactions: { length: 70, share: 4, actions: { ...TRANSACTIONS, beginChild: 3, endChild: 3, database: 1 } },
  'prepared transactions': { length: 70, share: 4, actions: { ...TRANSACTIONS, commit: 1, prepare: 5, resolve: 4 } },
  compaction: {
    length: 40,
    share: 4,
    actions: { batch: 6, largeValue: 3, clear: 2, delete: 3, snapshot: 1, writeWithin: 1, commit: 1, compact: 16 },
  },
  'short sessions': { length: 15, share: 4, actions: { put: 5, batch: 1, reopen: 3, checkpoint: 3 } },
  'more than a frame': {
    length: 8,
    share: 0.5,
    stride: 12,
    actions: { hugeWrite: 3, hugeWriteWithin: 3, deleteHuge: 3, beginExclusive: 3, commit: 6, prepare: 1, resolve: 1 },
  },
  'hashes and comparators': onTables(['hash', 'compared'], 40, { dropTable: 0.5 }),
  duplicates: onTables(['ordered', 'sorted', 'comparedOrdered', 'hashSorted'], 40, { dropTable: 0.5 }),
  'record numbers': onTables(['recno', 'slots'], 40, { dropTable: 0.5 }),
  'queues and heaps': onTables(['queue', 'fixed', 'heap'], 40, { dropTable: 0.5 }),
  relabelling: onTables(
    ['compared', 'ordered', 'slots', 'comparedOrdered', 'hashSorted'],
    10,
    { edit: 4, squeeze: 8 },
    2,
  ),
  indexes: onTables(['people', 'people', 'teams'], 50, { buildIndex: 10, index: 0.5, dropIndex: 1, dropTable: 0.3 }),
  'expiry and eviction': onTables(['timed', 'cache', 'cache'], 50, { edit: 6, editTimed: 12, dropTable: 0.3 }, 2),
  search: onTables(['searched'], 40, { mergeStep: 8, dropTable: 0.2 }, 3),
  sequences: onTables(['queue'], 50, { edit: 1, next: 20 }),
  'parts and streams': onTables(
    ['blobs', 'hash', 'compared', 'recno', 'slots'],
    24,
    { edit: 2, part: 10, stream: 14 },
    2,
  ),
};

export const DURABILITIES = {
  sync: [Level.sync],
  write: [Level.write],
  none: [Level.none],
  mixed: [Level.sync, Level.write, Level.none, Level.none],
};

export function pickWeighted(random, weights) {
  const entries = Object.entries(weights);
  let left = (random.uint32() / 2 ** 32) * entries.reduce((sum, [, weight]) => sum + weight, 0);
  for (const [name, weight] of entries) {
    left -= weight;
    if (left < 0) return name;
  }
  return entries[0][0];
}

export function randomSettings(random) {
  return {
    pageSize: random.pick([4096, 4096, 4096, 8192]),
    checkpointBytes: random.pick([2 ** 12, 2 ** 15, 2 ** 17, 2 ** 22]),
    keepsLogs: random.chance(0.2),
    encrypted: random.chance(0.25),
  };
}

/** One workload, played on one host. */
export class Run {
  #lastId = 0;
  hasDropped = false;

  constructor(host, { workload, durability }) {
    this.host = host;
    this.random = host.random;
    this.weights = { ...UPKEEP, ...WORKLOADS[workload].actions };
    this.tables = WORKLOADS[workload].tables;
    this.level = () => this.random.pick(DURABILITIES[durability]);
    /** How readily other threads get to the chores. A slow one lets groups grow, and checkpoints fall behind. */
    this.pace = this.random.pick([0.4, 0.7, 0.9]);
  }

  nextId() {
    return ++this.#lastId;
  }

  /** Takes one action on the open store, which may close it, and lets the threads run for a while. */
  step() {
    const { host, random } = this;
    ACTIONS[pickWeighted(random, this.weights)](this);
    while (host.writer !== undefined && random.chance(this.pace)) {
      const { logSync, checkpoint } = host.writer.store.chores;
      if (random.chance(0.5)) host.advance();
      else random.pick([logSync, checkpoint]).step();
    }
  }
}
