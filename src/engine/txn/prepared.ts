/**
 * Two-phase commit. Preparing stores a transaction's changes as ordinary records of a system tree, so checkpoints and
 * recovery carry them like any others. Committing replays them and removes the records, in one commit.
 *
 *   key    u16 length, the id as UTF-8, u32 part number (both big-endian)
 *   part 0     u8 1 and the reads (read-set.ts), or u8 0 for an exclusive transaction
 *   the rest   its changes (log/redo-format.ts)
 */

import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { Level } from '../../common/durability.js';
import { invalid, SpindleError } from '../../common/errors.js';
import { KeyRange } from '../../common/key-range.js';
import { Cursor } from '../btree/cursor.js';
import { Change, ChangeReader } from '../log/redo-format.js';
import type { Writer } from '../writer.js';
import type { Draft } from './draft.js';
import { requireTree } from './fork.js';
import type { Job } from './job.js';
import { Footprint, type Reservation, Reservations } from './reservations.js';
import { PREPARED_TREE } from './system-trees.js';
import { rootOf } from './view.js';

const PART_NUMBER_BYTES = 4;

function prefixOf(id: string): Buffer {
  const prefix = Buffer.from(`\0\0${id}`);
  prefix.writeUInt16BE(prefix.length - 2);
  return prefix;
}

function keyOf(id: string, part: number): Slice {
  const key = Buffer.concat([prefixOf(id), Buffer.alloc(PART_NUMBER_BYTES)]);
  key.writeUInt32BE(part, key.length - PART_NUMBER_BYTES);
  return Slice.of(key);
}

function reservationOf(reads: Slice | undefined, chunks: Iterable<Slice>): Reservation {
  if (reads === undefined) return 'everything';
  const writes = new Footprint();
  for (const chunk of chunks) writes.addChanges(chunk);
  return { reads: new Footprint().addReads(reads), writes };
}

export class PreparedTransactions {
  readonly reservations = new Reservations();

  constructor(private readonly writer: Writer) {}

  get count(): number {
    return this.reservations.byId.size;
  }

  get ids(): string[] {
    return [...this.reservations.byId.keys()];
  }

  /** Reserves again for the transactions that the store holds. */
  load(): void {
    const root = rootOf(this.writer.committer.roots, PREPARED_TREE);
    const cursor = new Cursor(this.writer.store.pager).open(root);
    for (let rank = 0; rank < root.records; ) {
      cursor.moveTo(rank);
      const id = cursor.key.toBuffer().subarray(2, -PART_NUMBER_BYTES).toString();
      const parts = this.partsOf(id);
      const first = (parts.next().value as Slice).toBuffer();
      const reservation = reservationOf(first[0] === 0 ? undefined : Slice.of(first.subarray(1)), parts);
      this.reservations.byId.set(id, reservation);
      // The store's counter does not yet cover the trees that it makes.
      if (reservation === 'everything') for (const chunk of parts) this.claimTrees(new Footprint().addChanges(chunk));
      else this.claimTrees(reservation.writes);
      rank = cursor.endOf(KeyRange.withPrefix(prefixOf(id)));
    }
  }

  /** What committing them all would store. Each lasts until the next is read. */
  *puts(): Generator<Pick<ChangeReader, 'tree' | 'key'>> {
    const changes = new ChangeReader();
    for (const id of this.ids) {
      const parts = this.partsOf(id);
      parts.next();
      for (const chunk of parts)
        for (changes.open(chunk); changes.next(); ) if (changes.change === Change.put) yield changes;
    }
  }

  /** Stores a transaction that has been validated. Throws `Reserved` if it must wait for another. */
  add(id: string, { reads, redo }: Draft): void {
    if (this.reservations.byId.has(id))
      throw invalid(`A prepared transaction already has the id ${JSON.stringify(id)}`);
    function* chunks(): Generator<Slice> {
      for (let index = 0; index < redo.chunkCount; index++) yield redo.chunk(index);
    }
    const encoded = reads?.withDefinitions();
    const reservation = reservationOf(encoded, chunks());
    this.reservations.checkReservation(reservation);
    // The commit must not be the one to find that a database has been dropped.
    if (reservation !== 'everything') {
      const { treeIds, created } = reservation.writes;
      for (const tree of treeIds) if (!created.has(tree)) requireTree(this.writer.committer.roots, tree);
    }
    const first = Buffer.concat(encoded === undefined ? [Buffer.of(0)] : [Buffer.of(1), encoded.toBuffer()]);
    this.commitNow(id, reservation, (draft) => {
      let part = 0;
      draft.put(PREPARED_TREE, keyOf(id, part++), Slice.of(first));
      for (const chunk of chunks()) draft.put(PREPARED_TREE, keyOf(id, part++), chunk);
    });
  }

  /**
   * Commits or aborts. It does not queue: the writes in line may be waiting for this very call, and whoever holds the
   * write lock while a transaction is prepared will check its reads. If it fails, the transaction stays prepared.
   */
  resolve(id: string, commit: boolean, job: Job): void {
    const { writer } = this;
    if (!this.reservations.byId.has(id)) {
      throw new SpindleError('SPINDLE_NOT_FOUND', `No prepared transaction has the id ${JSON.stringify(id)}`);
    }
    writer.admit();
    this.commitNow(id, undefined, (draft) => {
      const parts = this.partsOf(id);
      parts.next();
      if (commit) for (const chunk of parts) draft.replay(chunk);
      draft.clear(PREPARED_TREE, KeyRange.withPrefix(prefixOf(id)));
    });
    writer.committer.afterPublishing(writer.history.tip, job);
    writer.queue.pump();
  }

  /**
   * Takes a commit as far as the log, so that the reservations change only if it has got there. It is then the tip.
   * Its caller must not join the next group, whose failure would be reported as this commit's.
   */
  private commitNow(id: string, reservation: Reservation | undefined, change: (draft: Draft) => void): void {
    const { committer } = this.writer;
    const { byId } = this.reservations;
    const reserve = (wanted: Reservation | undefined): unknown => (wanted ? byId.set(id, wanted) : byId.delete(id));
    const before = byId.get(id);
    committer.apply(change, undefined);
    // The upkeep that sealing does must already go by the new reservations.
    reserve(reservation);
    let failure: SpindleError | undefined;
    committer.join({ settle: (error) => (failure = error) }, Level.sync);
    committer.seal();
    if (failure === undefined) return;
    reserve(before);
    throw failure;
  }

  private claimTrees({ created }: Footprint): void {
    const { workshop } = this.writer;
    for (const tree of created) workshop.lastTree = Math.max(workshop.lastTree, tree);
  }

  /** Each part lasts until the next is read. */
  private *partsOf(id: string): Generator<Slice> {
    const range = KeyRange.withPrefix(prefixOf(id));
    const cursor = new Cursor(this.writer.store.pager).open(rootOf(this.writer.committer.roots, PREPARED_TREE));
    const value = new ByteWriter(2 ** 12);
    for (let rank = cursor.startOf(range), end = cursor.endOf(range); rank < end; rank++) {
      cursor.moveTo(rank);
      value.length = 0;
      cursor.copyValue(value);
      yield value.content(new Slice());
    }
  }
}
