/**
 * What all pages have in common. Page n lies at n × the page size; the first two hold the file's headers.
 *
 *    0  u32  CRC-32 of the rest of the page
 *    4  u32  page number
 *    8  f64  birth stamp
 *   16  u8   kind
 *   17  u8   level: 0 for leaves and value data, one more than its children otherwise
 *   18  u16  (for tree nodes: see btree/node.ts)
 *   20  u32  the tree that the page belongs to
 *   24  8    (for tree nodes)
 *   32       body
 *  −28  28   zero, or the seal (cipher.ts)
 *
 * In an encrypted store bytes 16 up to the seal are encrypted, with bytes 4 to 16 as context. The checksum is of what
 * is on the disk, so it tells damage from tampering, and can be checked without the key.
 *
 * A pointer to a page is its bytes 4 to 16: number and stamp. No two pages are ever given one stamp, and a page is
 * written at most once under its stamp, so a pointer names exactly one content. A page is valid when its checksum
 * holds and it has the number and stamp of the pointer that led to it.
 */

import { crc32 } from 'node:zlib';
import type { Block } from '../../common/bytes.js';
import { type Cipher, SEAL_BYTES } from './cipher.js';

export type PageNumber = number & { readonly unit?: 'page' };
/** A whole number that grows with every page made. */
export type Stamp = number & { readonly unit?: 'stamp' };
export type TreeId = number & { readonly unit?: 'tree' };

export const NO_PAGE: PageNumber = 0;
export const FIRST_PAGE: PageNumber = 2;

export const PageKind = { leaf: 1, branch: 2, valueData: 3, valueIndex: 4 } as const;
export type PageKind = (typeof PageKind)[keyof typeof PageKind];

const CHECKSUM_AT = 0;
export const IDENTITY_AT = 4;
export const KIND_AT = 16;
export const LEVEL_AT = 17;
export const TREE_AT = 20;
export const BODY_AT = 32;
export { SEAL_BYTES };
export const POINTER_BYTES = 12;

export function bodyBytes(pageSize: number): number {
  return pageSize - BODY_AT - SEAL_BYTES;
}

export function pointerPage(view: DataView, at: number): PageNumber {
  return view.getInt32(at, true);
}

export function pointerBirth(view: DataView, at: number): Stamp {
  return view.getFloat64(at + 4, true);
}

export function setPointer(view: DataView, at: number, page: PageNumber, birth: Stamp): void {
  view.setInt32(at, page, true);
  view.setFloat64(at + 4, birth, true);
}

export function numberOf(view: DataView, base: number): PageNumber {
  return pointerPage(view, base + IDENTITY_AT);
}

export function birthOf(view: DataView, base: number): Stamp {
  return pointerBirth(view, base + IDENTITY_AT);
}

export function levelOf(view: DataView, base: number): number {
  return view.getUint8(base + LEVEL_AT);
}

/** The CRC-32 of part of a block. */
export function checksum(block: Block, start: number, end: number, seed = 0): number {
  return crc32(block.part(start, end - start), seed);
}

export function sealPage(block: Block, base: number, pageSize: number, cipher?: Cipher): void {
  cipher?.seal(...sealedParts(block, base, pageSize));
  block.view.setUint32(base + CHECKSUM_AT, checksum(block, base + IDENTITY_AT, base + pageSize), true);
}

/** Decrypts a page in place, and says whether it was as it had been sealed. */
export function unsealPage(block: Block, base: number, pageSize: number, cipher: Cipher): boolean {
  const plain = cipher.open(...sealedParts(block, base, pageSize));
  if (plain !== undefined) block.bytes.set(plain, base + KIND_AT);
  return plain !== undefined;
}

function sealedParts(block: Block, base: number, pageSize: number): [Uint8Array, Uint8Array, Uint8Array] {
  const sealAt = pageSize - SEAL_BYTES;
  return [
    block.part(base + IDENTITY_AT, POINTER_BYTES),
    block.part(base + KIND_AT, sealAt - KIND_AT),
    block.part(base + sealAt, SEAL_BYTES),
  ];
}

/** Why a page from the disk is not the one that was asked for, if it is not. */
export function pageProblem(
  block: Block,
  pageSize: number,
  page: PageNumber,
  birth: Stamp,
  base = 0,
): string | undefined {
  const { view } = block;
  if (view.getUint32(base + CHECKSUM_AT, true) !== checksum(block, base + IDENTITY_AT, base + pageSize))
    return 'its checksum is wrong';
  if (numberOf(view, base) !== page) return `it holds page ${numberOf(view, base)}`;
  if (birthOf(view, base) !== birth) return 'it holds another version of the page, so a write was lost';
  return undefined;
}
