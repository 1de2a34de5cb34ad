import type { Slice } from '../../common/bytes.js';
import { type ErrorCode, invalid, overLimit, SpindleError, toSpindleError } from '../../common/errors.js';
import { MAX_OPTIMISTIC_BYTES } from '../../common/limits.js';
import type { TreeId } from '../storage/page-format.js';
import { Draft } from './draft.js';
import type { Fork } from './fork.js';
import type { Version } from './history.js';
import type { Roots } from './view.js';

const REFUSALS = new Set<ErrorCode>(['SPINDLE_INVALID', 'SPINDLE_CONSTRAINT', 'SPINDLE_LIMIT', 'SPINDLE_PARSE']);
/** Puts are deferred only while all changes are this small, and so lie in one chunk. */
const MAX_DEFERRED_BYTES = 2 ** 14;

/** An open transaction, at any depth. A family shares one base, one record of changes and one of reads. */
export class Transaction {
  child: Transaction | undefined;
  holdsLock = false;
  /** Whether it holds the lock only because it had kept conflicting. */
  fellBack = false;
  /** Why it can no longer commit. */
  private failure: SpindleError | undefined;
  /** Where its own changes begin in the family's record. */
  private readonly mark: number;
  /** The states that its unfinished ranges are reading. */
  private frozen: Map<number, Roots> | undefined;
  /** The end of its record of changes, which its fork has yet to get. */
  private deferredBytes = 0;
  private endings: (() => void)[] | undefined;

  constructor(
    readonly id: number,
    public base: Version,
    public draft: Draft,
    readonly parent: Transaction | undefined,
  ) {
    this.mark = draft.redo.bytes;
  }

  get hasChanges(): boolean {
    return this.draft.redo.bytes > this.mark;
  }

  /** Whether it can go on from a later version: nothing else reads its present pages. */
  get isMovable(): boolean {
    return this.parent === undefined && this.child === undefined && !this.frozen?.size;
  }

  /** Calls `listener` when its changes have been undone or handed to the writer. A child's commit passes it up. */
  onEnd(listener: () => void): void {
    this.endings ??= [];
    this.endings.push(listener);
  }

  ended(): void {
    if (this.endings !== undefined) for (const listener of this.endings.splice(0)) listener();
  }

  /** Comes before each read. A parent may be read while it has a child, and shows its own state. */
  admitRead(): void {
    if (this.failure !== undefined) throw this.failure;
    this.checkSize(0);
  }

  /**
   * Runs one write, whose input has `inputBytes`. One that fails leaves the transaction uncommittable, unless it was
   * refused whole for what it asked: the commit may have been sent before anyone heard of the failure.
   */
  write(operation: (draft: Draft) => void, inputBytes: number): void {
    const { draft } = this;
    const { edits } = draft;
    this.assertUsable();
    this.checkSize(inputBytes);
    try {
      operation(draft);
    } catch (error) {
      const refused = error instanceof SpindleError && REFUSALS.has(error.code);
      throw refused && draft.edits === edits ? error : this.fail(toSpindleError(error));
    }
  }

  /**
   * Within `write`: a put that the fork gets only when something needs it. Beside other transactions the commit replays
   * the changes and drops the fork, so a last put would have copied its pages for nothing.
   */
  deferPut(tree: TreeId, key: Slice, value: Slice): void {
    const { draft } = this;
    const { bytes } = draft.redo;
    if (bytes + key.length + value.length > MAX_DEFERRED_BYTES) {
      this.applyDeferred();
      draft.put(tree, key, value);
      return;
    }
    draft.fork.require(tree);
    draft.edits++;
    draft.redo.put(tree, key, value);
    this.deferredBytes += draft.redo.bytes - bytes;
  }

  /** Within `write` or the commit. If it throws, the fork is of no more use. */
  applyDeferred(): void {
    if (this.deferredBytes === 0) return;
    const { fork, redo } = this.draft;
    const changes = redo.chunk(redo.chunkCount - 1);
    changes.start = changes.end - this.deferredBytes;
    this.deferredBytes = 0;
    this.draft.edits++;
    fork.replay(changes);
  }

  /** The same between requests. A failure is kept for the next use, since a request that ends it must still do so. */
  upToDate(): this {
    try {
      this.applyDeferred();
    } catch (error) {
      this.fail(toSpindleError(error));
    }
    return this;
  }

  assertUsable(): void {
    if (this.failure !== undefined) throw this.failure;
    if (this.child !== undefined) {
      throw invalid('This transaction has an open child. Write through the child, or commit or abort it first');
    }
  }

  /** Keeps `trees` as they are now, for the range called `scan`, until `thaw`. */
  freeze(scan: number, trees: readonly TreeId[]): void {
    const roots = new Map(trees.map((tree) => [tree, this.draft.find(tree)?.clone()]));
    this.frozen ??= new Map();
    this.frozen.set(scan, { find: (tree) => roots.get(tree) });
    this.draft.fork.account.freeze();
  }

  frozenRoots(scan: number): Roots | undefined {
    return this.frozen?.get(scan);
  }

  thaw(scan: number): void {
    // A child reads the pages of the present state, and those are not among the garbage.
    if (this.frozen?.delete(scan) && this.frozen.size === 0) this.draft.fork.account.thaw();
  }

  beginChild(id: number, fork: Fork): Transaction {
    this.assertUsable();
    const { redo, reads, lookup } = this.draft;
    this.child = new Transaction(id, this.base, new Draft(fork, redo, reads, lookup), this);
    return this.child;
  }

  /** Ends a child that has none of its own. What it read stays on record either way, since its caller saw it. */
  endChild(child: Transaction, commit: boolean): void {
    this.child = undefined;
    if (commit) {
      this.draft.fork.absorb(child.draft.fork);
      for (const listener of child.endings ?? []) this.onEnd(listener);
    } else {
      child.draft.fork.account.abort();
      child.draft.redo.truncate(child.mark);
      child.ended();
    }
  }

  private checkSize(inputBytes: number): void {
    const { reads, redo } = this.draft;
    const bytes = reads === undefined ? 0 : reads.bytes + redo.bytes + inputBytes;
    if (bytes <= MAX_OPTIMISTIC_BYTES) return;
    const advice = 'Pass { exclusive: true } for a transaction of any size';
    throw this.fail(
      overLimit('What this optimistic transaction reads and writes', bytes, MAX_OPTIMISTIC_BYTES, advice),
    );
  }

  /** Leaves it uncommittable. */
  fail(error: SpindleError): SpindleError {
    const message = `The transaction can only be aborted, because an operation in it failed: ${error.message}`;
    this.failure = new SpindleError(error.code, message, { cause: error.cause ?? error });
    return error;
  }
}
