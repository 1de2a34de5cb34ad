import { ByteWriter } from '../../common/byte-writer.js';
import { Block, copyBytes, Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import type { KeyRange } from '../../common/key-range.js';
import { SEAL_BYTES } from '../storage/cipher.js';
import { type Directory, type DiskFile, spoolName } from '../storage/files.js';
import { checksum, type TreeId } from '../storage/page-format.js';
import { MAX_PAYLOAD_BYTES } from './log-format.js';
import { Change } from './redo-format.js';

/** A longer value is logged in parts, so that no change outgrows a frame. */
export const PART_BYTES = MAX_PAYLOAD_BYTES / 2;
const RECORD_OVERHEAD_BYTES = 11;

/** Where long runs of changes go once they have used `memoryBytes`. */
export class Spooler {
  private serial = 0;

  constructor(
    readonly directory: Directory,
    readonly memoryBytes: number,
  ) {}

  nextName(): string {
    return spoolName(++this.serial);
  }
}

interface Chunk {
  /** Its offset in the whole run. */
  readonly start: number;
  length: number;
  readonly content: Block | Spooled;
}

/** A chunk as it was written to the spool file. That file is never synced, so only a checksum shows a lost write. */
interface Spooled {
  readonly position: number;
  readonly length: number;
  readonly checksum: number;
  /** In an encrypted store. */
  readonly seal: Buffer | undefined;
}

const NO_CONTEXT = new Uint8Array(0);

/** A temporary file of chunks, which are as encrypted as the store is. */
export class SpoolFile {
  private readonly name: string;
  private readonly file: DiskFile;
  private size = 0;

  constructor(private readonly spooler: Spooler) {
    this.name = spooler.nextName();
    this.file = spooler.directory.open(this.name, 'create');
  }

  add(bytes: Buffer): Spooled {
    const { cipher } = this.spooler.directory;
    const { length } = bytes;
    const position = this.size;
    // The bytes must outlive a write that fails.
    const block = new Block(cipher ? Buffer.from(bytes) : bytes);
    const seal = cipher && Buffer.alloc(SEAL_BYTES);
    if (seal !== undefined) cipher?.seal(NO_CONTEXT, block.bytes, seal);
    this.file.write(block.bytes, 0, length, position);
    this.size += length;
    return { position, length, checksum: checksum(block, 0, length), seal };
  }

  read(spooled: Spooled): Block {
    const { file } = this;
    const { position, length, seal } = spooled;
    const block = Block.allocate(length);
    if (file.read(block.bytes, 0, length, position) === length && checksum(block, 0, length) === spooled.checksum) {
      const plain =
        seal === undefined ? block.bytes : this.spooler.directory.cipher?.open(NO_CONTEXT, block.bytes, seal);
      if (plain !== undefined) return new Block(plain);
    }
    const message = `${file.path} is damaged at offset ${position}: it does not hold what was written. Check the disk`;
    throw new SpindleError('SPINDLE_CORRUPT', message);
  }

  discard(): void {
    this.file.close();
    this.spooler.directory.discard(this.name);
  }
}

/** A run of changes that have not reached the log, in chunks that each fit a frame. See redo-format.ts. */
export class Redo {
  /** An upper bound: `truncate` does not lower it. */
  changes = 0;
  private readonly chunks: Chunk[] = [];
  private readonly tail: ByteWriter;
  private tailStart = 0;
  private readonly slice = new Slice();
  private spool: SpoolFile | undefined;

  constructor(
    capacityBytes: number,
    private readonly spooler: Spooler | undefined,
  ) {
    this.tail = new ByteWriter(capacityBytes);
  }

  get bytes(): number {
    return this.tailStart + this.tail.length;
  }

  get chunkCount(): number {
    return this.chunks.length + (this.tail.length > 0 ? 1 : 0);
  }

  put(tree: TreeId, key: Slice, value: Slice): void {
    let at = value.start;
    do {
      const length = Math.min(value.end - at, PART_BYTES);
      this.makeRoom(RECORD_OVERHEAD_BYTES + key.length + length);
      const start = this.tail.skip(RECORD_OVERHEAD_BYTES + key.length + length);
      const { block } = this.tail;
      const keyEnd = start + 7 + key.length;
      block.view.setUint8(start, at === value.start ? Change.put : Change.extend);
      block.view.setUint32(start + 1, tree, true);
      block.view.setUint16(start + 5, key.length, true);
      copyBytes(key.block, key.start, block, start + 7, key.length);
      block.view.setUint32(keyEnd, length, true);
      copyBytes(value.block, at, block, keyEnd + 4, length);
      this.changes++;
      at += length;
    } while (at < value.end);
  }

  delete(tree: TreeId, key: Slice): void {
    this.beginAtKey(Change.delete, tree, key, 0);
  }

  raise(tree: TreeId, key: Slice, value: Slice): void {
    this.beginAtKey(Change.raise, tree, key, value.length);
    this.tail.field(value);
  }

  add(tree: TreeId, key: Slice, value: Slice): void {
    this.beginAtKey(Change.add, tree, key, value.length);
    this.tail.field(value);
  }

  patch(tree: TreeId, key: Slice, offset: number, bytes: Slice): void {
    for (let done = 0; done < bytes.length; done += PART_BYTES) {
      const length = Math.min(bytes.length - done, PART_BYTES);
      this.beginAtKey(Change.patch, tree, key, length);
      this.tail.f64(offset + done);
      this.tail.u32(length);
      this.tail.copy(bytes.block, bytes.start + done, length);
    }
  }

  resize(tree: TreeId, key: Slice, offset: number, removed: number, added: number): void {
    const numbers = [offset, removed, added];
    this.beginAtKey(Change.resize, tree, key, 8 * numbers.length);
    for (const number of numbers) this.tail.f64(number);
  }

  move(tree: TreeId, key: Slice, targetTree: TreeId, targetKey: Slice): void {
    this.beginAtKey(Change.move, tree, key, targetKey.length);
    this.tail.u32(targetTree);
    this.writeKey(targetKey);
  }

  clear(tree: TreeId, range: KeyRange): void {
    this.begin(Change.clear, tree, range.lower.length + range.upper.length);
    range.write(this.tail);
  }

  createTree(tree: TreeId): void {
    this.begin(Change.createTree, tree, 0);
  }

  dropTree(tree: TreeId): void {
    this.begin(Change.dropTree, tree, 0);
  }

  commit(): void {
    this.makeRoom(1);
    this.tail.u8(Change.commit);
  }

  /** Adds changes that are already encoded. */
  append(chunk: Slice, changes: number): void {
    this.makeRoom(chunk.length);
    this.tail.copy(chunk.block, chunk.start, chunk.length);
    this.changes += changes;
  }

  /** The slice lasts until the next call. */
  chunk(index: number): Slice {
    if (index === this.chunks.length) return this.tail.content(this.slice);
    const { length, content } = this.chunks[index];
    return this.slice.set(content instanceof Block ? content : (this.spool as SpoolFile).read(content), 0, length);
  }

  /** Forgets what was added since `bytes` had this value. */
  truncate(bytes: number): void {
    const { chunks } = this;
    if (bytes < this.tailStart) {
      while (chunks.length > 0 && chunks[chunks.length - 1].start >= bytes) chunks.pop();
      const last = chunks.at(-1);
      if (last !== undefined) last.length = bytes - last.start;
      this.tailStart = bytes;
    }
    this.tail.length = bytes - this.tailStart;
  }

  /** Empties it and removes its spool file. */
  reset(): this {
    this.truncate(0);
    this.tail.reset();
    this.changes = 0;
    this.spool?.discard();
    this.spool = undefined;
    return this;
  }

  private begin(change: Change, tree: TreeId, dataBytes: number): void {
    this.makeRoom(2 * RECORD_OVERHEAD_BYTES + dataBytes);
    this.tail.u8(change);
    this.tail.u32(tree);
    this.changes++;
  }

  private beginAtKey(change: Change, tree: TreeId, key: Slice, dataBytes: number): void {
    this.begin(change, tree, key.length + dataBytes);
    this.writeKey(key);
  }

  private writeKey(key: Slice): void {
    this.tail.u16(key.length);
    this.tail.copy(key.block, key.start, key.length);
  }

  private makeRoom(bytes: number): void {
    const { tail, tailStart: start, spooler } = this;
    const { length } = tail;
    if (length + bytes <= MAX_PAYLOAD_BYTES) return;
    if (spooler === undefined || start < spooler.memoryBytes) {
      this.chunks.push({ start, length, content: tail.detach() });
    } else {
      this.spool ??= new SpoolFile(spooler);
      this.chunks.push({ start, length, content: this.spool.add(tail.block.bufferPart(0, length)) });
      tail.length = 0;
    }
    this.tailStart = start + length;
  }
}
