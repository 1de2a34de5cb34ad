import { idOf, type Slice } from '../../common/bytes.js';
import { Level } from '../../common/durability.js';
import { bestEffort, ignore } from '../../common/ignore.js';
import type { KeyRange } from '../../common/key-range.js';
import { pieceOf } from '../../common/strings.js';
import { largeLength } from '../btree/large-value.js';
import { Change, ChangeReader } from '../log/redo-format.js';
import { type CacheSettings, listDefinitions } from '../methods/definition.js';
import type { Methods } from '../methods/methods.js';
import type { Records } from '../methods/records.js';
import { removeExpired } from '../methods/updates.js';
import type { UserFunction } from '../methods/user-code.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { DEFINITIONS_TREE } from '../txn/system-trees.js';
import { rootOf } from '../txn/view.js';
import type { Writer } from '../writer.js';
import { Eviction, isOverLimit } from './eviction.js';
import { Leases } from './leases.js';
import { loadUsage, matchUsage, saveUsage } from './saved-usage.js';
import type { Usage, Use } from './usage.js';

/** Expired records go before any others, this many at a time. */
const EXPIRED_STEP = 64;

/** What the writer keeps in memory of one cache. */
export class Cache {
  /** Loaded when it is first needed. */
  usage: Usage | undefined;
  /** The count of failed groups when the usage was last matched with the records. */
  failedGroups = -1;
  keep: UserFunction | undefined;
  readonly leases = new Leases();
  /** The hits that records of the open group take over from those that they stand in for. */
  readonly inherited = new Map<string, number>();
  /** Set while it could not be brought within its limits. */
  isOverdue = false;
  hits = 0;
  misses = 0;
  evictions = 0;
}

/** What one group has done to one cache. */
interface Changes {
  /** In the order of their last writes. */
  readonly written: Set<string>;
  readonly usage: Usage;
}

/**
 * Keeps caches within their limits. It acts as each group of commits is sealed, so that a write and the evictions that
 * it calls for become visible together. It learns of writes from the group's own changes: transactions, which may be
 * rolled back or replayed, need tell it nothing.
 */
export class Evictor {
  private readonly caches = new Map<TreeId, Cache>();
  private readonly reader = new ChangeReader();

  constructor(
    private readonly writer: Writer,
    private readonly methods: Methods,
  ) {
    methods.evictor = this;
    writer.committer.beforeSealing.unshift(() => this.caches.size > 0 && bestEffort(() => this.settle()));
    // A transaction that an earlier run prepared may write to a cache that nobody opens, or have kept it too full.
    if (writer.prepared.count === 0) return;
    bestEffort(() => {
      const definitions = listDefinitions(writer.workshop.cursor, writer.committer.roots);
      for (const { tree, cache } of definitions.values()) if (cache !== undefined) this.cacheOf(tree).isOverdue = true;
    });
  }

  /** From this call on, the cache is watched. */
  cacheOf(tree: TreeId): Cache {
    let cache = this.caches.get(tree);
    if (cache === undefined) {
      cache = new Cache();
      this.caches.set(tree, cache);
    }
    return cache;
  }

  /** Counts a read of a value. `stored` is its stored key, if it was found. */
  noteRead(records: Records, stored: Slice | undefined): void {
    const cache = this.cacheOf(records.tree);
    if (stored === undefined) {
      cache.misses++;
    } else {
      cache.hits++;
      this.usageOf(records).read(idOf(stored));
    }
  }

  useOf(records: Records, stored: Slice): Use | undefined {
    return this.usageOf(records).uses.get(idOf(stored));
  }

  /** For a store that is closing. It does not wait for the write lock, since no transaction touches the usage tree. */
  save(): void {
    const { writer } = this;
    if (this.caches.size === 0) return;
    writer.committer.seal();
    for (const [tree, { usage }] of this.caches) {
      bestEffort(() => {
        if (!usage?.changed || writer.committer.roots.find(tree) === undefined) return;
        writer.admit();
        writer.committer.apply((draft) => saveUsage(draft, tree, usage), undefined);
        // Written at once, so that a disk with no room for it drops it, and the close goes on.
        writer.committer.join({ settle: ignore }, Level.write);
        writer.committer.seal();
      });
    }
  }

  private usageOf({ tree, schema }: Records): Usage {
    const { committer, workshop, store } = this.writer;
    const cache = this.cacheOf(tree);
    cache.usage ??= loadUsage(store.pager, committer.roots, tree);
    if (cache.failedGroups !== workshop.failedGroups) matchUsage(store.pager, committer.roots, tree, cache.usage);
    cache.failedGroups = workshop.failedGroups;
    // A snapshot or a transaction may have another policy than the newest state.
    const newest = this.methods.findSchema(committer.roots, tree) ?? schema;
    cache.usage.adopt((newest.definition.cache as CacheSettings).policy);
    return cache.usage;
  }

  private settle(): void {
    const { writer, methods } = this;
    const affected = new Map<TreeId, Changes>();
    for (const [tree, cache] of this.caches) {
      if (!this.isAffected(tree, cache)) continue;
      cache.isOverdue = true;
      bestEffort(() => {
        const records = methods.read(writer.committer.roots, undefined, tree);
        affected.set(tree, { written: new Set(), usage: this.usageOf(records) });
        if (records.schema.definition.expires) writer.apply((draft) => this.dropExpired(draft, tree));
      });
    }
    if (affected.size > 0) writer.apply((draft) => this.follow(draft, affected));
    for (const [tree, changes] of affected) bestEffort(() => this.evict(tree, changes));
  }

  private isAffected(tree: TreeId, cache: Cache): boolean {
    const { committer, history, transactions, queue, prepared } = this.writer;
    const { roots } = committer;
    if (roots.find(tree) === undefined) {
      cache.usage = undefined;
      cache.failedGroups = -1;
      // It has been dropped, unless a transaction has yet to commit its making.
      if (transactions.count + queue.length + prepared.count === 0) this.caches.delete(tree);
      return false;
    }
    const hasChanged = (other: TreeId): boolean => roots.find(other) !== history.tip.view.find(other);
    if (cache.isOverdue || hasChanged(tree)) return true;
    return hasChanged(DEFINITIONS_TREE) && isOverLimit(this.methods.read(roots, undefined, tree));
  }

  private dropExpired(draft: Draft, tree: TreeId): void {
    const editor = this.methods.edit(draft, tree);
    while (isOverLimit(editor) && removeExpired(editor, EXPIRED_STEP) > 0);
  }

  /** A cache's records are only ever written whole, so these are all the changes that concern it. */
  private follow({ redo }: Draft, affected: ReadonlyMap<TreeId, Changes>): void {
    const { reader } = this;
    for (let index = 0; index < redo.chunkCount; index++) {
      for (reader.open(redo.chunk(index)); reader.next(); ) {
        const { change } = reader;
        const changes = change === Change.commit ? undefined : affected.get(reader.tree);
        if (changes === undefined) continue;
        const { written, usage } = changes;
        if (change === Change.put || change === Change.delete) {
          const id = idOf(reader.key);
          written.delete(id);
          if (change === Change.put) written.add(id);
          else usage.forget(usage.uses.get(id));
        } else if (change === Change.clear) {
          for (const id of within(reader.range, usage.uses.keys())) usage.forget(usage.uses.get(id));
          for (const id of within(reader.range, written)) written.delete(id);
        }
      }
    }
  }

  private evict(tree: TreeId, { written, usage }: Changes): void {
    const { writer, methods } = this;
    const { lookup } = methods;
    const cache = this.cacheOf(tree);
    const root = rootOf(writer.committer.roots, tree);
    const now = Date.now();
    let newest: Use | undefined;
    for (const id of written) {
      if (!lookup.has(root, pieceOf(id))) continue;
      const size = id.length + (lookup.isLarge ? largeLength(lookup.stored) : lookup.stored.length);
      newest = usage.written(id, size, cache.inherited.get(id) ?? 0, now);
    }
    cache.inherited.clear();
    if (usage.uses.size !== root.records) matchUsage(writer.store.pager, writer.committer.roots, tree, usage);
    const isOver = (): boolean => isOverLimit(methods.read(writer.committer.roots, undefined, tree));
    if (isOver()) {
      const eviction = new Eviction(usage, cache.keep, newest);
      let succeeded = false;
      try {
        writer.apply((draft) => eviction.run(methods.edit(draft, tree)));
        succeeded = true;
      } finally {
        cache.evictions += eviction.end(succeeded);
      }
    }
    cache.isOverdue = isOver();
  }
}

/** Latin-1 strings compare as their bytes do. */
function* within(range: KeyRange, ids: Iterable<string>): Generator<string> {
  const lower = idOf(range.lower);
  const upper = range.bounded ? idOf(range.upper) : undefined;
  for (const id of ids) if (id >= lower && (upper === undefined || id < upper)) yield id;
}
