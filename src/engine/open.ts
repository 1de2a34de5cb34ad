/** Opening a store: creating it if need be, reading its checkpoint, and replaying its log. */

import { Block } from '../common/bytes.js';
import { corrupt, hasCode, invalid } from '../common/errors.js';
import { MIN_PAGE_BYTES } from '../common/limits.js';
import type { Steps } from '../common/progress.js';
import { TreeRoot } from './btree/tree-root.js';
import { type LogSurvey, replayLog, secureLog, surveyLog } from './log/recovery.js';
import { loadSpaceMap, type SpaceMap } from './maintenance/space-map.js';
import { cipherOf } from './storage/cipher.js';
import { DATA_FILE, Directory, type DiskFile, isTemporary, noStoreAt, segmentsIn } from './storage/files.js';
import { encodeHeader, type Header, HeaderCopies, NO_SPACE_MAP, STORE_ID_BYTES } from './storage/header.js';
import { mendSpareSlot, type StoreKey } from './storage/key-slot.js';
import { createOverlay } from './storage/page-file.js';
import { FIRST_PAGE } from './storage/page-format.js';
import { Space } from './storage/space.js';
import type { Storage } from './storage/storage.js';
import { createStoreMemory, Store } from './store.js';
import { Fork } from './txn/fork.js';
import { History, Version } from './txn/history.js';
import { CATALOG_TREE, JOURNAL_TREE } from './txn/system-trees.js';
import { View } from './txn/view.js';
import { Workshop } from './txn/workshop.js';
import { type Disk, type Tuning, Writer } from './writer.js';

export interface StoreOptions {
  readonly cacheBytes: number;
  /** For a new store. An existing one must agree, if it is given. */
  readonly pageSize?: number;
  readonly create: boolean;
  readonly readOnly: boolean;
  /** The permissions of new files, before the umask. For whoever makes the `Storage`. */
  readonly fileMode?: number;
  /** Where the logs are to be. For whoever makes the `Storage`. */
  readonly logDirectory?: string;
  readonly tuning?: Tuning;
  /** For an encrypted store. */
  readonly key?: StoreKey;
}

export const DEFAULT_TUNING: Tuning = { checkpointBytes: 2 ** 26, spoolBytes: 2 ** 25 };

/**
 * A run that crashed may have left pages whose stamps no header records. Each run skips ahead by up to this many,
 * so that such a page all but never has the number and stamp of a new one.
 */
const MAX_STAMP_SKIP = 2 ** 20;

export function openInMemory({ cacheBytes, pageSize = MIN_PAGE_BYTES }: StoreOptions): Writer {
  const store = new Store(createStoreMemory(cacheBytes, pageSize, undefined, createOverlay(FIRST_PAGE)), undefined);
  const workshop = new Workshop(store.pager, new Space(pageSize, FIRST_PAGE, 0, FIRST_PAGE));
  const empty = new Version(new View(workshop.catalogLookup, new TreeRoot(CATALOG_TREE)), 0, 0);
  return new Writer(store, workshop, new History(workshop, store.versions, empty), undefined, DEFAULT_TUNING);
}

/**
 * The caller holds the directory's lock. A store that is refused is left as it was, except that a replay too large
 * for the cache has written to free pages by the time it meets a damaged one.
 *
 * `placeLogs` may change where `storage` has the logs. Without a header it may only refuse to let a store be made.
 */
export function openOnDisk(storage: Storage, options: StoreOptions, placeLogs?: (header?: Header) => void): Writer {
  const directory = new Directory(storage, cipherOf(options.key?.key));
  let names = directory.list();
  if (!names.includes(DATA_FILE)) placeLogs?.();
  const dataFile = names.includes(DATA_FILE)
    ? directory.open(DATA_FILE, options.readOnly ? 'read' : 'write')
    : createDataFile(directory, names, options);
  let writer: Writer | undefined;
  try {
    const copies = new HeaderCopies(dataFile);
    if (!copies.lookFamiliar && segmentsIn(names).length === 0) {
      throw invalid(`${dataFile.path} is not a Spindle data file. It was left alone`);
    }
    const header = copies.newest();
    copies.authenticate(directory.cipher);
    if (options.pageSize !== undefined && options.pageSize !== header.pageSize) {
      throw invalid(`The store's pageSize is ${header.pageSize}, not ${options.pageSize}. Leave the option out`);
    }
    if (placeLogs !== undefined) {
      placeLogs(header);
      names = directory.list();
    }
    const survey = surveyLog(directory, header, names);
    const store = storeOf(directory, dataFile, header, survey, options);
    const { file } = store.pager;
    // Put off for as long as possible, since replay may yet meet damage. The older header reaches pages that are free.
    file.beforeWrite = (): void => {
      file.beforeWrite = undefined;
      for (const name of names.filter(isTemporary)) directory.discard(name);
      if (!copies.agree || segmentsIn(names).length > 0) copies.mend();
    };
    writer = recover(store, { directory, dataFile, readOnly: options.readOnly }, header, survey, options.tuning);
    writer.prepared.load();
    const { view } = writer.history.tip;
    const journal = view.find(JOURNAL_TREE)?.records ? writer.useJournal() : undefined;
    if (!options.readOnly) {
      file.beforeWrite?.();
      if (journal?.keepsLogs(view)) secureLog(directory, survey);
      if (!header.clean || !writer.disk?.hasSoundMap) secure(writer);
      unlessDiskIsFull(() => mendSpareSlot(directory, header.keySlot));
    }
    return writer;
  } catch (error) {
    writer?.log?.close();
    dataFile.close();
    throw error;
  }
}

/** Opens a data file that is being put together. It has no log, and `findMap` says which of its pages are in use. */
export function* openAssembled(
  files: Pick<Disk, 'directory' | 'dataFile'>,
  header: Header,
  cacheBytes: number,
  findMap: (store: Store) => Steps<SpaceMap>,
): Steps<Writer> {
  const survey = { segments: [], lastCommit: header.commit };
  const store = storeOf(files.directory, files.dataFile, header, survey, { cacheBytes, readOnly: false });
  try {
    return recover(store, { ...files, readOnly: false }, header, survey, DEFAULT_TUNING, yield* findMap(store));
  } catch (error) {
    store.abandon();
    throw error;
  }
}

export function newStoreId(storage: Storage): Buffer {
  const storeId = Buffer.alloc(STORE_ID_BYTES);
  for (let at = 0; at < STORE_ID_BYTES; at += 4) storeId.writeUInt32LE(storage.random(), at);
  return storeId;
}

function createDataFile(directory: Directory, names: readonly string[], options: StoreOptions): DiskFile {
  const { storage } = directory;
  if (segmentsIn(names).length > 0) throw corrupt(storage.pathOf(DATA_FILE), 'page 0', 'the file is missing');
  if (!options.create || options.readOnly) throw noStoreAt(storage.pathOf(''));
  const storeId = newStoreId(storage);
  const pageSize = options.pageSize ?? MIN_PAGE_BYTES;
  const header = encodeHeader(
    {
      pageSize,
      clean: true,
      storeId,
      generation: 1,
      stamp: 0,
      commit: 0,
      time: storage.now(),
      pageCount: FIRST_PAGE,
      logSegment: 1,
      catalog: new TreeRoot(CATALOG_TREE),
      spaceMap: NO_SPACE_MAP,
      keySlot: options.key && Buffer.from(options.key.slot),
    },
    directory.cipher,
  );
  const content = Block.zeroed(FIRST_PAGE * pageSize).bytes;
  for (let page = 0; page < FIRST_PAGE; page++) content.set(header, page * pageSize);
  return directory.create(DATA_FILE, content);
}

function storeOf(
  directory: Directory,
  dataFile: DiskFile,
  header: Header,
  survey: LogSurvey,
  { readOnly, cacheBytes }: Pick<StoreOptions, 'readOnly' | 'cacheBytes'>,
): Store {
  const overlay = readOnly && survey.lastCommit > header.commit ? createOverlay(header.pageCount) : undefined;
  return new Store(
    createStoreMemory(cacheBytes, header.pageSize, dataFile.handle, overlay, directory.cipher?.key),
    directory,
  );
}

function recover(
  store: Store,
  files: Pick<Disk, 'directory' | 'dataFile' | 'readOnly'>,
  header: Header,
  survey: LogSurvey,
  tuning = DEFAULT_TUNING,
  map = loadSpaceMap(store.pager, header, files.readOnly),
): Writer {
  const { pageSize, pageCount } = header;
  const { directory, readOnly } = files;
  const stamp = header.stamp + (directory.storage.random() % MAX_STAMP_SKIP);
  const workshop = new Workshop(store.pager, new Space(pageSize, pageCount, stamp, readOnly ? pageCount : FIRST_PAGE));
  workshop.space.load(map.used, map.pages);
  const version = new Version(new View(workshop.catalogLookup, header.catalog), header.stamp, header.commit);
  const history = new History(workshop, store.versions, version);
  history.hold(version);
  let replayedBytes = 0;
  if (survey.lastCommit > header.commit) {
    const fork = new Fork(workshop, version.view);
    replayLog(directory, survey, (chunk) => {
      replayedBytes += chunk.length;
      fork.replay(chunk);
    });
    history.publish(history.advance(fork.finish(version.view), fork.account, survey.lastCommit));
    history.sweep();
  }
  const checkpoint = {
    header,
    version,
    mapPages: map.pages,
    start: { bytes: 0, changes: 0, faults: 0, copies: 0, valueCost: 0 },
  };
  const firstSegment = header.logSegment + survey.segments.length;
  const disk = { ...files, checkpoint, firstSegment, hasSoundMap: map.isSound, replayedBytes };
  return new Writer(store, workshop, history, disk, tuning);
}

/**
 * What the log seemed to hold, or to lack, may have been so only in the system's cache, and readers are about to see
 * it: checkpoint it. That also replaces a damaged space map.
 * On a full disk the store opens all the same, and its first write tries again.
 */
function secure(writer: Writer): void {
  unlessDiskIsFull(() => writer.admit());
}

function unlessDiskIsFull(write: () => void): void {
  try {
    write();
  } catch (error) {
    if (!hasCode(error, 'SPINDLE_DISK_FULL')) throw error;
  }
}
