/**
 * The data file's header: one sector, kept twice, at the start of pages 0 and 1. It describes the last checkpoint.
 *
 *     0  8    "SPINDLE\0"
 *     8  u32  CRC-32 of bytes 12 to 512
 *    12  u32  format version. Every version keeps the fields up to here.
 *    16  u32  page size
 *    20  u32  flags: 1 = closed cleanly, so no log need exist; 2 = encrypted. A reader refuses any other.
 *    24  16   the store's id, which its log segments repeat
 *    40  f64  generation: of two valid copies the higher counts
 *    48  f64  the last stamp given to a page
 *    56  f64  the last commit that the checkpoint holds
 *    64  f64  when it began, in milliseconds since 1970
 *    72  u32  pages in use or free
 *    76  u32  the log segment that holds the next commit
 *    80  20   root of the catalog (btree/tree-root.ts)
 *   100  18   the space map, as a large value without head (btree/large-value.ts); zero in a new store
 *   128  96   if encrypted, the wrapped key (key-slot.ts)
 *   224  192  the last 16 runs that wrote to the store (runs.ts)
 *   484  28   if encrypted, the seal (cipher.ts) of no text, with bytes 12 to 484 as context
 *
 * The rest is zero.
 *
 * A checkpoint writes and syncs one copy, then the other, so either alone is enough to open the store.
 */

import { Block, Slice } from '../../common/bytes.js';
import { corrupt, passwordNeeded, SpindleError } from '../../common/errors.js';
import { MAX_PAGE_BYTES, MIN_PAGE_BYTES } from '../../common/limits.js';
import { HEAD_AT } from '../btree/large-value.js';
import { TreeRoot } from '../btree/tree-root.js';
import { CATALOG_TREE } from '../txn/system-trees.js';
import { type Cipher, SEAL_BYTES, TAMPERED } from './cipher.js';
import type { DiskFile } from './files.js';
import { KEY_SLOT_BYTES } from './key-slot.js';
import { checksum, type Stamp } from './page-format.js';
import { type Run, readRuns, writeRuns } from './runs.js';

const FORMAT_VERSION = 1;
export const HEADER_BYTES = 512;
export const STORE_ID_BYTES = 16;

const MAGIC = Buffer.from('SPINDLE\0');
const CHECKSUM_AT = 8;
const VERSION_AT = 12;
const PAGE_SIZE_AT = 16;
const FLAGS_AT = 20;
const STORE_ID_AT = 24;
const GENERATION_AT = 40;
const STAMP_AT = 48;
const COMMIT_AT = 56;
const TIME_AT = 64;
const PAGE_COUNT_AT = 72;
const LOG_SEGMENT_AT = 76;
const CATALOG_AT = 80;
const SPACE_MAP_AT = 100;
export const KEY_SLOT_AT = 128;
const RUNS_AT = 224;
const SEAL_AT = HEADER_BYTES - SEAL_BYTES;
const CLEAN = 1;
const ENCRYPTED = 2;
const NO_TEXT = new Uint8Array(0);

export interface Header {
  readonly pageSize: number;
  readonly clean: boolean;
  readonly storeId: Buffer;
  readonly generation: number;
  readonly stamp: Stamp;
  readonly commit: number;
  readonly time: number;
  readonly pageCount: number;
  readonly logSegment: number;
  readonly catalog: TreeRoot;
  readonly spaceMap: Slice;
  /** Present in an encrypted store. */
  readonly keySlot?: Buffer;
  /** Newest first. */
  readonly runs?: readonly Run[];
}

export const NO_SPACE_MAP: Slice = Slice.of(Buffer.alloc(HEAD_AT));

/** A header with a key slot needs the cipher. */
export function encodeHeader(header: Header, cipher?: Cipher): Buffer {
  const block = Block.zeroed(HEADER_BYTES);
  const { bytes, view } = block;
  bytes.set(MAGIC);
  view.setUint32(VERSION_AT, FORMAT_VERSION, true);
  view.setUint32(PAGE_SIZE_AT, header.pageSize, true);
  view.setUint32(FLAGS_AT, (header.clean ? CLEAN : 0) | (header.keySlot ? ENCRYPTED : 0), true);
  bytes.set(header.storeId, STORE_ID_AT);
  view.setFloat64(GENERATION_AT, header.generation, true);
  view.setFloat64(STAMP_AT, header.stamp, true);
  view.setFloat64(COMMIT_AT, header.commit, true);
  view.setFloat64(TIME_AT, header.time, true);
  view.setUint32(PAGE_COUNT_AT, header.pageCount, true);
  view.setUint32(LOG_SEGMENT_AT, header.logSegment, true);
  header.catalog.write(view, CATALOG_AT);
  bytes.set(header.spaceMap.toBuffer(), SPACE_MAP_AT);
  writeRuns(view, RUNS_AT, header.runs ?? []);
  if (header.keySlot !== undefined) {
    bytes.set(header.keySlot, KEY_SLOT_AT);
    (cipher as Cipher).seal(bytes.subarray(VERSION_AT, SEAL_AT), NO_TEXT, bytes.subarray(SEAL_AT));
  }
  view.setUint32(CHECKSUM_AT, checksum(block, VERSION_AT, HEADER_BYTES), true);
  return bytes;
}

export function decodeHeader(block: Block): Header {
  const { bytes, view } = block;
  return {
    pageSize: view.getUint32(PAGE_SIZE_AT, true),
    clean: (view.getUint32(FLAGS_AT, true) & CLEAN) !== 0,
    storeId: bytes.subarray(STORE_ID_AT, STORE_ID_AT + STORE_ID_BYTES),
    generation: view.getFloat64(GENERATION_AT, true),
    stamp: view.getFloat64(STAMP_AT, true),
    commit: view.getFloat64(COMMIT_AT, true),
    time: view.getFloat64(TIME_AT, true),
    pageCount: view.getUint32(PAGE_COUNT_AT, true),
    logSegment: view.getUint32(LOG_SEGMENT_AT, true),
    catalog: new TreeRoot(CATALOG_TREE).read(view, CATALOG_AT),
    spaceMap: new Slice().set(block, SPACE_MAP_AT, SPACE_MAP_AT + HEAD_AT),
    keySlot: keySlotOf(block),
    runs: readRuns(view, RUNS_AT),
  };
}

function keySlotOf({ bytes, view }: Block): Buffer | undefined {
  const isEncrypted = (view.getUint32(FLAGS_AT, true) & ENCRYPTED) !== 0;
  return isEncrypted ? bytes.subarray(KEY_SLOT_AT, KEY_SLOT_AT + KEY_SLOT_BYTES) : undefined;
}

function isAuthentic({ bytes }: Block, cipher: Cipher): boolean {
  return cipher.open(bytes.subarray(VERSION_AT, SEAL_AT), NO_TEXT, bytes.subarray(SEAL_AT, HEADER_BYTES)) !== undefined;
}

/** Both copies of the header, as the file has them. */
export class HeaderCopies {
  private readonly copies: Block[];

  constructor(private readonly file: DiskFile) {
    this.copies = [readSector(file, 0), findSecondCopy(file)];
  }

  /** Whether the file looks like ours at all: it has a header, the start of one, or a whole number of pages. */
  get lookFamiliar(): boolean {
    const size = this.file.size();
    const start = this.copies[0].bytes.subarray(0, size);
    return this.copies.some(hasMagic) || MAGIC.subarray(0, size).equals(start) || size % MIN_PAGE_BYTES === 0;
  }

  get agree(): boolean {
    return this.copies[0].bytes.equals(this.copies[1].bytes);
  }

  newest(): Header {
    return decodeHeader(this.copies[this.newestIndex()]);
  }

  get keySlots(): Buffer[] {
    return this.copies.filter(isValid).flatMap((copy) => keySlotOf(copy) ?? []);
  }

  /** Throws unless the newest copy was written under this cipher, or without one is not encrypted. */
  authenticate(cipher: Cipher | undefined): void {
    const newest = this.copies[this.newestIndex()];
    if (cipher === undefined && keySlotOf(newest) !== undefined) throw passwordNeeded(this.file.path);
    if (cipher !== undefined && !isAuthentic(newest, cipher)) throw corrupt(this.file.path, 'page 0', TAMPERED);
  }

  /**
   * Makes both copies the newest, on the disk itself. Copies that differ may come from a checkpoint that stopped
   * before its sync, so the newest is written again and made durable before the other is touched. Of copies that
   * agree, the second may do so only in the system's cache.
   */
  mend(): void {
    const newest = this.newestIndex();
    for (const index of this.agree ? [1] : [newest, 1 - newest])
      writeHeader(this.file, index, this.copies[newest].bytes);
  }

  private newestIndex(): number {
    const { copies } = this;
    const valid = copies.filter(isValid);
    const newer = valid.length > 0 ? valid.find(isNewer) : copies.every(hasMagic) && copies.every(isNewer) && copies[0];
    if (newer) {
      const version = newer.view.getUint32(VERSION_AT, true);
      const found = version > FORMAT_VERSION ? `has format version ${version}` : 'uses a feature of a later release';
      const message = `${this.file.path} ${found}, and this release reads version ${FORMAT_VERSION}. Upgrade spindledb`;
      throw new SpindleError('SPINDLE_VERSION', message);
    }
    if (valid.length === 0) {
      const doubt = copies.some(hasMagic) ? '' : ', or it is not a Spindle data file';
      throw corrupt(this.file.path, 'page 0', `neither copy of the header is valid${doubt}`);
    }
    valid.sort((a, b) => generationOf(b) - generationOf(a));
    return copies.indexOf(valid[0]);
  }
}

export function writeHeader(file: DiskFile, copy: number, bytes: Uint8Array): void {
  const pageSize = new DataView(bytes.buffer, bytes.byteOffset).getUint32(PAGE_SIZE_AT, true);
  file.write(bytes, 0, HEADER_BYTES, copy * pageSize);
  file.sync();
}

function readSector(file: DiskFile, position: number): Block {
  const block = Block.zeroed(HEADER_BYTES);
  file.read(block.bytes, 0, HEADER_BYTES, position);
  return block;
}

/** Only a header tells the page size, and the first may be damaged. No other page can begin with the magic. */
function findSecondCopy(file: DiskFile): Block {
  for (let pageSize = MIN_PAGE_BYTES; pageSize <= MAX_PAGE_BYTES; pageSize *= 2) {
    const block = readSector(file, pageSize);
    if (hasMagic(block) && block.view.getUint32(PAGE_SIZE_AT, true) === pageSize) return block;
  }
  return Block.zeroed(HEADER_BYTES);
}

function generationOf({ view }: Block): number {
  return view.getFloat64(GENERATION_AT, true);
}

function hasMagic({ bytes }: Block): boolean {
  return MAGIC.equals(bytes.subarray(0, MAGIC.length));
}

export function isValid(block: Block): boolean {
  return hasMagic(block) && block.view.getUint32(CHECKSUM_AT, true) === checksum(block, VERSION_AT, HEADER_BYTES);
}

export function isNewer({ view }: Block): boolean {
  return (
    view.getUint32(VERSION_AT, true) > FORMAT_VERSION || (view.getUint32(FLAGS_AT, true) & ~(CLEAN | ENCRYPTED)) !== 0
  );
}
