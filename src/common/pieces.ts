/** Short runs of bytes that never change, cut from slabs that are never reused. They cost far less than Buffers. */

import { ByteWriter } from './byte-writer.js';
import { Block, copyBytes, Slice } from './bytes.js';

const SLAB_BYTES = 2 ** 14;
let slab = Block.allocate(SLAB_BYTES);
let usedBytes = 0;

export const EMPTY: Slice = new Slice();

/** For the caller to fill. */
export function newPiece(length: number): Slice {
  if (length > SLAB_BYTES / 4) return new Slice().set(Block.allocate(length), 0, length);
  if (usedBytes + length > SLAB_BYTES) {
    slab = Block.allocate(SLAB_BYTES);
    usedBytes = 0;
  }
  usedBytes += length;
  return new Slice().set(slab, usedBytes - length, usedBytes);
}

export function keep({ block, start, length }: Slice): Slice {
  const piece = newPiece(length);
  copyBytes(block, start, piece.block, piece.start, length);
  return piece;
}

export function joined(first: Slice, second: Slice): Slice {
  const piece = newPiece(first.length + second.length);
  copyBytes(first.block, first.start, piece.block, piece.start, first.length);
  copyBytes(second.block, second.start, piece.block, piece.start + first.length, second.length);
  return piece;
}

/** A view, which lasts as long as `whole` does. */
export function partOf(whole: Slice, from: number, to: number = whole.length): Slice {
  return new Slice().set(whole.block, whole.start + from, whole.start + to);
}

/** Lent to one caller at a time, which must not call anything else that builds a piece before it has finished. */
const builder = new ByteWriter(2 ** 13);
const built = new Slice();

export function beginPiece(): ByteWriter {
  return builder.reset();
}

export function endPiece(): Slice {
  const { length } = builder;
  return length > SLAB_BYTES ? new Slice().set(builder.detach(), 0, length) : keep(builder.content(built));
}

/** A number that is not negative, in bytes that sort as such numbers do. */
export function numberPiece(number: number): Slice {
  const piece = newPiece(8);
  piece.block.view.setFloat64(piece.start, number);
  return piece;
}

export function numberIn({ block, start }: Slice): number {
  return block.view.getFloat64(start);
}
