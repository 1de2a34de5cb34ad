import type { ByteReader } from './byte-reader.js';
import type { ByteWriter } from './byte-writer.js';
import { EMPTY_BLOCK, Slice } from './bytes.js';

/**
 * The encoded keys from `lower` up to, but not including, `upper`. The log holds this form:
 *
 *   u32 length, lower    u8 bounded    u32 length, upper (only when bounded)
 */
export class KeyRange {
  readonly lower = new Slice();
  readonly upper = new Slice();
  /** False when the range runs to the last key. */
  bounded = false;

  static of(lower: Buffer, upper: Buffer | undefined): KeyRange {
    const range = new KeyRange();
    range.lower.assign(Slice.of(lower));
    range.bounded = upper !== undefined;
    if (upper !== undefined) range.upper.assign(Slice.of(upper));
    return range;
  }

  static withPrefix(prefix: Buffer): KeyRange {
    return KeyRange.of(prefix, keyAfterPrefix(prefix));
  }

  read(input: ByteReader): this {
    input.field(this.lower);
    this.bounded = input.u8() !== 0;
    if (this.bounded) input.field(this.upper);
    else this.upper.set(EMPTY_BLOCK, 0, 0);
    return this;
  }

  write(out: ByteWriter): void {
    out.field(this.lower);
    out.u8(this.bounded ? 1 : 0);
    if (this.bounded) out.field(this.upper);
  }
}

const ZERO = Buffer.alloc(1);

/** The least key greater than `key`. */
export function keyAfter(key: Buffer): Buffer {
  return Buffer.concat([key, ZERO]);
}

/** The least key greater than all that begin with `prefix`, if there is one. */
export function keyAfterPrefix(prefix: Buffer): Buffer | undefined {
  const last = prefix.findLastIndex((byte) => byte !== 0xff);
  if (last < 0) return undefined;
  const after = Buffer.from(prefix.subarray(0, last + 1));
  after[last]++;
  return after;
}
