/** Checks what `evaluate` and `query` are given, and makes an order of it. */

import type { Context } from '../../api/message.js';
import { READ_OPTIONS, type ReadOptions, type Signature, signature } from '../../api/options.js';
import { describeType, invalid, SpindleError } from '../../common/errors.js';
import {
  checkBoolean,
  checkChoice,
  checkDuration,
  checkEntries,
  checkName,
  checkOptions,
  checkString,
} from '../../common/validate.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import { XML_URI } from '../read/events.js';
import { type ComparisonRules, RULE_NAMES } from '../xpath/comparison-rules.js';
import { MAX_HELD_NODES, MAX_QUERY_NESTING } from '../xpath/limits.js';
import type { QueryOrder } from '../xpath/orders.js';
import type { DocumentReference } from './collection.js';
import { checkId, checkKey, type XmlLink } from './link.js';
import type { XmlNode } from './node.js';
import type { XmlQuery } from './query.js';

/** Nodes, or their ids, in any order. An iterable is read to its end, once, when the query first runs. */
export type NodeSource = XmlNode | XmlQuery | Iterable<XmlNode | number> | AsyncIterable<XmlNode | number>;

/** The options of `evaluate` and `query`. With neither `document` nor `context`, paths start at every document. */
export interface QueryOptions extends ReadOptions {
  /** The id or name of the one document to query. */
  document?: DocumentReference;
  /** The context node, or its id. */
  context?: XmlNode | number;
  /** By name, without the `$`. */
  variables?: Readonly<Record<string, string | number | bigint | boolean | NodeSource>>;
  /** By prefix. The prefix `''` gives a namespace to the names of elements that have no prefix. */
  namespaces?: Readonly<Record<string, string>>;
  comparison?: ComparisonRules;
  /** How long it may run before it rejects with `SPINDLE_ABORTED`. Time between batches does not count. */
  timeout?: number;
  /** The name of the one index that it must use, or false for none. Default: whichever are quickest. */
  index?: string | false;
  /** With an index's name the default is `ascending`, by that index's keys. Otherwise it can only be `document`. */
  order?: 'document' | 'ascending' | 'descending';
}

const OWN_OPTIONS = ['document', 'context', 'variables', 'namespaces', 'comparison', 'timeout', 'index', 'order'];
export const EVALUATE = signature('evaluate', OWN_OPTIONS, READ_OPTIONS);
export const QUERY = signature('query', OWN_OPTIONS, READ_OPTIONS);
export const EXPLAIN = signature('explain', OWN_OPTIONS, READ_OPTIONS);
const ORDERS = { document: 'document', ascending: 'ascending', descending: 'descending' } as const;
const RULES: ReadonlySet<string> = new Set(RULE_NAMES);

/** What stands behind each query's handle. */
export const plans = new WeakMap<object, QueryPlan>();

type Variable = QueryOrder['variables'] extends ReadonlyMap<string, infer Value> ? Value : never;

/** A query's arguments, checked. */
export class QueryPlan {
  readonly context: Context;
  private readonly order: QueryOrder;
  private readonly variables = new Map<string, Variable>();
  /** The variables that have yet to be read. */
  private readonly sources = new Map<string, QueryPlan | Iterable<unknown> | AsyncIterable<unknown>>();
  private gathering: PromiseLike<void> | undefined;
  private nesting = 0;

  constructor(
    readonly link: XmlLink,
    expression: unknown,
    options: QueryOptions | undefined,
    call: Signature,
  ) {
    this.context = link.context(options, call);
    const { variables = {}, namespaces = {}, comparison = {}, timeout = Number.POSITIVE_INFINITY } = options ?? {};
    checkOptions(comparison, RULES, 'comparison');
    for (const [name, value] of checkEntries('variables', variables)) this.addVariable(name, value);
    this.order = {
      expression: checkString('An XPath expression', expression),
      origin: this.originOf(options ?? {}),
      variables: this.variables,
      namespaces: namespacesOf(namespaces),
      comparison: Object.fromEntries(RULE_NAMES.map((name) => [name, checkBoolean(name, comparison[name] ?? false)])),
      timeoutMs: checkDuration('timeout', timeout),
      ...indexOf(options ?? {}),
    };
  }

  /** Undefined until `gather` has read the node sources. */
  get ready(): QueryOrder | undefined {
    if (this.sources.size > 0) this.gathering ??= runRoutine(this.readSources(), this.context.signal);
    return this.sources.size === 0 ? this.order : undefined;
  }

  *gather(): Routine<QueryOrder> {
    if (this.ready === undefined) yield* outcomeOf(this.gathering);
    return this.order;
  }

  private *readSources(): Routine<void> {
    for (const [name, source] of this.sources) {
      this.variables.set(name, yield* source instanceof QueryPlan ? source.gather() : this.idsOf(name, source));
      this.sources.delete(name);
    }
  }

  private *idsOf(name: string, source: Iterable<unknown> | AsyncIterable<unknown>): Routine<Float64Array> {
    const ids: number[] = [];
    const what = `A node of $${name}`;
    const items = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
    let item: IteratorResult<unknown> | undefined;
    try {
      for (item = yield* outcomeOf(items.next()); !item.done; item = yield* outcomeOf(items.next())) {
        if (ids.push(checkId(what, item.value)) <= MAX_HELD_NODES) continue;
        const message = `The variable $${name} has more than ${MAX_HELD_NODES} nodes, which is the limit`;
        throw new SpindleError('SPINDLE_LIMIT', `${message}. Give fewer at a time`);
      }
    } finally {
      // What went wrong matters more than a failure to close.
      if (!item?.done) Promise.resolve(items.return?.()).catch(() => undefined);
    }
    return Float64Array.from(ids);
  }

  private addVariable(name: string, value: unknown): void {
    if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') {
      this.variables.set(name, value);
    } else if (typeof value === 'bigint') {
      // As a string it keeps all its digits, and is still a number wherever one is needed.
      this.variables.set(name, Number.isSafeInteger(Number(value)) ? Number(value) : String(value));
    } else if (!isNodeSource(value)) {
      throw invalid(`$${name} must be a string, a number, a boolean or nodes, not ${describeType(value)}`);
    } else if (plans.has(value)) this.addQuery(name, plans.get(value) as QueryPlan);
    else if (isIterable(value)) this.sources.set(name, value);
    else this.variables.set(name, Float64Array.of(checkId(`$${name}`, value)));
  }

  private addQuery(name: string, plan: QueryPlan): void {
    if (plan.link.main !== this.link.main || plan.link.connection.session !== this.link.connection.session) {
      throw invalid(`$${name} is a query of another collection`);
    }
    if (plan.context.txn !== undefined && plan.context.txn !== this.context.txn) {
      throw invalid(`$${name} is a query with a txn of its own. It reads what this query reads, so give the txn here`);
    }
    this.nesting += plan.nesting + 1;
    if (this.nesting > MAX_QUERY_NESTING) {
      const message = `The query has more than ${MAX_QUERY_NESTING} queries within it, which is the limit`;
      throw new SpindleError('SPINDLE_LIMIT', `${message}. Give the nodes of some instead`);
    }
    this.sources.set(name, plan);
  }

  private originOf({ document, context }: QueryOptions): QueryOrder['origin'] {
    if (document !== undefined && context !== undefined) throw invalid('Give either document or context, not both');
    if (context !== undefined) return { node: checkId('context', context) };
    if (document === undefined) return undefined;
    return { document: checkKey(document) };
  }
}

function isIterable(value: object): value is Iterable<unknown> | AsyncIterable<unknown> {
  return Symbol.iterator in value || Symbol.asyncIterator in value;
}

function isNodeSource(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return false;
  return 'id' in value || isIterable(value);
}

function indexOf({ index, order }: QueryOptions): Pick<QueryOrder, 'index' | 'order'> {
  const isForced = index !== undefined && index !== false;
  const checked = checkChoice('order', order ?? (isForced ? 'ascending' : 'document'), ORDERS);
  if (isForced) return { index: checkName('index, unless it is false,', index), order: checked };
  if (checked !== 'document') throw invalid(`The order ${checked} is that of an index's keys. Name one with { index }`);
  return { index, order: checked };
}

function namespacesOf(given: unknown): Map<string, string> {
  const namespaces = new Map([['xml', XML_URI]]);
  for (const [prefix, uri] of checkEntries('namespaces', given)) {
    const what = `The namespace of the prefix ${JSON.stringify(prefix)}`;
    if (prefix === 'xml' && uri !== XML_URI) throw invalid(`${what} is always ${XML_URI}`);
    namespaces.set(prefix, checkString(what, uri));
  }
  return namespaces;
}
