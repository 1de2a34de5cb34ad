/** Byte handling for hot paths: nothing here allocates for each record. Numbers are little-endian. */

type BufferConstructor = new (buffer: ArrayBufferLike, offset: number, length: number) => Buffer;

/** Node's own constructor, which `subarray` calls after checks that cost as much again. Elsewhere it may be `Buffer` itself. */
const species: unknown = Reflect.get(Buffer, Symbol.species);
const PlainBuffer = typeof species === 'function' && species !== Buffer ? (species as BufferConstructor) : undefined;

/** A stretch of memory with both kinds of view on it. */
export class Block {
  readonly bytes: Buffer;
  readonly view: DataView;
  /** Asking a Buffer for these is a call into the runtime. */
  private readonly buffer: ArrayBufferLike;
  private readonly offset: number;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
    this.buffer = bytes.buffer;
    this.offset = bytes.byteOffset;
    this.view = new DataView(this.buffer, this.offset, bytes.length);
  }

  /** Private memory, not cleared. Small blocks share an ArrayBuffer. */
  static allocate(length: number): Block {
    return new Block(Buffer.allocUnsafe(length));
  }

  static zeroed(length: number): Block {
    return new Block(Buffer.alloc(length));
  }

  static over(buffer: ArrayBufferLike): Block {
    return new Block(Buffer.from(buffer));
  }

  /** A view, and a cheaper one than `subarray` makes. */
  part(start: number, length: number): Uint8Array {
    return new Uint8Array(this.buffer, this.offset + start, length);
  }

  /** The same as a Buffer. */
  bufferPart(start: number, length: number): Buffer {
    if (PlainBuffer === undefined) return this.bytes.subarray(start, start + length);
    return new PlainBuffer(this.buffer, this.offset + start, length);
  }
}

export const EMPTY_BLOCK: Block = Block.allocate(0);

/** A run of bytes that belongs to someone else. Slices are reused: copy one to keep it. */
export class Slice {
  block: Block = EMPTY_BLOCK;
  start = 0;
  end = 0;

  static of(bytes: Buffer): Slice {
    return new Slice().set(new Block(bytes), 0, bytes.length);
  }

  static ofText(text: string): Slice {
    return Slice.of(Buffer.from(text));
  }

  get length(): number {
    return this.end - this.start;
  }

  set(block: Block, start: number, end: number): this {
    this.block = block;
    this.start = start;
    this.end = end;
    return this;
  }

  assign(other: Slice): this {
    return this.set(other.block, other.start, other.end);
  }

  /** A copy that the caller owns. */
  toBuffer(): Buffer {
    const copy = Buffer.allocUnsafe(this.length);
    this.block.bytes.copy(copy, 0, this.start, this.end);
    return copy;
  }

  clone(): Slice {
    return Slice.of(this.toBuffer());
  }

  toString(): string {
    return this.block.bytes.toString('utf8', this.start, this.end);
  }
}

/** Up to here a loop beats the call into the runtime. */
const LOOP_COPY_BYTES = 256;

/** Copies between runs that do not overlap. */
export function copyBytes(from: Block, fromAt: number, to: Block, toAt: number, length: number): void {
  if (length > LOOP_COPY_BYTES) {
    // To or from shared memory, `copy` and `set` move a byte at a time unless both ends are aligned. This is a memcpy.
    to.bytes.fill(from.part(fromAt, length), toAt, toAt + length);
    return;
  }
  const source = from.view;
  const target = to.view;
  const last = length - 8;
  if (last < 0) {
    for (let done = 0; done < length; done++) target.setUint8(toAt + done, source.getUint8(fromAt + done));
    return;
  }
  for (let done = 0; done < length; done += 8) {
    // The last word overlaps the one before it.
    const at = Math.min(done, last);
    const word = source.getFloat64(fromAt + at, true);
    // A float is the widest word that needs no allocation, and keeps its bits unless it is a NaN.
    if (Number.isNaN(word)) copyHalves(source, fromAt + at, target, toAt + at);
    else target.setFloat64(toAt + at, word, true);
  }
}

function copyHalves(source: DataView, fromAt: number, target: DataView, toAt: number): void {
  target.setInt32(toAt, source.getInt32(fromAt, true), true);
  target.setInt32(toAt + 4, source.getInt32(fromAt + 4, true), true);
}

/** Orders two runs as `memcmp` does, the shorter first on a tie. */
export function compareBytes(
  a: DataView,
  aAt: number,
  aLength: number,
  b: DataView,
  bAt: number,
  bLength: number,
): number {
  const length = Math.min(aLength, bLength);
  let done = 0;
  for (; done + 4 <= length; done += 4) {
    const left = a.getUint32(aAt + done);
    const right = b.getUint32(bAt + done);
    if (left !== right) return left < right ? -1 : 1;
  }
  for (; done < length; done++) {
    const difference = a.getUint8(aAt + done) - b.getUint8(bAt + done);
    if (difference !== 0) return difference;
  }
  return aLength - bLength;
}

export function compareSlices(a: Slice, b: Slice): number {
  return compareBytes(a.block.view, a.start, a.length, b.block.view, b.start, b.length);
}

/** How many leading bytes two runs share, up to `limit`. */
export function sharedLength(a: DataView, aAt: number, b: DataView, bAt: number, limit: number): number {
  let length = 0;
  while (length < limit && a.getUint8(aAt + length) === b.getUint8(bAt + length)) length++;
  return length;
}

export function getUint48(view: DataView, at: number): number {
  const high = view.getUint16(at + 4, true);
  const low = view.getUint32(at, true);
  return high === 0 ? low : high * 2 ** 32 + low;
}

export function setUint48(view: DataView, at: number, value: number): void {
  view.setUint32(at, value >>> 0, true);
  view.setUint16(at + 4, value < 2 ** 32 ? 0 : Math.floor(value / 2 ** 32), true);
}

/** Bytes as a string that can key a Map, and compares as they do. */
export function idOf({ block, start, end }: Slice): string {
  return block.bytes.toString('latin1', start, end);
}
