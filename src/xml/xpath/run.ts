import type { ComparisonRules } from './comparison-rules.js';
import type { Atom } from './functions.js';
import type { Model, XNode } from './model.js';
import type { Meter, Stream } from './pausing.js';
import type { Step } from './syntax.js';
import type { TextReader } from './texts.js';

/** A variable's nodes. */
export interface NodeSet {
  /** In document order. */
  readonly nodes: readonly XNode[];
  readonly keys: ReadonlySet<XNode['key']>;
}

/** Nodes from which to begin in the middle of a path. */
export interface Supply {
  /** The index of a step. */
  readonly step: number;
  /** In document order, none twice. All that the path has after that step must be among them; others may be. */
  readonly candidates: Stream;
}

/**
 * Asked of each path that is evaluated once, and that begins at the roots or at the context node. It is given the
 * path's simplified steps, and how many of them can be checked backwards.
 */
export type Supplier = (steps: readonly Step[], checkable: number, start: 'root' | 'context') => Supply | undefined;

/** What one evaluation of an expression is given. */
export interface Run {
  /** The expression, for messages. */
  readonly source: string;
  readonly model: Model;
  readonly meter: Meter;
  readonly text: TextReader;
  /** The context node. Without one, the context is the roots of all documents at once. */
  readonly origin: XNode | undefined;
  readonly variables: ReadonlyMap<string, Atom | NodeSet>;
  /** By prefix. The empty one is for names of elements that have none. */
  readonly namespaces: ReadonlyMap<string, string>;
  /** Absent if none is on. */
  readonly rules: ComparisonRules | undefined;
  /** Comes after the node sources that a path names. */
  readonly supplier?: Supplier;
}
