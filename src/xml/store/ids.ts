/**
 * Gives out the ids of nodes, from one counter for the whole store. The counter on disk runs ahead of the ids that
 * anyone has seen, so none comes again after a rollback or a crash. What was set aside and not used is lost.
 */

import { Level } from '../../common/durability.js';
import { SpindleError } from '../../common/errors.js';
import { Counter, peekCounter, raiseCounter } from '../../engine/methods/counters.js';
import { methodsOf } from '../../engine/methods/methods.js';
import type { Store } from '../../engine/store.js';
import type { Draft } from '../../engine/txn/draft.js';
import type { Writer } from '../../engine/writer.js';
import { LAST_ID } from '../limits.js';
import type { IdBlock } from './documents.js';

/** Setting ids aside costs a sync, so each time takes twice as many. */
const LEAST_SPARE_IDS = 2 ** 10;
const MOST_SPARE_IDS = 2 ** 24;

const sources = new WeakMap<Store, IdSource>();

export function idSourceOf(writer: Writer): IdSource {
  let source = sources.get(writer.store);
  if (source === undefined) {
    source = new IdSource(writer);
    sources.set(writer.store, source);
  }
  return source;
}

export class IdSource {
  /** The last that it has given out. */
  last: number;
  /** What the counter is known to be on disk. */
  private secured: number;
  private spare = LEAST_SPARE_IDS;

  constructor(private readonly writer: Writer) {
    this.last = peekCounter(methodsOf(writer.store).lookup, writer.committer.roots, 0, Counter.lastNode);
    this.secured = this.last;
  }

  take(): number {
    if (this.last >= LAST_ID) throw usedUp();
    return ++this.last;
  }

  takeBlock(count: number): IdBlock {
    if (this.last + count > LAST_ID) throw usedUp();
    this.last += count;
    return { first: this.last - count + 1, last: this.last };
  }

  /** Takes back the ids of a block that come after `used`, if it can. */
  giveBack({ last }: IdBlock, used: number): void {
    if (this.last === last) this.last = used;
  }

  /** Keeps clear of ids that were found in use. */
  pass(id: number): void {
    this.last = Math.max(this.last, id);
  }

  /**
   * Sees to it that `count` more ids can be shown. It must not be called within a commit. Its own commit does not wait
   * for the write lock, whose holder may be the one who needs the ids. That is safe, since no one reads the counter.
   */
  secure(count: number): void {
    const { writer } = this;
    if (this.last + count <= this.secured) return;
    const limit = this.last + count + this.spare;
    writer.admit();
    writer.committer.apply((draft) => raiseCounter(draft, 0, Counter.lastNode, limit), undefined);
    const failure = writer.committer.seal();
    if (failure !== undefined) throw failure;
    writer.committer.drain();
    this.secured = limit;
    this.spare = Math.min(2 * this.spare, MOST_SPARE_IDS);
  }

  /**
   * Follows each change that takes ids. A transaction shows them before it commits, and may never do so. A commit that
   * took more than were foreseen is not seen until it is on disk.
   */
  cover(draft: Draft): void {
    const { committer } = this.writer;
    if (draft !== committer.roots) {
      this.secure(0);
    } else if (this.last > this.secured) {
      raiseCounter(draft, 0, Counter.lastNode, this.last);
      committer.demand(Level.sync);
    }
  }
}

function usedUp(): SpindleError {
  const message = `The store has given out all its ${LAST_ID} node ids. Export its documents into a new store`;
  return new SpindleError('SPINDLE_LIMIT', message);
}
