/**
 * The forms in which trees hold keys, where they do not hold them as they are. No such form begins with another.
 *
 *   closed   the key with 00 written as 01 01 and 01 as 01 02, then 00. Closed keys sort as the keys do.
 *   hashed   big-endian u32 hash, then either 00 and the closed key, or 01 and the SHA-256 of a long key
 */

import { createHash } from 'node:crypto';
import type { ByteWriter } from './byte-writer.js';
import type { Slice } from './bytes.js';
import { beginPiece, endPiece } from './pieces.js';

const END = 0;
const ESCAPE = 1;
export const HASH_BYTES = 4;
const DIGEST_BYTES = 32;
/** A hash database holds a longer key with its value. */
export const MAX_SHORT_KEY_BYTES = 256;

/** Without its last byte, this is how exactly the closed keys that begin with `key` begin. */
export function writeClosed(out: ByteWriter, { block, start, end }: Slice): void {
  out.reserve(2 * (end - start) + 1);
  const from = block.bytes;
  const to = out.block.bytes;
  let { length } = out;
  for (let at = start; at < end; at++) {
    const byte = from[at];
    if (byte <= ESCAPE) to[length++] = ESCAPE;
    to[length++] = byte <= ESCAPE ? byte + 1 : byte;
  }
  to[length] = END;
  out.length = length + 1;
}

/** Where the closed key that begins at `from` ends. */
export function closedEnd({ block: { bytes }, start, end }: Slice, from: number): number {
  let at = start + from;
  while (at < end && bytes[at] !== END) at++;
  return at + 1 - start;
}

export function openClosed({ block: { bytes }, start, end }: Slice, from: number): Slice {
  const out = beginPiece();
  const to = out.block.bytes;
  for (let at = start + from; at < end && bytes[at] !== END; at++) {
    to[out.length++] = bytes[at] === ESCAPE ? bytes[++at] - 1 : bytes[at];
  }
  return endPiece();
}

/** FNV-1a of a short key. A long key's hash is the start of its digest. */
function defaultHash({ block: { bytes }, start, end }: Slice): number {
  let hash = 0x811c9dc5;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
  return hash;
}

export function hashedKey(key: Slice, hash?: number): Slice {
  const isLong = key.length > MAX_SHORT_KEY_BYTES;
  const digest = isLong ? createHash('sha256').update(key.block.part(key.start, key.length)).digest() : undefined;
  const out = beginPiece();
  out.block.view.setInt32(out.skip(HASH_BYTES), hash ?? digest?.readInt32BE() ?? defaultHash(key));
  out.u8(isLong ? 1 : 0);
  if (digest === undefined) writeClosed(out, key);
  else out.append(digest);
  return endPiece();
}

export function isDigested({ block, start }: Slice): boolean {
  return block.view.getUint8(start + HASH_BYTES) === 1;
}

export function hashedEnd(stored: Slice): number {
  return isDigested(stored) ? HASH_BYTES + 1 + DIGEST_BYTES : closedEnd(stored, HASH_BYTES + 1);
}
