/**
 * The two system trees that say when records expire. Numbers are big-endian, and a deadline is an f64 of `Date.now`.
 *
 *   deadlines   u32 tree              → nothing: marks a database that has had a deadline
 *               u32 tree, id          → deadline
 *   schedule    u32 tree, deadline, id → the key, if the id is a digest
 *
 * A record's id is 00 and its key, or 01 and the SHA-256 of a long key.
 */

import { createHash } from 'node:crypto';
import { Slice } from './bytes.js';
import { beginPiece, endPiece, keep, partOf } from './pieces.js';

/** The deadline of a record that has none. */
export const NEVER = Number.POSITIVE_INFINITY;
const MAX_PLAIN_ID_BYTES = 256;
const TREE_BYTES = 4;
const SCHEDULED_ID_AT = TREE_BYTES + 8;

export function hasDigestId(key: Slice): boolean {
  return key.length > MAX_PLAIN_ID_BYTES;
}

function keyOf(tree: number, deadline: number | undefined, key: Slice | undefined): Slice {
  const out = beginPiece();
  out.block.view.setUint32(out.skip(TREE_BYTES), tree);
  if (deadline !== undefined) out.block.view.setFloat64(out.skip(8), deadline);
  if (key !== undefined) {
    out.u8(hasDigestId(key) ? 1 : 0);
    if (hasDigestId(key)) out.append(createHash('sha256').update(key.block.part(key.start, key.length)).digest());
    else out.copy(key.block, key.start, key.length);
  }
  return endPiece();
}

export function markKey(tree: number): Slice {
  return keyOf(tree, undefined, undefined);
}

export function deadlineKey(tree: number, key: Slice): Slice {
  return keyOf(tree, undefined, key);
}

export function scheduleKey(tree: number, deadline: number, key: Slice): Slice {
  return keyOf(tree, deadline, key);
}

/** Sorts after the tree's entries up to `time`, and before its later ones. */
export function scheduleBound(tree: number, time: number): Slice {
  return Slice.of(Buffer.concat([keyOf(tree, time, undefined).toBuffer(), Buffer.of(2)]));
}

export function scheduledTree({ block, start }: Slice): number {
  return block.view.getUint32(start);
}

export function scheduledDeadline({ block, start }: Slice): number {
  return block.view.getFloat64(start + TREE_BYTES);
}

/** The record's key, unless the entry's value has it. */
export function scheduledKey(entry: Slice): Slice | undefined {
  const isDigest = entry.block.view.getUint8(entry.start + SCHEDULED_ID_AT) === 1;
  return isDigest ? undefined : keep(partOf(entry, SCHEDULED_ID_AT + 1));
}
