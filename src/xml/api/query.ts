import { BatchIterator, ItemIterator, type Pass } from '../../api/range-iterators.js';
import { same } from '../../common/ignore.js';
import { attempt, Request } from '../../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import { AGAIN, type Task } from '../../requests/task.js';
import type { XmlExplanation } from '../plan/explanation.js';
import type { PartOrder, QueryOrder } from '../xpath/orders.js';
import type { XmlLink } from './link.js';
import { handleOn, type XmlNode } from './node.js';
import { QueryCursor } from './query-cursor.js';
import { EVALUATE, EXPLAIN, plans, QUERY, type QueryOptions, QueryPlan } from './query-options.js';
import { ResultParts, WholeResult } from './query-parts.js';

/** What an XPath expression gives. Nodes are in document order. */
export type XPathValue = number | string | boolean | XmlNode[];

/** Batches start small, for a loop that stops early. */
const FIRST_BATCH_NODES = 128;
const MAX_BATCH_NODES = 1024;
const FIRST_NODE: Omit<PartOrder, 'query'> = {
  token: undefined,
  scan: undefined,
  from: 0,
  limit: 1,
  use: 'whole',
  takesValue: false,
  spentMs: 0,
};

/** Sends the request at once, so that it keeps its place in a transaction, unless a node source has to be awaited. */
function whenReady<T>(plan: QueryPlan, send: (query: QueryOrder) => Request<T>): Request<T> {
  function* later(): Routine<T> {
    return yield* outcomeOf(send(yield* plan.gather()));
  }
  return attempt(() => {
    const query = plan.ready;
    return query === undefined ? runRoutine(later()) : send(query);
  });
}

export function evaluate(link: XmlLink, expression: string, options: QueryOptions | undefined): Request<XPathValue> {
  return attempt(() => {
    const plan = new QueryPlan(link, expression, options, EVALUATE);
    return whenReady(plan, (query) => {
      const request = new WholeResult(plan, query, true).all();
      const task = Request.driverOf(request) as Task<unknown>;
      const { decode } = task;
      task.decode = (input) => {
        const items = decode(input, task) as unknown[] | typeof AGAIN;
        return items === AGAIN || items.length === 0 || typeof items[0] === 'object' ? items : items[0];
      };
      return request as Request<XPathValue>;
    });
  });
}

function explainPlan(plan: QueryPlan): Request<XmlExplanation> {
  const { link, context } = plan;
  return whenReady(plan, (query) => link.layer.read('explainQuery', link.main, query, context, same));
}

export function explain(link: XmlLink, expression: string, options: QueryOptions | undefined): Request<XmlExplanation> {
  return attempt(() => explainPlan(new QueryPlan(link, expression, options, EXPLAIN)));
}

/** The nodes that an expression selects, in document order. Each pass over them reads one snapshot, taken as it begins. */
export class XmlQuery implements AsyncIterable<XmlNode> {
  readonly #plan: QueryPlan;

  /** @internal */
  constructor(link: XmlLink, expression: string, options: QueryOptions | undefined) {
    this.#plan = new QueryPlan(link, expression, options, QUERY);
    plans.set(this, this.#plan);
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<XmlNode> {
    return new ItemIterator(this.#batches());
  }

  /** The nodes in arrays of up to about a thousand, which is the quickest way through many. */
  batches(): AsyncIterableIterator<XmlNode[]> {
    return this.#batches();
  }

  /** All the nodes at once. */
  toArray(): Request<XmlNode[]> {
    const plan = this.#plan;
    return whenReady(plan, (query) => new WholeResult(plan, query, false).all() as Request<XmlNode[]>);
  }

  /** The first node, if there is any. It reads no further than it must. */
  first(): Request<XmlNode | undefined> {
    const { link, context } = this.#plan;
    return whenReady(this.#plan, (query) =>
      link.layer.read('query', link.main, { ...FIRST_NODE, query }, context, ({ nodes }) => handleOn(link)(nodes[0])),
    );
  }

  /** The last node, if there is any. */
  last(): Request<XmlNode | undefined> {
    const { link, context } = this.#plan;
    return whenReady(this.#plan, (query) => link.layer.read('lastOfQuery', link.main, query, context, handleOn(link)));
  }

  /** How many nodes there are. */
  count(): Request<number> {
    const { link, context } = this.#plan;
    return whenReady(this.#plan, (query) => link.layer.read('countQuery', link.main, query, context, Number));
  }

  /** Runs it to its end, and says which indexes it used and how much it read. */
  explain(): Request<XmlExplanation> {
    return explainPlan(this.#plan);
  }

  /** A way to move back and forth among the nodes. It holds a snapshot from now until it is closed. */
  cursor(): QueryCursor {
    return new QueryCursor(new ResultParts(this.#plan, 'cursor'), this.#plan.context.signal);
  }

  #batches(): BatchIterator<XmlNode> {
    return new BatchIterator(() => new QueryPass(new ResultParts(this.#plan, 'stream')), this.#plan.context.signal);
  }
}

class QueryPass implements Pass<XmlNode> {
  private taken = 0;

  constructor(private readonly parts: ResultParts) {}

  get finished(): boolean {
    return this.parts.isEnded;
  }

  next(): Request<XmlNode[]> {
    return runRoutine(this.fetch());
  }

  end(): void {
    this.parts.end();
  }

  private *fetch(): Routine<XmlNode[]> {
    const nodes = yield* this.parts.fetch(this.taken, this.taken === 0 ? FIRST_BATCH_NODES : MAX_BATCH_NODES);
    this.taken += nodes.length;
    if (this.parts.total !== undefined) this.end();
    return nodes;
  }
}
