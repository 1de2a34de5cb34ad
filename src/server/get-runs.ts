import { ByteWriter } from '../common/byte-writer.js';
import type { Block } from '../common/bytes.js';
import { BatchLookup, MAX_BATCH } from '../engine/btree/batch-lookup.js';
import { Found } from '../engine/btree/lookup.js';
import { TreeRoot } from '../engine/btree/tree-root.js';
import { Access } from '../engine/cache/pager.js';
import { hidesRecords } from '../engine/expiry/expired.js';
import { hasDeadlines } from '../engine/expiry/schedule.js';
import type { Store } from '../engine/store.js';
import { SlotState } from '../protocol/board.js';
import {
  ENVIRONMENT_AT,
  ID_AT,
  OPERATION_AT,
  REQUEST_HEADER_BYTES,
  RESULT_HEADER_BYTES,
  RESULT_KIND_AT,
  ResultKind,
  SCOPE_AT,
  Scope,
} from '../protocol/messages.js';
import { Op, TREE_MASK } from '../protocol/operations.js';
import {
  beginRecord,
  contentAt,
  endRecord,
  type RecordFilter,
  type Ring,
  recordAfter,
  recordLength,
} from '../protocol/ring.js';
import type { Environments } from './environments.js';
import { Incoming } from './incoming.js';
import type { Outbox } from './outbox.js';

// The input of a `get`.
const TREE_AT = REQUEST_HEADER_BYTES;
const KEY_LENGTH_AT = TREE_AT + 4;
const KEY_AT = KEY_LENGTH_AT + 4;

/** A run with more misses than this would keep reads of the disk from the other threads. */
const MAX_MISSES = 2;
/** After such a run, this many reads are taken one by one, and then runs start small. */
const PAUSE_READS = 64;
const SMALL_RUN = 4;
const NO_TREE = new TreeRoot(0);

/**
 * Serves the plain `get`s that stand together at the head of a ring, with one exchange on each ring and one pin for
 * them all. Whatever the cache cannot answer goes the ordinary way afterwards.
 */
export class GetRuns implements RecordFilter {
  /** That of the last `get` to go the ordinary way. Runs are of this environment. */
  private environment = 0;
  private most = MAX_BATCH;
  private readsToPause = 0;
  private readonly lookups = new WeakMap<Store, BatchLookup>();
  private readonly requests = new ByteWriter(2 ** 16);
  private readonly results = new ByteWriter(2 ** 17);
  private readonly single = new ByteWriter(2 ** 12);
  /** Where each request's content begins, and whether it has been answered. */
  private readonly starts = new Int32Array(MAX_BATCH);
  private readonly answered = new Uint8Array(MAX_BATCH);

  constructor(
    private readonly environments: Environments,
    private readonly slots: Uint8Array,
    private readonly outbox: Outbox,
  ) {}

  /** Hears of each shared read that is taken alone. */
  note(request: Incoming): void {
    if (request.op === Op.get) this.environment = request.environment;
    if (this.readsToPause > 0) this.readsToPause--;
  }

  admits(view: DataView, at: number, length: number): boolean {
    return (
      length >= KEY_AT &&
      view.getUint8(at + OPERATION_AT) === Op.get &&
      view.getUint8(at + SCOPE_AT) === Scope.plain &&
      view.getInt32(at + ENVIRONMENT_AT, true) === this.environment &&
      view.getUint32(at + TREE_AT, true) <= TREE_MASK &&
      view.getUint32(at + KEY_LENGTH_AT, true) === length - KEY_AT
    );
  }

  /** Gives how many requests it has served. */
  serve(ring: Ring): number {
    const store = this.environments.storeOf(this.environment);
    if (store === undefined || this.readsToPause > 0) return 0;
    const count = ring.takeRun(this.requests, this.most, this);
    if (count === 0) return 0;
    const { starts, answered, slots } = this;
    const { block } = this.requests;
    for (let index = 0, at = 0; index < count; index++, at = recordAfter(block.view, at)) starts[index] = contentAt(at);
    this.lookUp(store, block, count);
    let misses = 0;
    for (let index = 0; index < count; index++) {
      // The answer to one that has been cancelled meanwhile only tells the caller that its slot is free.
      if (answered[index] === 0) misses++;
      else
        Atomics.compareExchange(
          slots,
          block.view.getInt32(starts[index] + ID_AT, true),
          SlotState.ready,
          SlotState.execute,
        );
    }
    if (misses < count) this.outbox.sendRun(this.results);
    if (misses > 0) this.serveMisses(block, count);
    this.most = misses > MAX_MISSES ? SMALL_RUN : Math.min(2 * this.most, MAX_BATCH);
    if (misses > MAX_MISSES) this.readsToPause = PAUSE_READS;
    return count;
  }

  private lookUp(store: Store, requests: Block, count: number): void {
    const { starts, answered } = this;
    const { view } = requests;
    const batch = this.lookups.get(store) ?? this.addLookup(store);
    const pin = store.versions.pinCurrent();
    this.results.reset();
    try {
      const roots = store.viewOf(pin);
      const mayExpire = hasDeadlines(roots);
      batch.clear();
      for (let index = 0; index < count; index++) {
        const at = starts[index];
        const tree = view.getUint32(at + TREE_AT, true);
        const hides = mayExpire && hidesRecords(store, roots, tree);
        const root = hides ? undefined : roots.load(tree, Access.cachedOnly);
        answered[index] = root === undefined ? 0 : 1;
        batch.add(root ?? NO_TREE).set(requests, at + KEY_AT, at + KEY_AT + view.getUint32(at + KEY_LENGTH_AT, true));
      }
      batch.descend();
      for (let index = 0; index < count; index++) {
        if (answered[index] === 1 && !this.answer(batch, index, view.getInt32(starts[index] + ID_AT, true)))
          answered[index] = 0;
      }
    } catch {
      // The ordinary way meets the same fault, and reports it to the requests that it concerns.
      answered.fill(0);
    } finally {
      store.versions.unpin(pin);
    }
  }

  private answer(batch: BatchLookup, index: number, id: number): boolean {
    const { results } = this;
    const record = beginRecord(results);
    const at = results.skip(RESULT_HEADER_BYTES + 1);
    const found = batch.copyValue(index, results);
    if (found === Found.uncached) {
      results.length = record;
      return false;
    }
    const { view } = results.block;
    view.setInt32(at + ID_AT, id, true);
    view.setUint8(at + RESULT_KIND_AT, ResultKind.bytes);
    view.setUint8(at + RESULT_HEADER_BYTES, found === Found.yes ? 1 : 0);
    endRecord(results, record);
    return true;
  }

  private serveMisses(requests: Block, count: number): void {
    const { single } = this;
    for (let index = 0, at = 0; index < count; index++, at = recordAfter(requests.view, at)) {
      if (this.answered[index] === 1) continue;
      single.reset().copy(requests, contentAt(at), recordLength(requests.view, at));
      this.environments.execute(new Incoming(this.slots, this.outbox, single.block, single.length, false, undefined));
    }
  }

  private addLookup(store: Store): BatchLookup {
    const lookup = new BatchLookup(store.pager.cache);
    this.lookups.set(store, lookup);
    return lookup;
  }
}
