/**
 * A backup: a manifest, batches of pages, and a trailer. It is written and read in one pass. The manifest:
 *
 *     0  8    "SPINBAK\0"
 *     8  u32  CRC-32 of bytes 12 to 768
 *    12  u32  format version. Every version keeps the fields up to here, and the manifest's length.
 *    16  u32  flags: 1 = incremental
 *    20  f64  when it was taken, in milliseconds since 1970
 *    28  f64  the stamp of its own mark (mark.ts). The header has the rest.
 *    36  36   if incremental, the mark of the backup that it follows
 *    72  96   if encrypted, the header's key slot again, by which a changed one is told from a wrong password
 *   168  512  the store's header (storage/header.ts), with no space map
 *   740  28   if encrypted, the seal (storage/cipher.ts) of no text, with bytes 12 to 740 as context
 *
 * A batch:
 *
 *     0  u32  how many pages follow, at most 1 MiB of them
 *     4  u32  CRC-32 of that count and of each page's checksum, seeded with that of the last batch or the manifest
 *     8       the pages, as the data file has them: each with its number, stamp and checksum, and encrypted if it is
 *
 * The trailer is a batch of no pages, then the manifest's checksum again, and "SPINEND\0".
 */

import { crc32 } from 'node:zlib';
import { Block } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import { MAX_PAGES } from '../../common/limits.js';
import { isPageSize } from '../../common/validate.js';
import { type Cipher, SEAL_BYTES } from '../storage/cipher.js';
import { decodeHeader, encodeHeader, HEADER_BYTES, type Header, isNewer, isValid } from '../storage/header.js';
import { KEY_SLOT_BYTES } from '../storage/key-slot.js';
import { checksum } from '../storage/page-format.js';
import { decodeMark, encodeMark, MARK_BYTES, type Mark, markOf } from './mark.js';

export const MANIFEST_BYTES = 768;
export const BATCH_HEADER_BYTES = 8;
export const MAX_BATCH_BYTES = 2 ** 20;
export const TRAILER_BYTES = BATCH_HEADER_BYTES + 12;

const BACKUP_VERSION = 1;
const MAGIC = Buffer.from('SPINBAK\0');
const END_MAGIC = Buffer.from('SPINEND\0');
const CHECKSUM_AT = 8;
const VERSION_AT = 12;
const FLAGS_AT = 16;
const TIME_AT = 20;
const STAMP_AT = 28;
const BASE_AT = 36;
const SPARE_SLOT_AT = 72;
const HEADER_AT = 168;
const SEAL_AT = MANIFEST_BYTES - SEAL_BYTES;
const INCREMENTAL = 1;
const CHAIN_AT = 4;
const NO_TEXT = new Uint8Array(0);
/** Commits, stamps and times are kept in six bytes elsewhere. */
const MAX_NUMBER = 2 ** 48 - 1;

/** What is often given in place of a backup, by how it begins. */
const LOOKALIKES: readonly (readonly [string, string])[] = [
  ['\x1f\x8b', 'it is compressed with gzip. Decompress it, or pass a stream that does'],
  ['\x28\xb5\x2f\xfd', 'it is compressed with zstd. Decompress it, or pass a stream that does'],
  ['SPINDLE\0', "it is a store's data file. Open the directory that it is in"],
  ['SPINLOG\0', 'it is a log file. Give its directory as logs'],
  ['\xff\xfe', 'it is UTF-16 text, which some shells make of what is redirected. Back up to a path'],
  ['\xef\xbb\xbf', 'it has been saved as text. Copy it again, as binary'],
];

export interface Manifest {
  readonly header: Header;
  readonly mark: Mark;
  readonly time: number;
  /** Present in an incremental backup. */
  readonly base: Mark | undefined;
}

export function damagedBackup(name: string, offset: number, problem: string): SpindleError {
  return new SpindleError('SPINDLE_CORRUPT', `${name} is damaged at offset ${offset}: ${problem}. Use another copy`);
}

export function incompleteBackup(name: string, offset: number): SpindleError {
  const message = `${name} is incomplete: it ends at offset ${offset}, with no trailer. The backup or a copying of it was cut short`;
  return new SpindleError('SPINDLE_CORRUPT', message);
}

export function encodeManifest({ header, mark, time, base }: Manifest, cipher: Cipher | undefined): Buffer {
  const block = Block.zeroed(MANIFEST_BYTES);
  const { bytes, view } = block;
  bytes.set(MAGIC);
  view.setUint32(VERSION_AT, BACKUP_VERSION, true);
  view.setUint32(FLAGS_AT, base === undefined ? 0 : INCREMENTAL, true);
  view.setFloat64(TIME_AT, time, true);
  view.setFloat64(STAMP_AT, mark.stamp, true);
  if (base !== undefined) bytes.set(encodeMark(base), BASE_AT);
  if (header.keySlot !== undefined) bytes.set(header.keySlot, SPARE_SLOT_AT);
  bytes.set(encodeHeader(header, cipher), HEADER_AT);
  cipher?.seal(bytes.subarray(VERSION_AT, SEAL_AT), NO_TEXT, bytes.subarray(SEAL_AT));
  view.setUint32(CHECKSUM_AT, checksum(block, VERSION_AT, MANIFEST_BYTES), true);
  return bytes;
}

/** `bytes` are the first of the backup called `name`: a manifest's worth, unless it ends sooner. */
export function decodeManifest(bytes: Buffer, name: string): Manifest {
  assertIsBackup(bytes, name);
  if (bytes.length < MANIFEST_BYTES) throw incompleteBackup(name, bytes.length);
  const block = new Block(bytes);
  const { view } = block;
  if (firstLink(bytes) !== checksum(block, VERSION_AT, MANIFEST_BYTES)) {
    throw damagedBackup(name, 0, 'the checksum of its manifest is wrong');
  }
  const flags = view.getUint32(FLAGS_AT, true);
  const sector = new Block(bytes.subarray(HEADER_AT, HEADER_AT + HEADER_BYTES));
  if (
    view.getUint32(VERSION_AT, true) > BACKUP_VERSION ||
    flags > INCREMENTAL ||
    (isValid(sector) && isNewer(sector))
  ) {
    throw new SpindleError('SPINDLE_VERSION', `${name} was made by a later release. Upgrade spindledb`);
  }
  const header = decodeHeader(sector);
  const time = view.getFloat64(TIME_AT, true);
  const stamp = view.getFloat64(STAMP_AT, true);
  const spare = bytes.subarray(SPARE_SLOT_AT, SPARE_SLOT_AT + KEY_SLOT_BYTES);
  const slotsAgree = spare.equals(header.keySlot ?? Buffer.alloc(KEY_SLOT_BYTES));
  if (!isValid(sector) || !slotsAgree || !isPlausible(header, [time, stamp])) {
    throw damagedBackup(name, 0, 'its manifest has been tampered with, since its checksum holds and its fields do not');
  }
  const base = flags === INCREMENTAL ? decodeMark(bytes.subarray(BASE_AT, BASE_AT + MARK_BYTES)) : undefined;
  return { header, mark: markOf(header, stamp), time, base };
}

function assertIsBackup(bytes: Buffer, name: string): void {
  const start = bytes.subarray(0, MAGIC.length);
  if (start.length > 0 && start.equals(MAGIC.subarray(0, start.length))) return;
  const text = start.toString('latin1');
  const found = text === '' ? 'it is empty' : LOOKALIKES.find(([magic]) => text.startsWith(magic))?.[1];
  throw new SpindleError('SPINDLE_PARSE', `${name} is not a Spindle backup: ${found ?? 'offset 0 does not begin one'}`);
}

function isPlausible({ pageSize, pageCount, generation, stamp, commit, time }: Header, more: number[]): boolean {
  const numbers = [generation, stamp, commit, time, ...more];
  return (
    isPageSize(pageSize) &&
    pageCount <= MAX_PAGES &&
    numbers.every((number) => Number.isInteger(number) && number >= 0 && number <= MAX_NUMBER)
  );
}

export function isAuthenticManifest(bytes: Buffer, cipher: Cipher): boolean {
  return cipher.open(bytes.subarray(VERSION_AT, SEAL_AT), NO_TEXT, bytes.subarray(SEAL_AT)) !== undefined;
}

/** What the first batch's checksum is seeded with. */
export function firstLink(manifest: Buffer): number {
  return manifest.readUInt32LE(CHECKSUM_AT);
}

/** The checksum that the batch at the start of `batch` must have. */
export function linkOf(batch: Block, pageSize: number, previous: number): number {
  const count = batch.view.getUint32(0, true);
  const sums = Buffer.allocUnsafe(4 * (count + 1));
  sums.writeUInt32LE(count);
  for (let index = 0; index < count; index++) {
    sums.writeUInt32LE(batch.view.getUint32(BATCH_HEADER_BYTES + index * pageSize, true), 4 * (index + 1));
  }
  return crc32(sums, previous);
}

export function storedLink(batch: Block): number {
  return batch.view.getUint32(CHAIN_AT, true);
}

/** Fills in the header of a batch whose pages are in place, and gives its checksum. */
export function closeBatch(batch: Block, count: number, pageSize: number, previous: number): number {
  batch.view.setUint32(0, count, true);
  const link = linkOf(batch, pageSize, previous);
  batch.view.setUint32(CHAIN_AT, link, true);
  return link;
}

/** What follows the trailer's empty batch. */
export function endingOf(manifest: Buffer): Buffer {
  return Buffer.concat([manifest.subarray(CHECKSUM_AT, VERSION_AT), END_MAGIC]);
}

export function encodeTrailer(manifest: Buffer, previous: number): Buffer {
  const trailer = Block.zeroed(TRAILER_BYTES);
  closeBatch(trailer, 0, 0, previous);
  trailer.bytes.set(endingOf(manifest), BATCH_HEADER_BYTES);
  return trailer.bytes;
}
