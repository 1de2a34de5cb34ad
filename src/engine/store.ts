import { reclaim } from '../common/reclaim.js';
import { Cursor } from './btree/cursor.js';
import { Lookup } from './btree/lookup.js';
import { type CacheMemory, createCacheMemory, PageCache } from './cache/page-cache.js';
import { Pager } from './cache/pager.js';
import { CheckpointChore, checkpointChoreBytes } from './chores/checkpoint-chore.js';
import { CHORE_BYTES } from './chores/chore.js';
import { LogSyncChore } from './chores/log-sync-chore.js';
import { Lane, TALLIES_BYTES, Tally } from './monitoring/tally.js';
import { cipherOf } from './storage/cipher.js';
import { DATA_FILE, type Directory } from './storage/files.js';
import { type Overlay, PageFile } from './storage/page-file.js';
import { type Pin, VERSION_TABLE_BYTES, VersionTable } from './txn/version-table.js';
import { View } from './txn/view.js';

/** All that threads share of an open store. It can be posted from one to another. */
export interface StoreMemory {
  readonly cache: CacheMemory;
  readonly versions: SharedArrayBuffer;
  readonly logSync: SharedArrayBuffer;
  readonly checkpoint: SharedArrayBuffer;
  readonly tallies: SharedArrayBuffer;
  readonly overlay: Overlay | undefined;
  /** The open data file, if there is one. */
  readonly dataHandle: number | undefined;
  /** The data key of an encrypted store. */
  readonly key: Uint8Array | undefined;
}

/** The allocator may clear a buffer up to this size by writing to all of it. A larger one takes memory as it is used. */
const CLEARED_BYTES = 2 ** 25;

export function createStoreMemory(
  cacheBytes: number,
  pageSize: number,
  dataHandle: number | undefined,
  overlay: Overlay | undefined,
  key?: Uint8Array,
): StoreMemory {
  const cache = createCacheMemory(cacheBytes, pageSize);
  return {
    cache,
    versions: new SharedArrayBuffer(VERSION_TABLE_BYTES),
    logSync: new SharedArrayBuffer(CHORE_BYTES),
    checkpoint: new SharedArrayBuffer(checkpointChoreBytes(cache.frameCount)),
    tallies: new SharedArrayBuffer(TALLIES_BYTES),
    overlay,
    dataHandle,
    // A Buffer may be a view on a pool, all of which would be posted.
    key: key && Uint8Array.from(key),
  };
}

/** One thread's way into an open store: for reading, and for the chores that the writer posts. */
export class Store {
  readonly pager: Pager;
  readonly versions: VersionTable;
  readonly lookup: Lookup;
  readonly cursor: Cursor;
  /** Absent in memory. */
  readonly chores: { readonly logSync: LogSyncChore; readonly checkpoint: CheckpointChore } | undefined;
  private readonly catalogLookup: Lookup;
  private view: View | undefined;
  private viewCommit = -1;

  constructor(
    readonly memory: StoreMemory,
    directory: Directory | undefined,
    lane: number = Lane.writer,
  ) {
    const counts = (directory?.tally ?? new Tally()).moveTo(memory.tallies, lane);
    const file = memory.dataHandle === undefined ? undefined : directory?.adopt(DATA_FILE, memory.dataHandle);
    const pages = new PageFile(memory.cache.pageSize, file, memory.overlay, cipherOf(memory.key));
    this.pager = new Pager(new PageCache(memory.cache, counts), pages);
    this.versions = new VersionTable(memory.versions);
    this.lookup = new Lookup(this.pager);
    this.catalogLookup = new Lookup(this.pager);
    this.cursor = new Cursor(this.pager);
    this.chores = directory &&
      file && {
        logSync: new LogSyncChore(memory.logSync, directory),
        checkpoint: new CheckpointChore(memory.checkpoint, this.pager, file),
      };
  }

  /** For a thread that is letting go of the store: sees to it that the memory is given back. */
  abandon(): void {
    const { cache, versions, checkpoint, overlay } = this.memory;
    const [segment] = cache.segments;
    const frames = segment.byteLength <= CLEARED_BYTES ? cache.frameCount : this.pager.cache.touchedFrames;
    reclaim(segment, frames * cache.pageSize + cache.table.byteLength + versions.byteLength + checkpoint.byteLength);
    if (overlay !== undefined) reclaim(overlay.memory, overlay.memory.byteLength);
  }

  /** The trees of a version that the caller has pinned. */
  viewOf(pin: Pin): View {
    const commit = this.versions.commitOf(pin);
    if (this.view === undefined || commit !== this.viewCommit) {
      this.view = new View(this.catalogLookup, this.versions.catalogOf(pin));
      this.viewCommit = commit;
    }
    return this.view;
  }
}
