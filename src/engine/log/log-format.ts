/**
 * A log segment: a header, then frames, then perhaps zeros laid down in advance. The header:
 *
 *    0  8    "SPINLOG\0"
 *    8  u32  CRC-32 of bytes 12 to 64
 *   12  u32  segment number
 *   16  16   the store's id
 *   32  f64  the last commit before this segment
 *   40  u32  random, so that no other file's frames pass for this one's
 *   44  u32  the tag of the run that made it (storage/runs.ts)
 *   48  u32  the tag of the run that made the segment before
 *   52  u32  the format version, less 1. A restore may be given logs of a later release than its backup's.
 *   56       zero
 *
 * A frame, at a multiple of 8:
 *
 *    0  u32  CRC-32 of the rest of the frame, seeded with the header's checksum
 *    4  u32  the frame's own position, modulo 2³², by which frames are found past damage
 *    8  u32  checksum of the frame before, or of the header
 *   12  u32  length of the payload
 *   16  u8   kind, then 3 zeros
 *   20  u32  writes to the segment that had failed, so that a retry's frames never chain to those it replaces
 *   24  u48  the position up to which the segment was known to be synced
 *   30  u48  the file's size at that sync
 *   36  u48  the last commit of the frame's unit
 *   42  u48  when it was written, in milliseconds since 1970
 *   48  32   zero, or the seal (storage/cipher.ts) and 4 zeros
 *   80       payload: whole operations (redo-format.ts), padded with zeros
 *
 * In an encrypted store the payload is encrypted, with the segment's header and bytes 4 to 48 as context.
 *
 * A unit is any number of `more` frames and then an `end` frame. It holds whole commits, and counts only when
 * complete. A `next` frame closes a segment, and says that the following one exists.
 */

import { Block, copyBytes, getUint48, type Slice, setUint48 } from '../../common/bytes.js';
import { type Cipher, SEAL_BYTES } from '../storage/cipher.js';
import { STORE_ID_BYTES } from '../storage/header.js';
import { checksum } from '../storage/page-format.js';

export const SEGMENT_HEADER_BYTES = 64;
/** A segment is made at this size. */
export const MIN_SEGMENT_BYTES = 2 ** 14;
export const FRAME_HEADER_BYTES = 80;
export const FRAME_ALIGNMENT = 8;
export const MAX_PAYLOAD_BYTES = 2 ** 20;
export const MAX_FRAME_BYTES = FRAME_HEADER_BYTES + MAX_PAYLOAD_BYTES;

export const FrameKind = { more: 1, end: 2, next: 3 } as const;
export type FrameKind = (typeof FrameKind)[keyof typeof FrameKind];

const MAGIC = Buffer.from('SPINLOG\0');
const SEGMENT_CHECKSUM_AT = 8;
const NUMBER_AT = 12;
const STORE_ID_AT = 16;
const BASE_COMMIT_AT = 32;
const RANDOM_AT = 40;
const RUN_AT = 44;
const PREVIOUS_RUN_AT = 48;
const LATER_VERSION_AT = 52;

export const POSITION_AT = 4;
const PREVIOUS_AT = 8;
export const LENGTH_AT = 12;
const KIND_AT = 16;
const FAILURES_AT = 20;
const SYNCED_AT = 24;
const SYNCED_SIZE_AT = 30;
const COMMIT_AT = 36;
const TIME_AT = 42;
const SEAL_AT = 48;

export interface SegmentHeader {
  readonly number: number;
  readonly storeId: Buffer;
  readonly baseCommit: number;
  readonly run: number;
  readonly previousRun: number;
}

export interface FrameHeader {
  readonly previous: number;
  readonly kind: number;
  readonly failures: number;
  readonly synced: number;
  readonly syncedSize: number;
  readonly commit: number;
  readonly time: number;
}

/** Writes a segment's header at the start of a zeroed block, and gives the salt of its frames. */
export function encodeSegmentHeader(block: Block, header: SegmentHeader, random: number): number {
  const { bytes, view } = block;
  bytes.set(MAGIC);
  view.setUint32(NUMBER_AT, header.number, true);
  bytes.set(header.storeId, STORE_ID_AT);
  view.setFloat64(BASE_COMMIT_AT, header.baseCommit, true);
  view.setUint32(RANDOM_AT, random, true);
  view.setUint32(RUN_AT, header.run, true);
  view.setUint32(PREVIOUS_RUN_AT, header.previousRun, true);
  const salt = checksum(block, NUMBER_AT, SEGMENT_HEADER_BYTES);
  view.setUint32(SEGMENT_CHECKSUM_AT, salt, true);
  return salt;
}

/** Of a valid header. */
export function segmentVersion(bytes: Buffer): number {
  return 1 + bytes.readUInt32LE(LATER_VERSION_AT);
}

export function decodeSegmentHeader(bytes: Buffer): (SegmentHeader & { salt: number }) | undefined {
  const block = new Block(bytes);
  const salt = block.view.getUint32(SEGMENT_CHECKSUM_AT, true);
  if (!MAGIC.equals(bytes.subarray(0, MAGIC.length))) return undefined;
  if (salt !== checksum(block, NUMBER_AT, SEGMENT_HEADER_BYTES)) return undefined;
  return {
    number: block.view.getUint32(NUMBER_AT, true),
    storeId: bytes.subarray(STORE_ID_AT, STORE_ID_AT + STORE_ID_BYTES),
    baseCommit: block.view.getFloat64(BASE_COMMIT_AT, true),
    run: block.view.getUint32(RUN_AT, true),
    previousRun: block.view.getUint32(PREVIOUS_RUN_AT, true),
    salt,
  };
}

export function frameBytes(payloadBytes: number): number {
  return FRAME_HEADER_BYTES + ((payloadBytes + FRAME_ALIGNMENT - 1) & -FRAME_ALIGNMENT);
}

/** Encrypts the frames of one segment, and ties them to it. */
export class FrameCipher {
  private readonly context = Buffer.alloc(SEGMENT_HEADER_BYTES + SEAL_AT - POSITION_AT);

  constructor(
    private readonly cipher: Cipher,
    segmentHeader: Buffer,
  ) {
    segmentHeader.copy(this.context, 0, 0, SEGMENT_HEADER_BYTES);
  }

  seal(block: Block, at: number): void {
    this.cipher.seal(...this.partsOf(block, at));
  }

  /** Gives the payload, or nothing if the frame has been changed. */
  open(block: Block, at: number): Buffer | undefined {
    return this.cipher.open(...this.partsOf(block, at));
  }

  private partsOf(block: Block, at: number): [Uint8Array, Uint8Array, Uint8Array] {
    this.context.set(block.part(at + POSITION_AT, SEAL_AT - POSITION_AT), SEGMENT_HEADER_BYTES);
    const payload = block.part(at + FRAME_HEADER_BYTES, block.view.getUint32(at + LENGTH_AT, true));
    return [this.context, payload, block.part(at + SEAL_AT, SEAL_BYTES)];
  }
}

/** Writes a frame at the start of `block`, and gives its checksum. */
export function encodeFrame(
  block: Block,
  salt: number,
  position: number,
  header: FrameHeader,
  payload: Slice,
  cipher?: FrameCipher,
): number {
  const { view } = block;
  const length = frameBytes(payload.length);
  for (let at = KIND_AT; at < FRAME_HEADER_BYTES; at += 8) view.setFloat64(at, 0);
  view.setFloat64(length - FRAME_ALIGNMENT, 0);
  view.setUint32(POSITION_AT, position >>> 0, true);
  view.setUint32(PREVIOUS_AT, header.previous, true);
  view.setUint32(LENGTH_AT, payload.length, true);
  view.setUint8(KIND_AT, header.kind);
  view.setUint32(FAILURES_AT, header.failures, true);
  setUint48(view, SYNCED_AT, header.synced);
  setUint48(view, SYNCED_SIZE_AT, header.syncedSize);
  setUint48(view, COMMIT_AT, header.commit);
  setUint48(view, TIME_AT, header.time);
  copyBytes(payload.block, payload.start, block, FRAME_HEADER_BYTES, payload.length);
  cipher?.seal(block, 0);
  const sum = checksum(block, POSITION_AT, length, salt);
  view.setUint32(0, sum, true);
  return sum;
}

/** The header of the frame of `length` bytes at `at`, if its checksum holds. */
export function decodeFrame(
  block: Block,
  at: number,
  length: number,
  salt: number,
): (FrameHeader & { checksum: number }) | undefined {
  const { view } = block;
  const sum = view.getUint32(at, true);
  if (sum !== checksum(block, at + POSITION_AT, at + length, salt)) return undefined;
  return {
    checksum: sum,
    previous: view.getUint32(at + PREVIOUS_AT, true),
    kind: view.getUint8(at + KIND_AT),
    failures: view.getUint32(at + FAILURES_AT, true),
    synced: getUint48(view, at + SYNCED_AT),
    syncedSize: getUint48(view, at + SYNCED_SIZE_AT),
    commit: getUint48(view, at + COMMIT_AT),
    time: getUint48(view, at + TIME_AT),
  };
}
