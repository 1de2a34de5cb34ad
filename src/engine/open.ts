/** Opening a store: creating it if need be, reading its checkpoint, and replaying its log. */

import { ByteWriter } from '../common/byte-writer.js';
import { Block } from '../common/bytes.js';
import { corrupt, hasCode, invalid } from '../common/errors.js';
import { MIN_PAGE_BYTES } from '../common/limits.js';
import { largeLength } from './btree/large-value.js';
import { TreeRoot } from './btree/tree-root.js';
import { Access } from './cache/pager.js';
import { type LogSurvey, replayLog, surveyLog } from './log/recovery.js';
import { DATA_FILE, Directory, type DiskFile, isTemporary, noStoreAt, segmentsIn } from './storage/files.js';
import {
  encodeHeader,
  HEADER_OFFSETS,
  type Header,
  HeaderCopies,
  NO_SPACE_MAP,
  STORE_ID_BYTES,
} from './storage/header.js';
import { createOverlay } from './storage/page-file.js';
import { FIRST_PAGE, type PageNumber } from './storage/page-format.js';
import { PageSet } from './storage/page-set.js';
import { Space } from './storage/space.js';
import type { Storage } from './storage/storage.js';
import { createStoreMemory, Store } from './store.js';
import { Fork } from './txn/fork.js';
import { History, Version } from './txn/history.js';
import { CATALOG_TREE } from './txn/system-trees.js';
import { View } from './txn/view.js';
import { Workshop } from './txn/workshop.js';
import { type Tuning, Writer } from './writer.js';

export interface StoreOptions {
  readonly cacheBytes: number;
  /** For a new store. An existing one must agree, if it is given. */
  readonly pageSize?: number;
  readonly create: boolean;
  readonly readOnly: boolean;
  readonly tuning?: Tuning;
}

const DEFAULT_TUNING: Tuning = { checkpointBytes: 2 ** 26, spoolBytes: 2 ** 25 };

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

/** The caller holds the directory's lock. A store that is refused is left as it was. */
export function openOnDisk(storage: Storage, options: StoreOptions): Writer {
  const directory = new Directory(storage);
  const names = directory.list();
  const dataFile = names.includes(DATA_FILE)
    ? directory.open(DATA_FILE, options.readOnly ? 'read' : 'write')
    : createDataFile(directory, names, options);
  let writer: Writer | undefined;
  try {
    const copies = new HeaderCopies(dataFile);
    if (!copies.hasMagic && segmentsIn(names).length === 0) {
      throw invalid(`${dataFile.path} is not a Spindle data file, or has lost both its headers. It was left alone`);
    }
    const header = copies.newest();
    if (options.pageSize !== undefined && options.pageSize !== header.pageSize) {
      throw invalid(`The store's pageSize is ${header.pageSize}, not ${options.pageSize}. Leave the option out`);
    }
    const survey = surveyLog(directory, header, names);
    if (!options.readOnly) {
      copies.mend();
      for (const name of names.filter(isTemporary)) directory.discard(name);
    }
    writer = recover(directory, dataFile, header, survey, options);
    writer.prepared.load();
    if (!options.readOnly && survey.lastCommit > header.commit) secure(writer);
    return writer;
  } catch (error) {
    writer?.log?.close();
    dataFile.close();
    throw error;
  }
}

function createDataFile(directory: Directory, names: readonly string[], options: StoreOptions): DiskFile {
  const { storage } = directory;
  if (segmentsIn(names).length > 0) throw corrupt(storage.pathOf(DATA_FILE), 'page 0', 'the file is missing');
  if (!options.create || options.readOnly) throw noStoreAt(storage.pathOf(''));
  const storeId = Buffer.alloc(STORE_ID_BYTES);
  for (let at = 0; at < STORE_ID_BYTES; at += 4) storeId.writeUInt32LE(storage.random(), at);
  const pageSize = options.pageSize ?? MIN_PAGE_BYTES;
  const header = encodeHeader({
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
  });
  const content = Block.zeroed(FIRST_PAGE * pageSize).bytes;
  for (const offset of HEADER_OFFSETS) content.set(header, offset);
  return directory.create(DATA_FILE, content);
}

function recover(
  directory: Directory,
  dataFile: DiskFile,
  header: Header,
  survey: LogSurvey,
  options: StoreOptions,
): Writer {
  const { pageSize, pageCount } = header;
  const { readOnly, cacheBytes } = options;
  const replays = survey.lastCommit > header.commit;
  const overlay = readOnly && replays ? createOverlay(pageCount) : undefined;
  const store = new Store(createStoreMemory(cacheBytes, pageSize, dataFile.handle, overlay), directory);
  const stamp = header.stamp + (directory.storage.random() % MAX_STAMP_SKIP);
  const workshop = new Workshop(store.pager, new Space(pageSize, pageCount, stamp, readOnly ? pageCount : FIRST_PAGE));
  const mapPages = loadSpaceMap(workshop, header);
  const version = new Version(new View(workshop.catalogLookup, header.catalog), header.stamp, header.commit);
  const history = new History(workshop, store.versions, version);
  history.hold(version);
  if (replays) {
    const fork = new Fork(workshop, version.view);
    replayLog(directory, survey, (chunk) => fork.replay(chunk));
    history.publish(history.advance(fork.finish(version.view), fork.account, survey.lastCommit));
  }
  const checkpoint = { header, version, mapPages, start: { bytes: 0, changes: 0, faults: 0 } };
  const firstSegment = header.logSegment + survey.segments.length;
  const disk = { directory, dataFile, readOnly, checkpoint, firstSegment };
  return new Writer(store, workshop, history, disk, options.tuning ?? DEFAULT_TUNING);
}

/** Gives the pages that the map itself takes. */
function loadSpaceMap({ space, lookup }: Workshop, { spaceMap }: Header): PageNumber[] {
  const mapPages: PageNumber[] = [];
  const length = largeLength(spaceMap);
  if (length === 0) return mapPages;
  const bits = new ByteWriter(length);
  lookup.largeValues.copy(spaceMap, bits, Access.passing);
  lookup.largeValues.visitPages(spaceMap, (page) => mapPages.push(page));
  space.load(new PageSet(bits.block.bytes), mapPages);
  return mapPages;
}

/**
 * What was replayed may have been only in the system's cache, and readers are about to see it: checkpoint it.
 * On a full disk the store opens all the same, and its first write tries again.
 */
function secure(writer: Writer): void {
  try {
    writer.admit();
  } catch (error) {
    if (!hasCode(error, 'SPINDLE_DISK_FULL')) throw error;
  }
}
