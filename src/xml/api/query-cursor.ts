import { SpindleError } from '../../common/errors.js';
import { answered, type Request } from '../../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import { abortError } from '../../requests/task.js';
import type { XmlNode } from './node.js';
import type { ResultParts } from './query-parts.js';

/** How many nodes it fetches at a time. */
const WINDOW_NODES = 128;

const dropped = new FinalizationRegistry<ResultParts>((parts) => parts.end());

/**
 * A place among the nodes of a query, over one snapshot. Moves run in call order. One that finds no node gives
 * `undefined`, and leaves the cursor where it was. A cursor that is dropped is closed when it is collected.
 */
export class QueryCursor implements AsyncDisposable {
  readonly #parts: ResultParts;
  readonly #signal: AbortSignal | undefined;
  #position: number | undefined;
  #current: XmlNode | undefined;
  /** The nodes at hand, and the position of the first. */
  #window: XmlNode[] = [];
  #start = 0;
  #latest: Request<unknown> | undefined;
  #isClosed = false;

  /** @internal */
  constructor(parts: ResultParts, signal: AbortSignal | undefined) {
    this.#parts = parts;
    this.#signal = signal;
    dropped.register(this, parts);
  }

  /** The node that it stands on. */
  get current(): XmlNode | undefined {
    return this.#current;
  }

  /** The index of that node, from 0. */
  get position(): number | undefined {
    return this.#position;
  }

  /** Moves to the first node. */
  first(): Request<XmlNode | undefined> {
    return this.#inTurn(() => this.#moveTo(0, false));
  }

  /** Moves to the last node. */
  last(): Request<XmlNode | undefined> {
    return this.#inTurn(() => this.#moveBefore(undefined));
  }

  /** Moves to the next node. A new cursor moves to the first. */
  next(): Request<XmlNode | undefined> {
    return this.#inTurn(() => this.#moveTo((this.#position ?? -1) + 1, false));
  }

  /** Moves to the previous node. A new cursor moves to the last. */
  previous(): Request<XmlNode | undefined> {
    return this.#inTurn(() => this.#moveBefore(this.#position));
  }

  /** How many nodes there are. The cursor stays where it is. */
  count(): Request<number> {
    return this.#inTurn(() => this.#count());
  }

  /** Lets go of its snapshot, after the moves that have been asked for. */
  close(): Request<void> {
    if (this.#isClosed) return answered(undefined);
    this.#isClosed = true;
    return runRoutine(this.#closeAfter(this.#latest));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #inTurn<T>(work: () => Routine<T>): Request<T> {
    const request = runRoutine(this.#after(this.#latest, work));
    this.#latest = request;
    return request;
  }

  *#after<T>(earlier: Request<unknown> | undefined, work: () => Routine<T>): Routine<T> {
    if (this.#isClosed) throw new SpindleError('SPINDLE_CLOSED', 'The cursor is closed');
    yield* finish(earlier);
    if (this.#signal?.aborted) throw abortError(this.#signal.reason);
    return yield* work();
  }

  *#closeAfter(earlier: Request<unknown> | undefined): Routine<void> {
    yield* finish(earlier);
    this.#parts.end();
  }

  *#count(): Routine<number> {
    if (this.#parts.total === undefined) yield* this.#parts.fetch(Number.POSITIVE_INFINITY, 1);
    return this.#parts.total as number;
  }

  *#moveBefore(position: number | undefined): Routine<XmlNode | undefined> {
    return yield* this.#moveTo((position ?? (yield* this.#count())) - 1, true);
  }

  *#moveTo(position: number, isBackward: boolean): Routine<XmlNode | undefined> {
    let from = isBackward ? Math.max(position + 1 - WINDOW_NODES, 0) : position;
    // A part with long values is cut short, and may not reach as far as the position.
    for (; this.#window[position - this.#start] === undefined; from = position) {
      if (position < 0 || position >= (this.#parts.total ?? Number.NaN)) return undefined;
      this.#window = yield* this.#parts.fetch(from, WINDOW_NODES);
      this.#start = from;
    }
    this.#position = position;
    this.#current = this.#window[position - this.#start];
    return this.#current;
  }
}

/** Waits for an earlier move, whose failure is for its own caller to hear. */
function* finish(earlier: Request<unknown> | undefined): Routine<void> {
  try {
    if (earlier !== undefined && earlier.state !== 'done') yield* outcomeOf(earlier);
  } catch {}
}
