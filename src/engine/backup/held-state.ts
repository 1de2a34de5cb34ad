import { randomBytes } from 'node:crypto';
import { type Header, NO_SPACE_MAP, STORE_ID_BYTES } from '../storage/header.js';
import type { Version } from '../txn/history.js';
import type { Writer } from '../writer.js';
import { type Mark, markOf } from './mark.js';

/** The state that a backup copies. None of its pages is reused until its version is released. */
export interface HeldState {
  readonly version: Version;
  readonly header: Header;
  readonly mark: Mark;
  /** Whether the data file has all its pages. */
  readonly isCheckpoint: boolean;
  /** How many pages it has, unless a commit has come since. */
  readonly pages: number | undefined;
}

const idsInMemory = new WeakMap<Writer, Buffer>();

/** The header of the last checkpoint that is on the disk, if the store is. */
export function lastCheckpoint({ checkpointer, disk }: Writer): { header: Header; version: Version } | undefined {
  return checkpointer?.durable ?? disk?.checkpoint;
}

/**
 * Holds the last checkpoint if that has `commit`. It may not on a failing disk, when read-only after a crash, or in
 * memory, and then it holds what readers see.
 */
export function holdState(writer: Writer, commit: number): HeldState {
  const { history, workshop } = writer;
  const checkpoint = lastCheckpoint(writer);
  const pagesOf = (version: Version): number | undefined =>
    version === history.tip ? workshop.space.used.size : undefined;
  if (checkpoint !== undefined && checkpoint.version.commit >= commit) {
    const version = history.hold(checkpoint.version);
    const header = { ...checkpoint.header, spaceMap: NO_SPACE_MAP };
    // The header's stamp may be past pages of an open transaction, which a later state reaches and this one does not.
    return { version, header, mark: markOf(header, version.stamp), isCheckpoint: true, pages: pagesOf(version) };
  }
  const version = history.hold(history.published);
  const header: Header = {
    ...(checkpoint?.header ?? { storeId: idInMemory(writer), clean: true, generation: 0, logSegment: 1 }),
    pageSize: writer.store.pager.pageSize,
    stamp: workshop.space.stamp,
    commit: version.commit,
    time: Date.now(),
    pageCount: workshop.space.pageCount,
    catalog: version.view.catalog,
    spaceMap: NO_SPACE_MAP,
  };
  // After a crash, stamps that no checkpoint has are given out again. A backup that follows this one needs every page.
  const mark = markOf(header, checkpoint === undefined ? version.stamp : 0);
  return { version, header, mark, isCheckpoint: false, pages: pagesOf(version) };
}

function idInMemory(writer: Writer): Buffer {
  const id = idsInMemory.get(writer) ?? randomBytes(STORE_ID_BYTES);
  idsInMemory.set(writer, id);
  return id;
}
