/** XPath's data model, as the evaluator sees it. stored-model.ts lays it over a collection. */

import type { Stream, Walk } from './pausing.js';

/** Bits, so that a test can take several. */
export const Kind = {
  root: 1,
  element: 2,
  text: 4,
  comment: 8,
  instruction: 16,
  attribute: 32,
  namespace: 64,
} as const;
/** What can be a child. */
export const CONTENT = Kind.element | Kind.text | Kind.comment | Kind.instruction;
/** What has a parent without being its child. */
export const ATTACHED = Kind.attribute | Kind.namespace;
export const CONTAINERS = Kind.root | Kind.element;
export const ANY_KIND = Kind.root | CONTENT | ATTACHED;

/** One node may have many such objects. */
export interface XNode {
  readonly kind: number;
  /** Equal for the same node, and for no other. */
  readonly key: number | string;
  /** Documents follow each other in the order of these. */
  readonly document: number;
}

/** A node test with its prefix resolved. What is left out may be anything. */
export interface Matcher {
  readonly kinds: number;
  readonly uri?: string;
  readonly local?: string;
  readonly keys?: ReadonlySet<XNode['key']>;
}

export interface NodeName {
  readonly uri: string;
  readonly local: string;
  readonly qualified: string;
}

/** The other axes are made of these and of `parentOf`. */
export type BasicAxis =
  | 'child'
  | 'descendant'
  | 'attribute'
  | 'namespace'
  | 'following'
  | 'following-sibling'
  | 'preceding'
  | 'preceding-sibling';

/** The string-value of a node, in parts. It ends and pauses as a walk does. */
export interface TextWalk {
  open(node: XNode): void;
  next(): string | null | undefined;
}

/** Its walks burn fuel, and count the nodes that they read. */
export interface Model {
  /** The root of each document. */
  roots(): Stream;
  rootOf(node: XNode): XNode;
  parentOf(node: XNode): XNode | null;
  /** By document order. */
  compare(a: XNode, b: XNode): number;
  /** Whether `outer` is an ancestor of `inner`. */
  contains(outer: XNode, inner: XNode): boolean;
  /** Gives the nodes in the direction of the axis. */
  walk(axis: BasicAxis, matcher: Matcher): Walk;
  tester(matcher: Matcher): (node: XNode) => boolean;
  texts(): TextWalk;
  /** All empty for a node that has no name. */
  nameOf(node: XNode): NodeName;
  /** Whether it is an attribute of the type ID. */
  isId(node: XNode): boolean;
}
