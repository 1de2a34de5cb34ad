import { Block, Slice } from '../../common/bytes.js';
import { corrupt, SpindleError } from '../../common/errors.js';
import { type Cipher, TAMPERED } from '../storage/cipher.js';
import type { DiskFile } from '../storage/files.js';
import {
  decodeFrame,
  decodeSegmentHeader,
  FRAME_ALIGNMENT,
  FRAME_HEADER_BYTES,
  FrameCipher,
  type FrameHeader,
  frameBytes,
  LENGTH_AT,
  MAX_FRAME_BYTES,
  MAX_PAYLOAD_BYTES,
  POSITION_AT,
  SEGMENT_HEADER_BYTES,
  type SegmentHeader,
  segmentVersion,
} from './log-format.js';

export interface LogFrame extends FrameHeader {
  readonly checksum: number;
  readonly position: number;
  readonly end: number;
  /** Lasts until the next frame is read. */
  readonly payload: Slice;
}

/** Reads the valid frames of one log segment, in bounded memory. */
export class SegmentReader {
  readonly header: SegmentHeader;
  readonly size: number;
  private readonly salt: number;
  private readonly cipher: FrameCipher | undefined;
  private readonly window: Block;
  private windowStart = 0;
  private windowEnd = 0;

  constructor(
    private readonly file: DiskFile,
    cipher?: Cipher,
  ) {
    const bytes = Buffer.alloc(SEGMENT_HEADER_BYTES);
    file.read(bytes, 0, bytes.length, 0);
    const header = decodeSegmentHeader(bytes);
    if (header === undefined) throw this.damage(0, 'its header is not valid');
    if (segmentVersion(bytes) > 1) {
      const message = `${file.path} has format version ${segmentVersion(bytes)}, and this release reads version 1. Upgrade spindledb`;
      throw new SpindleError('SPINDLE_VERSION', message);
    }
    this.header = header;
    this.salt = header.salt;
    this.cipher = cipher && new FrameCipher(cipher, bytes);
    this.size = file.size();
    this.window = Block.allocate(Math.min(this.size, 2 * MAX_FRAME_BYTES));
  }

  /** The frames from the first on, for as long as each is valid and names the one before. */
  *chain(): Generator<LogFrame> {
    let previous = this.salt;
    let frame = this.frameAt(SEGMENT_HEADER_BYTES);
    while (frame?.previous === previous) {
      yield frame;
      previous = frame.checksum;
      frame = this.frameAt(frame.end);
    }
  }

  /** Every valid frame from `position` on, whatever lies between. */
  *survivors(position: number): Generator<LogFrame> {
    for (let at = position; at + FRAME_HEADER_BYTES <= this.size; at += FRAME_ALIGNMENT) {
      const frame = this.frameAt(at);
      if (frame !== undefined) yield frame;
    }
  }

  damage(position: number, problem: string): SpindleError {
    return corrupt(this.file.path, `offset ${position}`, problem);
  }

  private frameAt(position: number): LogFrame | undefined {
    const { window } = this;
    if (!this.load(position, FRAME_HEADER_BYTES)) return undefined;
    if (window.view.getUint32(position - this.windowStart + POSITION_AT, true) !== position >>> 0) return undefined;
    const payloadBytes = window.view.getUint32(position - this.windowStart + LENGTH_AT, true);
    if (payloadBytes > MAX_PAYLOAD_BYTES) return undefined;
    const length = frameBytes(payloadBytes);
    if (!this.load(position, length)) return undefined;
    const at = position - this.windowStart;
    const header = decodeFrame(window, at, length, this.salt);
    if (header === undefined) return undefined;
    const payload = new Slice().set(window, at + FRAME_HEADER_BYTES, at + FRAME_HEADER_BYTES + payloadBytes);
    if (this.cipher !== undefined) {
      const plain = this.cipher.open(window, at);
      if (plain === undefined) throw this.damage(position, TAMPERED);
      payload.assign(Slice.of(plain));
    }
    return Object.assign(header, { position, end: position + length, payload });
  }

  /** Brings a stretch into the window, unless the file ends first. */
  private load(position: number, length: number): boolean {
    if (position + length > this.size) return false;
    if (position < this.windowStart || position + length > this.windowEnd) {
      const { bytes } = this.window;
      this.windowStart = position;
      this.windowEnd = position + this.file.read(bytes, 0, Math.min(bytes.length, this.size - position), position);
    }
    return position + length <= this.windowEnd;
  }
}
