/** What the handles and the pool say to each other. The tables of operations are in operations/. */

import type { TreeId } from '../engine/storage/page-format.js';
import type { XmlIndexDefinition } from './indexes/definition.js';
import type { NodeValue } from './nodes.js';

/** A document's id or name. */
export type DocumentKey = number | string;

/** A document of a collection. */
export interface DocumentInfo {
  readonly id: number;
  readonly name: string | undefined;
}

export interface ImportOrder {
  readonly name?: string;
  readonly encoding?: string;
  readonly split?: string | true;
  readonly replaces?: DocumentKey;
}

/** What an import stored. */
export interface ImportResult {
  /** The id of the document, or of the first. Absent if `split` found no record. */
  readonly id: number | undefined;
  readonly documents: number;
  readonly elements: number;
  readonly attributes: number;
  /** Of every type, the documents' own included. */
  readonly nodes: number;
  /** The size of the source. */
  readonly bytes: number;
}

/** The job's first byte of input says whether the source gave strings, which are then UTF-8 whatever they declare. */
export interface ImportJob extends ImportOrder {
  readonly main: TreeId;
  readonly size: number | undefined;
}

export interface ExportOrder {
  /** Any node's id, or a document's name. */
  readonly target: DocumentKey;
  readonly indent: string | undefined;
}

export interface ExportJob extends ExportOrder {
  readonly main: TreeId;
}

export interface ElementOrder {
  readonly type: 'element';
  readonly name: string;
  readonly namespace: string | undefined;
  readonly attributes: readonly (readonly [name: string, value: NodeValue])[];
  readonly children: readonly NodeOrder[];
}

/** A node to create. */
export type NodeOrder =
  | ElementOrder
  | { readonly type: 'text' | 'cdata' | 'comment'; readonly value: NodeValue }
  | { readonly type: 'processing-instruction'; readonly name: string; readonly value: NodeValue };

export type Placement = 'append' | 'prepend' | 'before' | 'after';

/** The kinds of entry in the dictionary. */
export type DefinitionKind = 'element' | 'attribute' | 'prefix' | 'collection' | 'index';

/** An entry in the dictionary. */
export interface XmlDefinition {
  readonly kind: DefinitionKind;
  /** From 1. Each kind counts by itself. */
  readonly number: number;
  /** Without a prefix. */
  readonly name: string;
  /** Empty for none. For an index, the name of its collection. */
  readonly namespace: string;
  /** Only for an index. */
  readonly index?: XmlIndexDefinition;
}

/** An entry's number, or its name and namespace. */
export interface DefinitionKey {
  readonly kind: DefinitionKind;
  readonly key: number | string;
  readonly namespace: string;
}

export type Step = 'parent' | 'firstChild' | 'lastChild' | 'nextSibling' | 'previousSibling' | 'annotation';

/** Without a namespace, the name is the qualified one. With one, its prefix does not count. */
export interface AttributeKey {
  readonly id: number;
  readonly name: string;
  readonly namespace: string | undefined;
}

/** Up to `limit` of those that follow the id `after`. From 0, the first. */
export interface Page {
  readonly after: number;
  readonly limit: number;
}
