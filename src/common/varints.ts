/** Whole numbers that are not negative: seven bits to a byte, the lowest first. The top bit says that more follow. */

import type { ByteWriter } from './byte-writer.js';
import { EMPTY_BLOCK, type Slice } from './bytes.js';

const MAX_VARINT_BYTES = 8;

export function writeVarint(out: ByteWriter, number: number): void {
  out.reserve(MAX_VARINT_BYTES);
  const { bytes } = out.block;
  let at = out.length;
  let rest = number;
  for (; rest >= 0x80; rest = rest < 2 ** 31 ? rest >> 7 : Math.floor(rest / 0x80)) bytes[at++] = (rest & 0x7f) | 0x80;
  bytes[at] = rest;
  out.length = at + 1;
}

/** Past `end` it gives numbers that mean nothing, so check `at` afterwards. */
export class VarintReader {
  bytes: Buffer = EMPTY_BLOCK.bytes;
  at = 0;
  end = 0;

  open({ block, start, end }: Slice): this {
    this.bytes = block.bytes;
    this.at = start;
    this.end = end;
    return this;
  }

  get done(): boolean {
    return this.at >= this.end;
  }

  next(): number {
    const { bytes } = this;
    const first = bytes[this.at++];
    if (first < 0x80) return first;
    let byte = bytes[this.at++];
    let number = (first & 0x7f) | ((byte & 0x7f) << 7);
    for (let scale = 0x4000; byte >= 0x80 && this.at <= this.end; scale *= 0x80) {
      byte = bytes[this.at++];
      number += (byte & 0x7f) * scale;
    }
    return number;
  }
}
