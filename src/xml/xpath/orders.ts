/** What the query handles and the pool say to each other. */

import type { NodeRecord } from '../nodes.js';
import type { ComparisonRules } from './comparison-rules.js';
import type { Atom } from './functions.js';

/** An expression with all that it needs, checked. */
export interface QueryOrder {
  readonly expression: string;
  /** The id of the context node, or the id or name of a document. Absent for the whole collection. */
  readonly origin: { readonly node: number } | { readonly document: number | string } | undefined;
  /** Nodes are given by their ids, or by a query. */
  readonly variables: ReadonlyMap<string, Atom | Float64Array | QueryOrder>;
  readonly namespaces: ReadonlyMap<string, string>;
  readonly comparison: ComparisonRules;
  readonly timeoutMs: number;
  /** The one index to use, or false for none. */
  readonly index: string | false | undefined;
  readonly order: 'document' | 'ascending' | 'descending';
}

/** Asks for a run of a query's results. */
export interface PartOrder {
  /** May be left out once the pool has said that it keeps the evaluation. */
  readonly query: QueryOrder | undefined;
  /** Names the evaluation, if the thread is to keep it for further parts. */
  readonly token: string | undefined;
  /** In a transaction, names the state that all parts read. The first part `begins` it, and `Op.endScan` ends it. */
  readonly scan: { readonly id: number; readonly begins: boolean } | undefined;
  /** Results count from 0. From `Infinity` it gives none, but learns their number. */
  readonly from: number;
  readonly limit: number;
  /** `whole`: for one array. `stream`: a part ends early if results are slow to come. `cursor`: it may also go back. */
  readonly use: 'whole' | 'stream' | 'cursor';
  /** Whether the expression may give a value other than nodes. */
  readonly takesValue: boolean;
  /** What earlier parts have used of the timeout. */
  readonly spentMs: number;
}

export interface Part {
  readonly nodes: readonly NodeRecord[];
  /** The number of results, once the evaluation has reached their end. */
  readonly total: number | undefined;
  readonly value: Atom | undefined;
  /** Whether the thread keeps the evaluation. With no nodes and no total, it had none and needs the query again. */
  readonly isKept: boolean;
  readonly spentMs: number;
}
