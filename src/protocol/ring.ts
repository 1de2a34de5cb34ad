/**
 * A queue of byte records in shared memory.
 *
 * Who writes. One thread pushes. It fills a record and then stores `TAIL`, which publishes it.
 *
 * Who reads. Any number of threads take. Each copies the first record out and then tries to move `HEAD` past it.
 * Only the one that succeeds may use its copy; the others may have copied bytes that were being overwritten.
 *
 * A record is an i32 length, four spare bytes and the content, padded to a multiple of 8. A length of −1 says that
 * the next record is at the start. Positions count up for ever, modulo 2³².
 */

import type { ByteWriter } from '../common/byte-writer.js';
import { Block, copyBytes } from '../common/bytes.js';

// On cache lines of their own.
const HEAD = 0;
const TAIL = 32;
const DATA_AT = 256;
const RECORD_HEADER_BYTES = 8;
const WRAP = -1;

/** `capacityBytes` is a power of two. */
export function createRingMemory(capacityBytes: number): SharedArrayBuffer {
  return new SharedArrayBuffer(DATA_AT + capacityBytes);
}

function recordBytes(length: number): number {
  return (RECORD_HEADER_BYTES + length + 7) & ~7;
}

export class Ring {
  /** An empty ring always has room for this much, wherever it stands. */
  readonly maxRecordBytes: number;
  private readonly words: Int32Array;
  private readonly block: Block;
  private readonly capacity: number;
  /** The pusher's. */
  private tail = 0;
  private knownHead = 0;

  constructor(readonly memory: SharedArrayBuffer) {
    this.words = new Int32Array(memory, 0, DATA_AT / 4);
    this.block = new Block(Buffer.from(memory, DATA_AT));
    this.capacity = this.block.bytes.length;
    this.maxRecordBytes = this.capacity / 2 - RECORD_HEADER_BYTES;
  }

  get isEmpty(): boolean {
    return Atomics.load(this.words, HEAD) === Atomics.load(this.words, TAIL);
  }

  /** Adds the first `length` bytes of `from`, unless there is no room. */
  push(from: Block, length: number): boolean {
    const { capacity, block } = this;
    const bytes = recordBytes(length);
    let at = this.tail & (capacity - 1);
    const skipped = at + bytes > capacity ? capacity - at : 0;
    const end = (this.tail + skipped + bytes) | 0;
    if (((end - this.knownHead) | 0) > capacity) {
      this.knownHead = Atomics.load(this.words, HEAD);
      if (((end - this.knownHead) | 0) > capacity) return false;
    }
    if (skipped > 0) {
      block.view.setInt32(at, WRAP, true);
      at = 0;
    }
    block.view.setInt32(at, length, true);
    copyBytes(from, 0, block, at + RECORD_HEADER_BYTES, length);
    this.tail = end;
    Atomics.store(this.words, TAIL, end);
    return true;
  }

  /** Makes the first record the content of `into`, unless the ring is empty. */
  take(into: ByteWriter): boolean {
    const { words, capacity, block } = this;
    for (;;) {
      const head = Atomics.load(words, HEAD);
      if (head === Atomics.load(words, TAIL)) return false;
      const at = head & (capacity - 1);
      const length = block.view.getInt32(at, true);
      if (length === WRAP) {
        Atomics.compareExchange(words, HEAD, head, (head + capacity - at) | 0);
      } else if (length >= 0 && at + RECORD_HEADER_BYTES + length <= capacity) {
        into.length = 0;
        into.copy(block, at + RECORD_HEADER_BYTES, length);
        if (Atomics.compareExchange(words, HEAD, head, (head + recordBytes(length)) | 0) === head) return true;
      }
    }
  }

  /** A signed byte of the first record. Only for a ring that is not empty and has one taker. */
  peek(offset: number): number {
    const { view } = this.block;
    const at = Atomics.load(this.words, HEAD) & (this.capacity - 1);
    return view.getInt8((view.getInt32(at, true) === WRAP ? 0 : at) + RECORD_HEADER_BYTES + offset);
  }
}
