/**
 * The dictionary: one tree, which gives each name a number from 1, counting each kind by itself.
 *
 *   u8 kind, 00, big-endian u32 number   →  the spelling
 *   u8 kind, 01, the spelling            →  u32 number. Past 256 bytes: 02, and the spelling's SHA-256.
 *
 * A spelling is the namespace, 00 and the name, as UTF-8. Only elements and attributes have a namespace.
 */

import { createHash } from 'node:crypto';
import { Slice } from '../../common/bytes.js';
import { KeyRange } from '../../common/key-range.js';
import { newPiece } from '../../common/pieces.js';
import { Cursor } from '../../engine/btree/cursor.js';
import type { Reading } from '../../engine/layers/layer.js';
import { valueFound } from '../../engine/methods/definition.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { rootOf } from '../../engine/txn/view.js';
import { damaged } from './format.js';

/** The first two are those kinds of node. */
export const NameKind = { element: 1, attribute: 2, prefix: 3, collection: 4, index: 5 } as const;
export type NameKind = (typeof NameKind)[keyof typeof NameKind];

/** No name has this number. It stands for no prefix, and for a name that the dictionary does not have. */
export const NO_NAME = 0;
const BY_NUMBER = 0;
const BY_SPELLING = 1;
const BY_HASH = 2;
const MAX_SPELLED_BYTES = 256;
/** What one operation remembers. */
const MAX_CACHED_NAMES = 50_000;

export interface Name {
  readonly number: number;
  readonly local: string;
  readonly uri: string;
}

const NONE: Name = { number: NO_NAME, local: '', uri: '' };

export function spell(local: string, uri: string): string {
  return `${uri}\0${local}`;
}

export function nameOf(number: number, spelling: string): Name {
  const cut = spelling.indexOf('\0');
  return { number, local: spelling.slice(cut + 1), uri: spelling.slice(0, cut) };
}

export function numberKey(kind: NameKind, number: number): Slice {
  const key = newPiece(6);
  key.block.view.setUint16(key.start, (kind << 8) | BY_NUMBER);
  key.block.view.setUint32(key.start + 2, number);
  return key;
}

export function numberRange(kind: NameKind): KeyRange {
  return KeyRange.withPrefix(Buffer.of(kind, BY_NUMBER));
}

export function spellingKey(kind: NameKind, spelling: string): Slice {
  const key = Buffer.from(`${String.fromCharCode(kind, BY_SPELLING)}${spelling}`);
  if (key.length - 2 <= MAX_SPELLED_BYTES) return Slice.of(key);
  return Slice.of(Buffer.concat([Buffer.of(kind, BY_HASH), createHash('sha256').update(spelling).digest()]));
}

/** What one record says, unless it has only a hash. */
export function entryIn(key: Slice, value: Slice): [kind: NameKind, number: number, spelling: string] | undefined {
  const { block, start, end } = key;
  const kind = block.bytes[start] as NameKind;
  const form = block.bytes[start + 1];
  if (form === BY_NUMBER) return [kind, block.view.getUint32(start + 2), value.toString()];
  if (form === BY_HASH) return undefined;
  return [kind, value.block.view.getUint32(value.start, true), block.bytes.toString('utf8', start + 2, end)];
}

/** Reads the dictionary for one operation. */
export class Dictionary {
  private readonly names = new Map<number, Name>();

  constructor(
    private readonly reading: Reading,
    readonly tree: TreeId,
  ) {}

  /** Gives `NO_NAME` if there is none, and then no node has the name. */
  numberOf(kind: NameKind, local: string, uri = ''): number {
    const { lookup } = this.reading.methods;
    if (!this.has(spellingKey(kind, spell(local, uri)))) return NO_NAME;
    return lookup.stored.block.view.getUint32(lookup.stored.start, true);
  }

  find(kind: NameKind, number: number): Name | undefined {
    if (!this.has(numberKey(kind, number))) return undefined;
    return nameOf(number, valueFound(this.reading.methods.lookup).toString());
  }

  /** For a number that a node has. It is quick after the first time. */
  name(kind: NameKind, number: number): Name {
    if (number === NO_NAME) return NONE;
    const { names } = this;
    let name = names.get(number * 8 + kind);
    if (name !== undefined) return name;
    name = this.find(kind, number);
    if (name === undefined) throw damaged(`the dictionary lacks name ${number}, which a node has`);
    if (names.size >= MAX_CACHED_NAMES) names.clear();
    names.set(number * 8 + kind, name);
    return name;
  }

  /** In the order of their numbers. */
  *list(kind: NameKind): Generator<Name> {
    const { methods, roots, draft } = this.reading;
    const range = numberRange(kind);
    const cursor = new Cursor(methods.pager).open(rootOf(roots, this.tree));
    draft?.noteRange(this.tree, range);
    for (let rank = cursor.startOf(range), end = cursor.endOf(range); rank < end; rank++) {
      cursor.moveTo(rank);
      yield nameOf(cursor.key.block.view.getUint32(cursor.key.start + 2), valueFound(cursor).toString());
    }
  }

  private has(key: Slice): boolean {
    const { methods, roots, draft } = this.reading;
    draft?.noteKey(this.tree, key);
    return methods.lookup.has(rootOf(roots, this.tree), key);
  }
}
