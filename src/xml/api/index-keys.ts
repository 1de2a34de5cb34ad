import type { Context } from '../../api/message.js';
import { READ_OPTIONS, type ReadOptions, signature } from '../../api/options.js';
import { BatchIterator, ItemIterator, type Pass } from '../../api/range-iterators.js';
import { TransactionState } from '../../api/transaction-state.js';
import { describeType, invalid } from '../../common/errors.js';
import { checkBoolean, checkInteger } from '../../common/validate.js';
import { attempt, type Request } from '../../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import type { XmlKeyValue } from '../indexes/format.js';
import type { KeySelection, XmlIndexEntry } from '../indexes/orders.js';
import { checkId, type XmlLink } from './link.js';

/** The value of a key's first part, or those of its first few. */
export type XmlKeyBound = XmlKeyValue | bigint | readonly (XmlKeyValue | bigint)[];

/** The options of `index.keys`. A bound takes in, or leaves out, all the keys that begin with its parts. */
export interface XmlKeysOptions extends ReadOptions {
  key?: XmlKeyBound;
  /** As `key`, but the last text need only begin so. */
  prefix?: XmlKeyBound;
  gt?: XmlKeyBound;
  gte?: XmlKeyBound;
  lt?: XmlKeyBound;
  lte?: XmlKeyBound;
  /** Only the entries of the document with this id. */
  document?: number | { readonly id: number };
  reverse?: boolean;
  limit?: number;
  /** With true: the nodes that are too large to have keys, in place of the others. */
  oversized?: boolean;
}

const BOUNDS = ['key', 'prefix', 'gt', 'gte', 'lt', 'lte'] as const;
const KEYS = signature('keys', [...BOUNDS, 'document', 'reverse', 'limit', 'oversized'], READ_OPTIONS);
const RIVALS = [
  ['key', 'prefix'],
  ['gt', 'gte'],
  ['lt', 'lte'],
] as const;
const BATCH_ENTRIES = 1024;

function checkBound(name: string, bound: unknown): XmlKeyValue[] {
  return Array.from(Array.isArray(bound) ? bound : [bound], (value) => {
    if (value === null || value === true || typeof value === 'number') return value;
    // Nodes give their integers as bigints, and keys hold them rounded in the same way.
    if (typeof value === 'bigint') return Number(value);
    if (typeof value !== 'string') {
      throw invalid(`${name} must be made of strings, numbers, true or null, not ${describeType(value)}`);
    }
    if (value.includes('\0') || !value.isWellFormed()) throw invalid(`${name} has a character that XML cannot have`);
    return value;
  });
}

function selectionOf(name: string, options: XmlKeysOptions): KeySelection {
  const given = BOUNDS.filter((bound) => options[bound] !== undefined);
  const oversized = checkBoolean('oversized', options.oversized ?? false);
  for (const [a, b] of RIVALS) if (given.includes(a) && given.includes(b)) throw invalid(`Give ${a} or ${b}, not both`);
  if (oversized && given.length > 0) throw invalid(`Oversized nodes have no keys, so they take no ${given[0]}`);
  return {
    name,
    bounds: Object.fromEntries(given.map((bound) => [bound, checkBound(bound, options[bound])])),
    document: options.document === undefined ? undefined : checkId('document', options.document),
    reverse: checkBoolean('reverse', options.reverse ?? false),
    oversized,
  };
}

/** Outside a transaction it holds a snapshot. In one, each batch reads the present state, from where the last ended. */
class KeyPass implements Pass<XmlIndexEntry> {
  finished = false;
  private readonly own: TransactionState | undefined;
  private last: string | undefined;

  constructor(
    private readonly link: XmlLink,
    private readonly selection: KeySelection,
    private readonly context: Context,
    private left: number,
  ) {
    const needsSnapshot = context.txn === undefined && left > 1;
    this.own = needsSnapshot ? TransactionState.snapshot(link.connection, true) : undefined;
  }

  next(): Request<XmlIndexEntry[]> {
    const { link, context, left, own } = this;
    const order = { ...this.selection, limit: Math.min(left, BATCH_ENTRIES), last: this.last };
    return link.layer.read('indexKeys', link.main, order, { ...context, txn: context.txn ?? own }, (batch) => {
      this.last = batch.last;
      this.left -= batch.entries.length;
      if (batch.last === undefined || this.left <= 0) this.end();
      return left === 0 ? [] : batch.entries;
    });
  }

  end(): void {
    if (!this.finished) this.own?.release();
    this.finished = true;
  }
}

/** Entries of an index. */
export class XmlKeys implements AsyncIterable<XmlIndexEntry> {
  readonly #link: XmlLink;
  readonly #context: Context;
  readonly #selection: KeySelection;
  readonly #limit: number;

  /** @internal */
  constructor(link: XmlLink, name: string, options: XmlKeysOptions | undefined) {
    this.#link = link;
    this.#context = link.context(options, KEYS);
    this.#selection = selectionOf(name, options ?? {});
    this.#limit = checkInteger('limit', options?.limit ?? Number.POSITIVE_INFINITY, 0, Number.POSITIVE_INFINITY);
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<XmlIndexEntry> {
    return new ItemIterator(this.#batches());
  }

  /** The entries in arrays of up to about a thousand. */
  batches(): AsyncIterableIterator<XmlIndexEntry[]> {
    return this.#batches();
  }

  /** All the entries at once. */
  toArray(): Request<XmlIndexEntry[]> {
    return runRoutine(this.#all());
  }

  /** The first entry, if there is any. */
  first(): Request<XmlIndexEntry | undefined> {
    return runRoutine(this.#first());
  }

  /** How many there are. It seldom needs to read them. */
  count(): Request<number> {
    const { layer, main } = this.#link;
    const limited = (count: number): number => Math.min(count, this.#limit);
    return attempt(() => layer.read('countIndexKeys', main, this.#selection, this.#context, limited));
  }

  #pass(limit: number = this.#limit): KeyPass {
    return new KeyPass(this.#link, this.#selection, this.#context, limit);
  }

  #batches(): BatchIterator<XmlIndexEntry> {
    return new BatchIterator(() => this.#pass(), this.#context.signal);
  }

  *#first(): Routine<XmlIndexEntry | undefined> {
    return (yield* outcomeOf(this.#pass(Math.min(this.#limit, 1)).next()))[0];
  }

  *#all(): Routine<XmlIndexEntry[]> {
    const pass = this.#pass();
    const entries: XmlIndexEntry[] = [];
    try {
      while (!pass.finished) entries.push(...(yield* outcomeOf(pass.next())));
    } finally {
      pass.end();
    }
    return entries;
  }
}
