/**
 * A queue of byte records in shared memory.
 *
 * Who writes. One thread pushes. It fills a record and then stores `TAIL`, which publishes it.
 *
 * Who reads. Any number of threads take. Each copies the first record out and then tries to move `HEAD` past it.
 * Only the one that succeeds may use its copy; the others may have copied bytes that were being overwritten.
 *
 * A ring that only one thread takes from is read with `takeAlone` instead, which moves `HEAD` only now and then.
 *
 * A record is an i32 length, four spare bytes and the content, padded to a multiple of 8. A length of −1 says that
 * the next record is at the start. Positions count up for ever, modulo 2³². A run is several records in that
 * form, one after another.
 */

import type { ByteWriter } from '../common/byte-writer.js';
import { Block, copyBytes } from '../common/bytes.js';

// On cache lines of their own.
const HEAD = 0;
const TAIL = 32;
const DATA_AT = 256;
const RECORD_HEADER_BYTES = 8;
const WRAP = -1;
/** A lone taker gives room back at least this often. */
const RELEASE_BYTES = 4096;

/** `capacityBytes` is a power of two. */
export function createRingMemory(capacityBytes: number): SharedArrayBuffer {
  return new SharedArrayBuffer(DATA_AT + capacityBytes);
}

function recordBytes(length: number): number {
  return (RECORD_HEADER_BYTES + length + 7) & ~7;
}

/** Starts a record in a run, and gives where. The caller appends the content, and then calls `endRecord`. */
export function beginRecord(run: ByteWriter): number {
  return run.skip(RECORD_HEADER_BYTES);
}

export function endRecord(run: ByteWriter, at: number): void {
  const length = run.length - contentAt(at);
  run.skip(-length & 7);
  run.block.view.setInt32(at, length, true);
}

export function contentAt(record: number): number {
  return record + RECORD_HEADER_BYTES;
}

export function recordLength(view: DataView, record: number): number {
  return view.getInt32(record, true);
}

export function recordAfter(view: DataView, record: number): number {
  return record + recordBytes(recordLength(view, record));
}

export interface RecordFilter {
  /** The content may be changing. If it is, the answer is not used. */
  admits(view: DataView, at: number, length: number): boolean;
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
  /** A lone taker's. */
  private head = 0;
  private releasedHead = 0;
  private knownTail = 0;

  constructor(readonly memory: SharedArrayBuffer) {
    this.words = new Int32Array(memory, 0, DATA_AT / 4);
    this.block = new Block(Buffer.from(memory, DATA_AT));
    this.capacity = this.block.bytes.length;
    this.maxRecordBytes = this.capacity / 2 - RECORD_HEADER_BYTES;
  }

  get isEmpty(): boolean {
    return Atomics.load(this.words, HEAD) === Atomics.load(this.words, TAIL);
  }

  /** The bytes that have been pushed and not given back. For the pusher. */
  get usedBytes(): number {
    return (this.tail - Atomics.load(this.words, HEAD)) | 0;
  }

  /** Adds the first `length` bytes of `from`, unless there is no room. */
  push(from: Block, length: number): boolean {
    const at = this.reserve(recordBytes(length));
    if (at < 0) return false;
    this.block.view.setInt32(at, length, true);
    copyBytes(from, 0, this.block, contentAt(at), length);
    Atomics.store(this.words, TAIL, this.tail);
    return true;
  }

  /** Adds all the records of a run, unless there is no room. */
  pushRun({ block, length }: ByteWriter): boolean {
    const at = this.reserve(length);
    if (at < 0) return false;
    copyBytes(block, 0, this.block, at, length);
    Atomics.store(this.words, TAIL, this.tail);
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

  /** Makes up to `most` of the first records, as long as `filter` admits them, the content of `into`. Gives how many. */
  takeRun(into: ByteWriter, most: number, filter: RecordFilter): number {
    const { words, capacity, block } = this;
    const head = Atomics.load(words, HEAD);
    const start = head & (capacity - 1);
    const limit = Math.min(start + ((Atomics.load(words, TAIL) - head) | 0), capacity);
    let end = start;
    let count = 0;
    for (; count < most && end < limit; count++) {
      const length = recordLength(block.view, end);
      if (length < 0 || contentAt(end) + length > limit || !filter.admits(block.view, contentAt(end), length)) break;
      end += recordBytes(length);
    }
    if (count === 0) return 0;
    into.reset().copy(block, start, end - start);
    return Atomics.compareExchange(words, HEAD, head, (head + end - start) | 0) === head ? count : 0;
  }

  /** Whether `takeAlone` knows of a record without asking the pusher's side. */
  get hasKnownRecords(): boolean {
    return this.head !== this.knownTail;
  }

  /** As `take`, for the only taker. The ring is empty to others exactly when it is to this one. */
  takeAlone(into: ByteWriter): boolean {
    const { words, capacity, block } = this;
    let { head } = this;
    if (head === this.knownTail) this.knownTail = Atomics.load(words, TAIL);
    if (head === this.knownTail) return false;
    let at = head & (capacity - 1);
    if (recordLength(block.view, at) === WRAP) {
      head = (head + capacity - at) | 0;
      at = 0;
    }
    const length = recordLength(block.view, at);
    into.length = 0;
    into.copy(block, contentAt(at), length);
    head = (head + recordBytes(length)) | 0;
    this.head = head;
    if (head === this.knownTail || ((head - this.releasedHead) | 0) >= RELEASE_BYTES) {
      this.releasedHead = head;
      Atomics.store(words, HEAD, head);
    }
    return true;
  }

  /** A signed byte of the first record. Only for a ring that is not empty and has one taker. */
  peek(offset: number): number {
    const { view } = this.block;
    const at = Atomics.load(this.words, HEAD) & (this.capacity - 1);
    return view.getInt8((view.getInt32(at, true) === WRAP ? 0 : at) + RECORD_HEADER_BYTES + offset);
  }

  /** Gives where to write `bytes` in one piece, or −1. Storing `tail` afterwards publishes them. */
  private reserve(bytes: number): number {
    const { capacity } = this;
    const at = this.tail & (capacity - 1);
    const skipped = at + bytes > capacity ? capacity - at : 0;
    const end = (this.tail + skipped + bytes) | 0;
    if (((end - this.knownHead) | 0) > capacity) {
      this.knownHead = Atomics.load(this.words, HEAD);
      if (((end - this.knownHead) | 0) > capacity) return -1;
    }
    this.tail = end;
    if (skipped === 0) return at;
    this.block.view.setInt32(at, WRAP, true);
    return 0;
  }
}
