/**
 * Every workload, in groups, in the order that they run. Those of one `dataset` share a process and a loaded store.
 *
 * - `prepare(store, data)` is not timed. It gives `{ work, check }` or a promise of it. `work(durationMs)` is timed and
 *   gives its number of operations; `check`, if any, runs afterwards.
 * - `isLoad`: it reports the load of its dataset, and has no `prepare`.
 * - `once`: `work` does a fixed amount, with no warm-up.
 * - `ownFigures`: `work` measures itself, and gives the figures.
 * - `job`: it has a process and an empty store to itself, for that job of child.js. With `repeats`, several in turn.
 * - `stores`: those that run it. The first is the one that is judged.
 * - `target`: the least ratio of that store's rate to that of the peer named in `versus`, or else of the best peer.
 * - `baseline`: that store's own workload that the ratio is taken to, in place of a peer.
 * - `peersRun`: the workload whose figures count for the peers.
 * - `besideDisk`: its rate is also given as a share of the disk's own.
 * - `blocking`: holds up the event loop by design.
 */

import { PEERS } from '../stores/index.js';
import { idle, lightLoad } from './light-load.js';
import { getLoop, getSyncLoop, inFlight, putLoop, scanOnce, scanRepeatedly, updateLoop } from './loops.js';
import { MODEL } from './model.js';
import { serve } from './service.js';
import { readsAndUpdates, scansAndInserts } from './ycsb.js';

const USUAL = ['spindle', ...PEERS];
const WITH_POOL = [...USUAL, 'spindle-pool'];
const WITH_TRANSACTIONS = ['spindle', 'lmdb', 'better-sqlite3'];

const gets = (lanes) => inFlight(lanes, getLoop);
const puts = (lanes) => inFlight(lanes, putLoop);
const updates = (pickId) => inFlight(64, updateLoop(pickId));
const sharing = (fields, workloads) => workloads.map((workload) => ({ ...fields, ...workload }));

const MAIN = [
  {
    name: 'load',
    title: 'load, awaited batches of 1,000',
    isLoad: true,
    stores: [...USUAL, 'spindle-encrypted'],
    target: 1,
  },
  { name: 'compact', stores: ['spindle'], peersRun: 'load' },
  { name: 'get', title: '`await get`, one at a time', prepare: gets(1), stores: WITH_POOL, target: 1.5 },
  { name: 'get-256', title: '`get`, 256 in flight', prepare: gets(256), stores: WITH_POOL, target: 3 },
  { name: 'get-sync', title: '`getSync`', prepare: inFlight(1, getSyncLoop), blocking: true, target: 1.5 },
  { name: 'scan', title: 'full scan', prepare: scanOnce, once: true, stores: WITH_POOL, target: 4 },
  { name: 'put', title: '`put`, one at a time', prepare: puts(1), besideDisk: true, target: 1 },
  { name: 'put-256', title: '`put`, 256 in flight', prepare: puts(256), target: 8 },
  {
    name: 'txn',
    title: 'read-modify-write, random keys, 64 in flight',
    prepare: updates((data) => data.nextId()),
    stores: WITH_TRANSACTIONS,
    target: 5,
  },
  {
    name: 'txn-hot',
    title: 'read-modify-write, one hot key, 64 in flight',
    prepare: updates(() => 0),
    stores: WITH_TRANSACTIONS,
  },
  // Long enough for several checkpoints or compactions, which two seconds may miss.
  { name: 'put-256-long', title: '`put`, 256 in flight, for 8 s', prepare: puts(256), durationMs: 8000 },
  { name: 'startup', job: 'startup', repeats: 7 },
];

const MIXES = sharing({ durationMs: 1500 }, [
  { name: 'ycsb-a', title: 'YCSB A: 50% reads, 50% updates', prepare: readsAndUpdates(50) },
  { name: 'ycsb-b', title: 'YCSB B: 95% reads, 5% updates', prepare: readsAndUpdates(5) },
  { name: 'ycsb-e', title: 'YCSB E: 95% short scans, 5% inserts', prepare: scansAndInserts(5) },
]);

const VALUES = sharing({ durationMs: 1000 }, [
  { name: 'load-sorted', title: 'load in key order', dataset: 'sorted', isLoad: true },
  ...sharing({ dataset: 'objects' }, [
    { name: 'object-load', title: 'objects: load', isLoad: true },
    { name: 'object-get', title: 'objects: `await get`', prepare: gets(1) },
    { name: 'object-scan', title: 'objects: full scan', prepare: scanRepeatedly },
  ]),
  ...sharing({ dataset: '4k' }, [
    { name: '4k-get', title: '4 KiB values: `await get`', prepare: gets(1) },
    { name: '4k-put', title: '4 KiB values: `put`, 64 in flight', prepare: puts(64) },
  ]),
  ...sharing({ dataset: '1m' }, [
    { name: '1m-get', title: '1 MiB values: `await get`', prepare: gets(1) },
    { name: '1m-put', title: '1 MiB values: `put`, 4 in flight', prepare: puts(4) },
  ]),
]);

const SERVICE = sharing({ ownFigures: true }, [
  { name: 'http', title: 'HTTP: a route that scans 5,000 and writes 100', prepare: serve, durationMs: 3000 },
  { name: 'light', dataset: 'small', prepare: lightLoad },
  { name: 'idle', dataset: 'small', prepare: idle, warmUpMs: 200, durationMs: 1000 },
]);

const CLIENTS = sharing({ stores: ['spindle-client'] }, [
  {
    name: 'client-get',
    title: '`get` from a client process, 256 in flight',
    prepare: gets(256),
    versus: 'classic-level',
    peersRun: 'get-256',
    target: 1.5,
  },
  {
    name: 'client-put',
    title: '`put` from a client process, 256 in flight',
    prepare: puts(256),
    versus: 'lmdb',
    peersRun: 'put-256',
    target: 2,
  },
  { name: 'takeover', job: 'takeover' },
]);

const RESOURCES = [{ name: 'reopen' }, { name: 'memory', job: 'memory', stores: ['spindle'] }];

/** The longer warm-up lets the caches fill. */
const LARGE = sharing({ dataset: 'large', warmUpMs: 2000 }, [
  { name: 'large-load', title: 'large store: load in key order', isLoad: true },
  { name: 'large-get', title: 'large store: `await get`', prepare: gets(1) },
  { name: 'large-get-256', title: 'large store: `get`, 256 in flight', prepare: gets(256) },
  { name: 'large-put-256', title: 'large store: `put`, 256 in flight', prepare: puts(256), durationMs: 5000 },
  { name: 'large-scan', title: 'large store: full scan', prepare: scanOnce, once: true },
]);

const DEFAULTS = { dataset: 'random', stores: USUAL, warmUpMs: 1000, durationMs: 2000 };

export const GROUPS = [
  ['main', 'Throughput', MAIN],
  ['mixes', 'Mixes, Zipfian keys, 64 in flight', MIXES],
  ['values', 'Other keys and values', VALUES],
  ['service', 'In a service', SERVICE],
  ['model', 'The data model', MODEL],
  ['clients', 'Sharing', CLIENTS],
  ['resources', 'Recovery and memory', RESOURCES],
  ['large', 'Ten times the records', LARGE],
].map(([name, title, workloads]) => ({ name, title, workloads: sharing(DEFAULTS, workloads) }));

export const WORKLOADS = GROUPS.flatMap(({ workloads }) => workloads);
