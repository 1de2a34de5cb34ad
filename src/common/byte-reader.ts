import { type Block, EMPTY_BLOCK, type Slice } from './bytes.js';
import { keepShapeOf } from './shapes.js';

/** A field runs past the end of its record. */
export class PastEnd extends RangeError {}

/** Reads what a `ByteWriter` wrote. A field that runs past the end throws a RangeError. */
export class ByteReader {
  block: Block = EMPTY_BLOCK;
  at = 0;
  end = 0;

  open(block: Block, start: number, end: number): this {
    this.block = block;
    this.at = start;
    this.end = end;
    return this;
  }

  get done(): boolean {
    return this.at >= this.end;
  }

  /** Passes over `count` bytes, and gives their offset. */
  skip(count: number): number {
    const at = this.at;
    if (at + count > this.end) throw new PastEnd('A field runs past the end of its record');
    this.at = at + count;
    return at;
  }

  u8(): number {
    return this.block.view.getUint8(this.skip(1));
  }

  u16(): number {
    return this.block.view.getUint16(this.skip(2), true);
  }

  u32(): number {
    return this.block.view.getUint32(this.skip(4), true);
  }

  f64(): number {
    return this.block.view.getFloat64(this.skip(8), true);
  }

  /** Points `slice` at the next `length` bytes. */
  take(length: number, slice: Slice): Slice {
    const start = this.skip(length);
    return slice.set(this.block, start, start + length);
  }

  field(slice: Slice): Slice {
    return this.take(this.u32(), slice);
  }

  textField(): string {
    const start = this.skip(this.u32());
    return this.block.bytes.toString('utf8', start, this.at);
  }
}

keepShapeOf(new ByteReader());
