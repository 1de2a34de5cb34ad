/**
 * How a collection is stored. Numbers in keys are big-endian u48, so that they sort.
 *
 *   documents   document id                        →  its record (documents.ts)
 *   names       a document's name, as UTF-8        →  document id
 *   content     document id, parent id, position   →  a segment
 *               document id, node id, 0            →  a value that lies apart
 *   ids         the last id of a run               →  varints: its length, then the three numbers of its segment
 *   uses        u8 kind, u32 number of a name      →  f64: how many nodes have that name
 *   hidden      the last id of a block             →  its first. An import is filling these (staging.ts).
 *
 * A node's items are its annotation, its attributes and namespace declarations, and then its children. A segment is a
 * run of one parent's items, each followed by its own if they fit. Those of an element that do not fit lie apart, in
 * segments of their own, as a document's always do. So no change rewrites more than a few segments.
 *
 * In a segment each node has the id after that of the one before. A node is a tag, and then what its kind calls for:
 *
 *   tag     bits 0 to 3: the kind, or 11 for an element written as <a/>, or 12 for an attribute that is an ID
 *           10: its items follow, and then 00      20: it has a prefix      40: its items, or its value, lie apart
 *   varint  the number of its name, for an element or attribute; of the prefix that it binds, for a declaration
 *   varint  the number of its prefix
 *   varint  the length of its value, and then that: UTF-8 unless it is binary. A processing instruction's is
 *           its target, a space and its data.
 *
 * Other bytes in a tag's place:
 *
 *   10      a varint follows: the next node's id. Each segment begins so.
 *   20, 30  the next node's value is an integer, in decimal digits; or binary
 *   80 + n  a text node: a line feed and n tabs, up to 63        C0 + n  the same with spaces
 *
 * A varint has seven bits to a byte, the lowest first, and the top bit set in all bytes but the last.
 */

import type { Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import { KeyRange } from '../../common/key-range.js';
import { newPiece } from '../../common/pieces.js';

/** A `namespace` is a declaration. The `doctype` is kept for export, and is no child of its document. */
export const Kind = {
  element: 1,
  attribute: 2,
  namespace: 3,
  text: 4,
  cdata: 5,
  comment: 6,
  instruction: 7,
  annotation: 8,
  doctype: 9,
  document: 10,
} as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

/** Sets of kinds, with a bit for each. */
export const ALL_KINDS = -1;
export const TEXT_KINDS = (1 << Kind.text) | (1 << Kind.cdata);
export const CHILD_KINDS = TEXT_KINDS | (1 << Kind.element) | (1 << Kind.comment) | (1 << Kind.instruction);
/** The items that come before a node's children. */
export const HEAD_KINDS = (1 << Kind.attribute) | (1 << Kind.namespace) | (1 << Kind.annotation);

export function isAmong(kind: number, kinds: number): boolean {
  return ((1 << kind) & kinds) !== 0;
}

export const Form = { text: 0, integer: 1, binary: 2 } as const;
export type Form = (typeof Form)[keyof typeof Form];

export const Tag = {
  end: 0x00,
  jump: 0x10,
  integer: 0x20,
  binary: 0x30,
  selfClosing: 11,
  idAttribute: 12,
  kindMask: 0x0f,
  hasItems: 0x10,
  hasPrefix: 0x20,
  isApart: 0x40,
  tabs: 0x80,
  spaces: 0xc0,
} as const;
export const MAX_INDENT = 63;

/** Three segments of this size share a page of the smallest. */
export const SEGMENT_BYTES = 1280;
/** A longer value lies apart. */
export const INLINE_VALUE_BYTES = 512;

export const NUMBER_BYTES = 6;
export const NUMBERS_END = 2 ** 48;
/** Segments are placed from the middle, with room between them. */
export const FIRST_POSITION = 2 ** 47;
export const POSITION_STEP = 2 ** 16;
export const VALUE_POSITION = 0;

function setNumber({ block: { view }, start }: Slice, index: number, number: number): void {
  view.setUint16(start + index * NUMBER_BYTES, Math.floor(number / 2 ** 32));
  view.setUint32(start + index * NUMBER_BYTES + 2, number >>> 0);
}

/** One of the numbers of a key. */
export function numberAt({ block: { view }, start }: Slice, index: number): number {
  const high = view.getUint16(start + index * NUMBER_BYTES);
  const low = view.getUint32(start + index * NUMBER_BYTES + 2);
  return high === 0 ? low : high * 2 ** 32 + low;
}

export function idKey(id: number): Slice {
  const key = newPiece(NUMBER_BYTES);
  setNumber(key, 0, id);
  return key;
}

export function contentKey(document: number, node: number, position: number): Slice {
  const key = newPiece(3 * NUMBER_BYTES);
  setNumber(key, 0, document);
  setNumber(key, 1, node);
  setNumber(key, 2, position);
  return key;
}

/** The keys that begin with an id from `first` to `last`. */
export function idRange(first: number, last: number): KeyRange {
  const range = new KeyRange();
  range.lower.assign(idKey(first));
  range.upper.assign(idKey(last + 1));
  range.bounded = true;
  return range;
}

export function damaged(problem: string): SpindleError {
  const advice = 'Keep a copy of the directory, and restore from a backup or salvage it';
  return new SpindleError('SPINDLE_CORRUPT', `An XML collection is damaged: ${problem}. ${advice}`);
}
