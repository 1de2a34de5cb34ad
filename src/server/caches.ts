/** What the writer does for databases that are caches. See protocol/operations.ts for the wire forms. */

import { isDeepStrictEqual } from 'node:util';
import { PutMode } from '../common/actions.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { idOf, Slice } from '../common/bytes.js';
import { invalid } from '../common/errors.js';
import { cacheBytes, fitsCache } from '../engine/eviction/accounting.js';
import type { Evictor } from '../engine/eviction/evictor.js';
import { liveRank } from '../engine/expiry/deadlines.js';
import type { DatabaseStats } from '../engine/maintenance/database-stats.js';
import type { CacheSettings, DatabaseSettings } from '../engine/methods/definition.js';
import { methodsOf } from '../engine/methods/methods.js';
import type { Records } from '../engine/methods/records.js';
import { deleteKey, putRecord } from '../engine/methods/updates.js';
import { dropped } from '../engine/txn/fork.js';
import { CacheStep, TREE_MASK } from '../protocol/operations.js';
import type { ReadHandler } from './reads.js';
import type { WriteHandler } from './writes.js';

const key = new Slice();
const value = new Slice();

/** Every request about a cache comes to the writer's thread, which has one. */
function evictorOf({ methods, schema }: Records): Evictor {
  if (schema.definition.cache === undefined) throw dropped();
  return methods.evictor as Evictor;
}

/** The settings with the limits that an opening has asked for. They are the same object if nothing changes. */
export function withLimits<S extends DatabaseSettings>(settings: S, limits: Partial<CacheSettings> | undefined): S {
  if (limits === undefined || settings.cache === undefined) return settings;
  const given = Object.entries({ ...settings.cache, ...limits });
  const cache = Object.fromEntries(given.filter(([, limit]) => limit !== Number.POSITIVE_INFINITY));
  if ((cache.maxSize ?? cache.maxRecords) === undefined) throw invalid('A cache needs a maxSize, a maxRecords or both');
  return isDeepStrictEqual(cache, settings.cache) ? settings : { ...settings, cache };
}

/** Counts a read of a value, if the database is a cache. A negative rank is a miss. */
export function noteRead(records: Records, rank: number): void {
  if (records.schema.definition.cache === undefined) return;
  evictorOf(records).noteRead(records, rank < 0 ? undefined : records.storedKeyAt(rank));
}

export function writeUse(records: Records, rank: number, out: ByteWriter): void {
  if (records.schema.definition.cache === undefined) return;
  // Only a transaction or a snapshot can see a record that the newest state lacks.
  const use = evictorOf(records).useOf(records, records.storedKeyAt(rank));
  out.f64(use?.hits ?? 0);
  out.f64(use?.accessedAt ?? Date.now());
}

export function withCacheStats(records: Records, stats: DatabaseStats): DatabaseStats {
  const { cache } = records.schema.definition;
  if (cache === undefined) return stats;
  const { hits, misses, evictions } = evictorOf(records).cacheOf(records.tree);
  return { ...stats, cache: { ...cache, size: cacheBytes(records), hits, misses, evictions } };
}

export const getOrLease: ReadHandler = (store, roots, _, word, input, out) => {
  const records = methodsOf(store).read(roots, undefined, word & TREE_MASK);
  const rank = liveRank(records, input.field(key));
  noteRead(records, rank);
  out.u8(rank < 0 ? 0 : 1);
  if (rank < 0) out.f64(evictorOf(records).cacheOf(records.tree).leases.forRead(key));
  else records.copyDataAt(rank, out);
};

export const cacheStep: WriteHandler = (methods, draft, word, input) => {
  const tree = word & TREE_MASK;
  const step = input.u8();
  const given = input.f64();
  const evictor = evictorOf(methods.edit(draft, tree));
  const { leases, inherited } = evictor.cacheOf(tree);
  const ticket = step === CacheStep.begin ? leases.newTicket() : given;
  while (!input.done) {
    // A deadline may change the definition.
    const editor = methods.edit(draft, tree);
    const stored = editor.span(input.field(key)).head as Slice;
    const data = input.u8() === 1 ? input.field(value) : undefined;
    const deadline = data && input.f64();
    const lease = leases.find(key, ticket);
    if (step === CacheStep.begin) {
      const hits = evictor.useOf(editor, stored)?.hits ?? 0;
      deleteKey(editor, key);
      leases.forWrite(key, ticket, hits);
    } else if (lease !== undefined && data !== undefined && fitsCache(editor, key, data)) {
      // The read that missed is the record's first hit.
      inherited.set(idOf(stored), step === CacheStep.fill ? 1 : lease.hits);
      putRecord(editor, key, data, step === CacheStep.fill ? PutMode.insert : PutMode.replace, deadline);
    } else if (step === CacheStep.finish) {
      // Writes that overlapped may have reached the store in either order.
      deleteKey(editor, key);
    }
  }
  return ticket;
};
