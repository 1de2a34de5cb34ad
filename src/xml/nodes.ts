/** Nodes as they travel between the pool and the calling thread. */

/** The kinds of node. A `namespace` is a declaration, such as `xmlns:a="…"`. */
export type NodeType =
  | 'document'
  | 'element'
  | 'attribute'
  | 'namespace'
  | 'text'
  | 'cdata'
  | 'comment'
  | 'processing-instruction'
  | 'annotation';

/** Text, a signed 64-bit integer, or bytes. */
export type NodeValue = string | bigint | Uint8Array;

/** What a node's handle is made of. */
export interface NodeRecord {
  readonly id: number;
  readonly document: number;
  readonly type: NodeType;
  /** The local name, a processing instruction's target, or the prefix that a declaration binds. Else empty. */
  readonly localName: string;
  readonly prefix: string;
  readonly namespace: string;
  /** Absent for elements and documents. */
  readonly value: NodeValue | undefined;
}
