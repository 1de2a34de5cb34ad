import { Block, copyBytes, type Slice } from './bytes.js';
import { overLimit } from './errors.js';
import { MAX_MESSAGE_BYTES } from './limits.js';

/** Below this length a loop writes ASCII faster than the runtime's encoder. */
const LOOP_TEXT_LENGTH = 32;
/** Past this length a string is measured first, so that three times its length is not reserved. */
const MEASURED_TEXT_LENGTH = 2 ** 16;
/** Room left after a large write for the few fields that follow it. */
const SLACK_BYTES = 4096;

/** A growing buffer. `block` changes when it grows, so read it after `reserve`. */
export class ByteWriter {
  block: Block;
  length = 0;
  private readonly initial: Block;

  constructor(capacityBytes: number) {
    this.initial = Block.allocate(capacityBytes);
    this.block = this.initial;
  }

  /** Empties the writer and lets go of whatever it grew into. */
  reset(): this {
    this.block = this.initial;
    this.length = 0;
    return this;
  }

  /** Hands over the content in a block of the caller's own, and empties the writer. */
  detach(): Block {
    let owned = this.block;
    if (owned === this.initial) {
      owned = Block.allocate(this.length);
      copyBytes(this.block, 0, owned, 0, this.length);
    }
    this.reset();
    return owned;
  }

  /** Makes room for `count` more bytes. */
  reserve(count: number): void {
    if (this.length + count > this.block.bytes.length) this.grow(this.length + count);
  }

  /** Adds `count` bytes for the caller to fill, and gives their offset. */
  skip(count: number): number {
    this.reserve(count);
    const at = this.length;
    this.length = at + count;
    return at;
  }

  u8(value: number): void {
    const at = this.skip(1);
    this.block.view.setUint8(at, value);
  }

  u16(value: number): void {
    const at = this.skip(2);
    this.block.view.setUint16(at, value, true);
  }

  u32(value: number): void {
    const at = this.skip(4);
    this.block.view.setUint32(at, value, true);
  }

  f64(value: number): void {
    const at = this.skip(8);
    this.block.view.setFloat64(at, value, true);
  }

  copy(from: Block, start: number, length: number): void {
    const at = this.skip(length);
    copyBytes(from, start, this.block, at, length);
  }

  append(bytes: Uint8Array): void {
    const at = this.skip(bytes.length);
    this.block.bytes.set(bytes, at);
  }

  /** Writes `text` as UTF-8. A lone surrogate becomes U+FFFD, so check first where that matters. */
  utf8(text: string): void {
    const count = text.length;
    this.reserve(count > MEASURED_TEXT_LENGTH ? Buffer.byteLength(text) : count * 3);
    const { view, bytes } = this.block;
    const at = this.length;
    if (count <= LOOP_TEXT_LENGTH) {
      let index = 0;
      for (; index < count; index++) {
        const unit = text.charCodeAt(index);
        if (unit > 0x7f) break;
        view.setUint8(at + index, unit);
      }
      if (index === count) {
        this.length = at + count;
        return;
      }
    }
    this.length = at + bytes.write(text, at);
  }

  /** Starts a field whose 32-bit length `endField` fills in. */
  beginField(): number {
    return this.skip(4) + 4;
  }

  /** Ends the field that began at `start`, and gives its length. */
  endField(start: number): number {
    const length = this.length - start;
    this.block.view.setUint32(start - 4, length, true);
    return length;
  }

  field(slice: Slice): void {
    this.u32(slice.length);
    this.copy(slice.block, slice.start, slice.length);
  }

  textField(text: string): void {
    const start = this.beginField();
    this.utf8(text);
    this.endField(start);
  }

  /** Points `slice` at everything written. */
  content(slice: Slice): Slice {
    return slice.set(this.block, 0, this.length);
  }

  private grow(needed: number): void {
    if (needed > MAX_MESSAGE_BYTES) {
      throw overLimit('The data of one request', needed, MAX_MESSAGE_BYTES, 'Split it over several calls');
    }
    const doubled = Math.max(needed + SLACK_BYTES, this.block.bytes.length * 2);
    const grown = Block.allocate(Math.min(doubled, MAX_MESSAGE_BYTES));
    copyBytes(this.block, 0, grown, 0, this.length);
    this.block = grown;
  }
}
