import { Block, Slice } from '../../common/bytes.js';
import { hasCode, ioError, messageOf, SpindleError } from '../../common/errors.js';
import { bestEffort } from '../../common/ignore.js';
import { type Directory, type DiskFile, logName } from '../storage/files.js';
import {
  encodeFrame,
  encodeSegmentHeader,
  FRAME_HEADER_BYTES,
  FrameCipher,
  FrameKind,
  frameBytes,
  MAX_FRAME_BYTES,
  MIN_SEGMENT_BYTES,
  SEGMENT_HEADER_BYTES,
  type SegmentHeader,
} from './log-format.js';
import type { Redo } from './redo.js';

/**
 * Syncing an overwrite is much quicker than syncing an append, which changes the file's size too.
 * So zeros are laid down ahead of small frames. For large ones that would cost more than it saves.
 */
const MAX_AHEAD_BYTES = 2 ** 20;
const SMALL_FRAME_BYTES = 2 ** 15;

/** Linux caches a file in pieces as large as the writes that made it, and a large piece is slower to sync. */
const ZEROS = Buffer.alloc(2 ** 14);

const NOTHING = new Slice();
let frameBlock: Block | undefined;

/** Appends units to one log segment. A unit whose write fails can never be replayed, unless the error says so. */
export class SegmentWriter {
  /** Where the next frame goes. */
  end = SEGMENT_HEADER_BYTES;
  size = MIN_SEGMENT_BYTES;
  /** What the last good sync covered. */
  synced = SEGMENT_HEADER_BYTES;
  syncedSize = MIN_SEGMENT_BYTES;
  readonly number: number;
  readonly file: DiskFile;
  private readonly salt: number;
  private readonly cipher: FrameCipher | undefined;
  private previous: number;
  /**
   * True while the disk may hold, at `end`, some of a unit that was reported as failed. Even a part must go before
   * the next is written there: a power cut could keep its first sectors, and complete it with those of its successor.
   */
  private tainted = false;
  /** True while it may hold all of that unit, whose commits' outcome is therefore unknown. */
  private inDoubt = false;
  private failures = 0;

  /** `sync` syncs the file, once no other sync of it is under way. */
  constructor(
    private readonly directory: Directory,
    header: SegmentHeader,
    private readonly sync: () => void,
  ) {
    const content = Block.zeroed(MIN_SEGMENT_BYTES);
    this.number = header.number;
    this.salt = encodeSegmentHeader(content, header, directory.storage.random());
    this.previous = this.salt;
    this.cipher = directory.cipher && new FrameCipher(directory.cipher, content.bytes);
    this.file = directory.create(logName(header.number), content.bytes);
  }

  /** Writes `redo` as one unit, or without it the frame that leads to the next segment. */
  append(redo: Redo | undefined, commit: number): void {
    if (this.tainted) this.erase();
    frameBlock ??= Block.allocate(MAX_FRAME_BYTES);
    const { synced, syncedSize, failures } = this;
    const time = this.directory.storage.now();
    const count = redo?.chunkCount ?? 1;
    let { end, previous } = this;
    for (let index = 0; index < count; index++) {
      const last = index === count - 1;
      const payload = redo?.chunk(index) ?? NOTHING;
      const kind = redo === undefined ? FrameKind.next : last ? FrameKind.end : FrameKind.more;
      const length = frameBytes(payload.length);
      const header = { previous, kind, failures, synced, syncedSize, commit, time };
      previous = encodeFrame(frameBlock, this.salt, end, header, payload, this.cipher);
      if (end + length > this.size && length <= SMALL_FRAME_BYTES) this.layZeros();
      try {
        this.file.write(frameBlock.bytes, 0, length, end);
      } catch (error) {
        this.tainted = true;
        this.failures++;
        if (last && this.mayHold(frameBlock.bytes.subarray(0, length), end)) this.revoke(error);
        throw error;
      }
      end += length;
      this.size = Math.max(this.size, end);
    }
    this.end = end;
    this.previous = previous;
  }

  /** Makes sure that a unit of unknown outcome is not replayed. */
  removeDoubt(): void {
    if (this.inDoubt) this.erase();
  }

  private layZeros(): void {
    const { size } = this;
    const length = Math.min(Math.max(size, 2 * SMALL_FRAME_BYTES), MAX_AHEAD_BYTES);
    bestEffort(() => {
      for (; this.size < size + length; this.size += ZEROS.length) this.file.write(ZEROS, 0, ZEROS.length, this.size);
    });
  }

  /** A write that reported failure may have gone through all the same. */
  private mayHold(frame: Buffer, position: number): boolean {
    const found = Buffer.alloc(frame.length);
    try {
      return this.file.read(found, 0, found.length, position) === found.length && found.equals(frame);
    } catch {
      return true;
    }
  }

  private revoke(cause: unknown): void {
    try {
      this.erase();
    } catch {
      this.inDoubt = true;
      throw commitUnknown(cause);
    }
  }

  private erase(): void {
    this.file.write(Buffer.alloc(FRAME_HEADER_BYTES), 0, FRAME_HEADER_BYTES, this.end);
    this.sync();
    this.tainted = false;
    this.inDoubt = false;
  }
}

export function commitUnknown(failure: unknown): SpindleError {
  const message = `This write may or may not be stored: reopen the environment and look. ${messageOf(failure)}`;
  return new SpindleError('SPINDLE_COMMIT_UNKNOWN', message, { cause: (failure as Error).cause ?? failure });
}

/** For a failure that concerns other commits than the caller's, which certainly did not happen. */
export function asCertain(error: unknown, path: string): unknown {
  return hasCode(error, 'SPINDLE_COMMIT_UNKNOWN') ? ioError(`write ${path}`, error.cause) : error;
}
