/** What the handles of indexes and the pool say to each other. */

import type { XmlKeyValue } from './format.js';

/** How an index stands. */
export interface XmlIndexStatus {
  /** Only one that is `online` is read. */
  readonly state: 'online' | 'building' | 'suspended';
  /** The share of the collection that has been indexed, from 0 to 1. */
  readonly progress: number;
  /** Its entries, with any of deleted documents that have yet to be swept away. */
  readonly keys: number;
  /** The nodes that are too large to have keys. */
  readonly oversized: number;
}

/** One part of a key, or one carried value. */
export interface XmlKeyPart {
  readonly value: XmlKeyValue;
  /** The id of the node that it came from, unless it is missing. */
  readonly node: number | undefined;
  /** Whether `value` is only the start of a longer text. */
  readonly truncated: boolean;
}

/** An entry of an index. */
export interface XmlIndexEntry {
  readonly document: number;
  /** The id of the indexed node. */
  readonly node: number;
  /** Empty for an oversized node. */
  readonly parts: readonly XmlKeyPart[];
  readonly data: readonly XmlKeyPart[];
}

/** Each bound has the values of the first parts. */
export interface KeySelection {
  readonly name: string;
  readonly bounds: Partial<Record<'key' | 'prefix' | 'gt' | 'gte' | 'lt' | 'lte', readonly XmlKeyValue[]>>;
  readonly document: number | undefined;
  readonly reverse: boolean;
  readonly oversized: boolean;
}

export interface KeysOrder extends KeySelection {
  readonly limit: number;
  /** The stored key at which the batch before ended. */
  readonly last: string | undefined;
}

export interface KeyBatch {
  readonly entries: XmlIndexEntry[];
  /** Absent at the end. */
  readonly last: string | undefined;
}
