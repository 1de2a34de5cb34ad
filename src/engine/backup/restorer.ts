import { hasCode, invalid, ioError, messageOf, SpindleError } from '../../common/errors.js';
import { bestEffort } from '../../common/ignore.js';
import type { BeginPhase, Steps } from '../../common/progress.js';
import { takeCensus } from '../maintenance/census.js';
import { PageWalk } from '../maintenance/page-walk.js';
import type { SpaceMap } from '../maintenance/space-map.js';
import { verify } from '../maintenance/verify.js';
import { newStoreId, openAssembled } from '../open.js';
import { Cipher } from '../storage/cipher.js';
import { DATA_FILE, Directory, type DiskFile, isStoreFile, segmentsIn } from '../storage/files.js';
import type { Header } from '../storage/header.js';
import { mendSpareSlot, type StoreKey } from '../storage/key-slot.js';
import { FIRST_PAGE } from '../storage/page-format.js';
import { PageSet } from '../storage/page-set.js';
import type { Storage } from '../storage/storage.js';
import type { Store } from '../store.js';
import { Fork } from '../txn/fork.js';
import type { Writer } from '../writer.js';
import type { Manifest } from './backup-format.js';
import type { BackupReader } from './backup-reader.js';
import { isSameState } from './mark.js';
import { type Goal, RollForward, withoutAdvice } from './roll-forward.js';

const STAGED_FILE = `${DATA_FILE}.tmp`;
/** As an opening has by default. It takes memory only as it is used. */
const CACHE_BYTES = 2 ** 26;

/** How far a restore came. */
export interface Restored {
  /** The last commit that the new store holds. */
  readonly commit: number;
  /** When that commit was logged, or the backup that ends with it was taken, in milliseconds since 1970. */
  readonly time: number;
}

interface KeptLogs {
  readonly storage: Storage;
  /** Of the store that writes them, if that is still there. */
  readonly header: Header | undefined;
}

/** Throws unless `next` may be restored after `before`, or without that first. */
export function assertInOrder(before: BackupReader | undefined, { name, manifest }: BackupReader): void {
  const { base, mark, header } = manifest;
  const order = 'Give a full backup, and then each incremental one that followed it, oldest first';
  if (before === undefined) {
    if (base !== undefined) throw invalid(`${name} is incremental, and follows commit ${base.commit}. ${order}`);
    return;
  }
  const last = before.manifest;
  const isAlike = header.pageSize === last.header.pageSize && !header.keySlot === !last.header.keySlot;
  if (!mark.storeId.equals(last.mark.storeId) || !isAlike) {
    throw invalid(`${name} is of another store than ${before.name}. ${order}`);
  }
  if (base === undefined) throw invalid(`${name} is a full backup, and only the first may be. ${order}`);
  if (base.commit !== last.mark.commit) {
    throw invalid(
      `${name} follows commit ${base.commit}, and ${before.name} ends at commit ${last.mark.commit}. ${order}`,
    );
  }
  if (!isSameState(base, last.mark)) {
    throw invalid(`${name} does not follow ${before.name}, but another backup, or one of a diverged copy. ${order}`);
  }
}

export function isPast({ header }: Manifest, { commit, time }: Goal): boolean {
  return (commit !== undefined && header.commit > commit) || (time !== undefined && header.time > time);
}

/** Until the rename, the files that are there belong to the old store. A checkpoint would remove its logs as spent. */
class BorrowedDirectory extends Directory {
  override list(): string[] {
    return [];
  }
}

/** Puts a store together in a temporary file. One rename makes it appear, in place of any that was there. */
export class Restorer {
  /** Closed by `dispose`. */
  readonly file: DiskFile;
  private readonly names: readonly string[];
  private writer: Writer | undefined;
  private isOpen = true;

  constructor(private readonly storage: Storage) {
    const directory = new Directory(storage);
    this.names = directory.list();
    // One that a crash left would keep its permissions.
    directory.discard(STAGED_FILE);
    directory.open(STAGED_FILE, 'create').close();
    this.file = directory.open(STAGED_FILE, 'write');
  }

  /** Makes a store of the pages that have been written, which are those of the backups up to `last`. */
  *assemble(last: Manifest, key: StoreKey | undefined, beginPhase: BeginPhase): Steps {
    const { storage, file } = this;
    const { pageSize, pageCount } = last.header;
    const header: Header = {
      ...last.header,
      // So closing takes a checkpoint, which writes the space map and the headers.
      clean: false,
      storeId: newStoreId(storage),
      runs: [],
      keySlot: key && Buffer.from(key.slot),
      pageCount: Math.max(FIRST_PAGE, Math.min(pageCount, Math.floor(file.size() / pageSize))),
      // Past the logs of a store that it replaces, so that a crash before their removal does no harm.
      logSegment: (segmentsIn(this.names).at(-1) ?? -1) + 2,
    };
    const files = { directory: new BorrowedDirectory(storage, key && new Cipher(key.key)), dataFile: file };
    beginPhase('assemble', 'pages');
    this.writer = yield* unsoundIfDamaged(
      openAssembled(files, header, CACHE_BYTES, (store) => findPages(store, header)),
    );
  }

  *rollForward({ storage, header }: KeptLogs, last: Manifest, goal: Goal, beginPhase: BeginPhase): Steps<Restored> {
    const { history, workshop, disk } = this.writer as Writer;
    const { view } = history.tip;
    const fork = new Fork(workshop, view);
    const log = new RollForward(new Directory(storage, disk?.directory.cipher), last, goal, (part) =>
      fork.replay(part),
    );
    beginPhase('logs', 'bytes');
    yield* log.run();
    if (header !== undefined) log.assertReaches(header);
    if (log.commit > history.tip.commit) {
      history.publish(history.advance(fork.finish(view), fork.account, log.commit));
      history.sweep();
    }
    return { commit: log.commit, time: log.time };
  }

  /** Makes the file durable, and reads all of it back. */
  *seal(beginPhase: BeginPhase): Steps {
    const writer = this.writer as Writer;
    writer.checkpointer?.close();
    const census = takeCensus(writer);
    const [problem] = yield* unsoundIfDamaged(verify(writer.store, census, beginPhase));
    if (problem !== undefined) throw unsound(problem);
  }

  /** After its rename nothing is left that a crash, or a failure here, could spoil. */
  install(): void {
    const { storage, names } = this;
    const { disk, checkpointer } = this.writer as Writer;
    const directory = disk?.directory as Directory;
    this.close();
    try {
      storage.rename(STAGED_FILE, DATA_FILE);
    } catch (error) {
      throw ioError(`rename ${this.file.path}`, error);
    }
    try {
      directory.sync();
    } catch (cause) {
      const message = `The store has been restored, but may not outlast a power cut. Restore it again. ${messageOf((cause as Error).cause)}`;
      throw new SpindleError('SPINDLE_COMMIT_UNKNOWN', message, { cause });
    }
    for (const name of names) if (isStoreFile(name) && name !== DATA_FILE) directory.discard(name);
    bestEffort(() => mendSpareSlot(directory, checkpointer?.durable.header.keySlot));
  }

  dispose(): void {
    this.close();
    new Directory(this.storage).discard(STAGED_FILE);
    this.writer?.store.abandon();
  }

  private close(): void {
    if (this.isOpen) this.file.close();
    this.isOpen = false;
  }
}

function* findPages({ pager }: Store, header: Header): Steps<SpaceMap> {
  const used = new PageSet();
  let count = 0;
  const walk = new PageWalk(pager, Number.NEGATIVE_INFINITY, true, (page) => {
    if (page < FIRST_PAGE || page >= header.pageCount) throw pager.file.damage(page, 'no backup holds it');
    if (used.has(page)) throw pager.file.damage(page, 'two pointers lead to it');
    used.add(page);
    count++;
  });
  for (const _ of walk.from(header.catalog)) yield count;
  yield count;
  return { used, pages: [], isSound: true };
}

function unsound(problem: string): SpindleError {
  const found = withoutAdvice(problem).replace(/^.* is damaged at (page -?\d+)/s, 'It is damaged at $1');
  const causes = 'A backup has been changed, is of a diverged copy, or was taken of a damaged store';
  return new SpindleError(
    'SPINDLE_CORRUPT',
    `The restored store did not verify, and was discarded. ${found}. ${causes}`,
  );
}

/** Bytes that pass every checksum may yet make no sense. */
function* unsoundIfDamaged<T>(steps: Steps<T>): Steps<T> {
  try {
    return yield* steps;
  } catch (error) {
    throw hasCode(error, 'SPINDLE_CORRUPT') || error instanceof RangeError ? unsound(error.message) : error;
  }
}
