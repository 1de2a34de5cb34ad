/**
 * Page 0, and the first page of each sub-database, is a metadata page:
 *
 *    8  4  this page's number           26  1  features of the file
 *   12  4  magic number                 32  4  on page 0, the last page's number
 *   16  4  version                      48  4  flags of the database
 *   20  4  page size
 *   24  1  cipher, or 0
 *   25  1  page type
 *
 *   btree and recno                     hash
 *   80  4  length of fixed records      72  4  the last bucket
 *   84  4  their padding byte           76  4  mask for a key's hash
 *   88  4  root page                    80  4  the smaller mask, for where that gives no bucket yet
 *                                       84  4  keys wanted in a bucket, or 0
 *                                       92  4  the hash of a set string, which tells the function
 *                                       96     32 numbers: for each doubling, what to add to a bucket to get its page
 *
 *   releases     3.1 to 4.0   4.1 to 4.5   4.6 to 5.3   from 6.0
 *   btree        8            9            9            10
 *   hash         7            8            9            10
 */

import { METADATA_BYTES, Page, type PagedFile, PageType, unreadable } from './pages.js';

export const BTREE_MAGIC = 0x053162;
export const HASH_MAGIC = 0x061561;

export const MAGIC_AT = 12;
export const VERSION_AT = 16;
export const PAGE_SIZE_AT = 20;
export const CIPHER_AT = 24;
export const FEATURES_AT = 26;
const LAST_PAGE_AT = 32;
const FLAGS_AT = 48;
const RECORD_LENGTH_AT = 80;
const PAD_AT = 84;
const ROOT_AT = 88;
const LAST_BUCKET_AT = 72;
const HIGH_MASK_AT = 76;
const LOW_MASK_AT = 80;
const FILL_FACTOR_AT = 84;
const SAMPLE_HASH_AT = 92;
export const DOUBLINGS_AT = 96;
const DOUBLINGS = 32;

export const Feature = { checksums: 1, partitions: 2 | 4, slices: 8 } as const;
const TreeFlag = {
  duplicates: 1,
  recno: 2,
  counted: 4,
  fixed: 8,
  renumber: 16,
  shares: 32,
  sorted: 64,
  compressed: 128,
} as const;
const HashFlag = { duplicates: 1, shares: 2, sorted: 4 } as const;

const OLDEST_VERSION = { btree: 8, hash: 7 } as const;
const NEWEST_VERSION = 10;

interface CommonMetadata {
  readonly number: number;
  readonly duplicates: 'ordered' | 'sorted' | undefined;
  /** The file has sub-databases. */
  readonly sharesFile: boolean;
}

export interface TreeMetadata extends CommonMetadata {
  readonly type: 'btree' | 'recno';
  readonly root: number;
  /** Branches hold counts of records. */
  readonly counted: boolean;
  readonly slots: { readonly renumber: boolean; readonly recordLength?: number; readonly pad?: number };
}

export interface HashMetadata extends CommonMetadata {
  readonly type: 'hash';
  readonly lastBucket: number;
  readonly highMask: number;
  readonly lowMask: number;
  readonly fillFactor: number;
  readonly sampleHash: number;
  readonly doublings: readonly number[];
}

export type Metadata = TreeMetadata | HashMetadata;

export function checkVersion(label: string, kind: 'btree' | 'hash', version: number): void {
  const what = `is a Berkeley DB ${kind} of format version ${version}`;
  if (version < OLDEST_VERSION[kind]) {
    throw unreadable(label, `${what}, from before release 3.1`, 'Run db_upgrade on a copy, and load that');
  }
  if (version > NEWEST_VERSION) {
    throw unreadable(label, what, 'Write it out with the db_dump of the release that made it, and load that');
  }
}

export function readMetadata(file: PagedFile, number: number): Metadata {
  const page = new Page(file, METADATA_BYTES);
  page.load(number);
  page.verify(true);
  const kind = page.type === PageType.hashMetadata ? 'hash' : 'btree';
  if (kind === 'btree' && page.type !== PageType.btreeMetadata) throw page.wrongType('a metadata page');
  if (page.uint32(MAGIC_AT) !== (kind === 'hash' ? HASH_MAGIC : BTREE_MAGIC)) {
    throw page.damage(MAGIC_AT, `the magic number is not that of a ${kind}`);
  }
  const version = page.uint32(VERSION_AT);
  checkVersion(file.label, kind, version);
  checkFeatures(page);
  // Some releases that wrote the oldest version kept something else there.
  if (number === 0 && version > OLDEST_VERSION[kind] && page.uint32(LAST_PAGE_AT) >= file.pageCount) {
    throw file.damage(
      file.pageCount,
      0,
      `the file is cut short: it should have ${page.uint32(LAST_PAGE_AT) + 1} pages`,
    );
  }
  return kind === 'hash' ? hashMetadata(page) : treeMetadata(page);
}

function checkFeatures(page: Page): void {
  const features = page.bytes[FEATURES_AT];
  const { label } = page.file;
  const advice = 'Write it out with db_dump, or with the program that made it, and load that';
  if (features & Feature.partitions) throw unreadable(label, 'is a partitioned Berkeley DB database', advice);
  if (features & Feature.slices) throw unreadable(label, 'is a sliced Berkeley DB database', advice);
  if (features & ~Feature.checksums) throw page.damage(FEATURES_AT, `the features ${features} are unknown`);
}

function duplicatesOf(flags: number, known: typeof TreeFlag | typeof HashFlag): CommonMetadata['duplicates'] {
  if (flags & known.sorted) return 'sorted';
  return flags & known.duplicates ? 'ordered' : undefined;
}

function treeMetadata(page: Page): TreeMetadata {
  const flags = page.uint32(FLAGS_AT);
  const isRecno = (flags & TreeFlag.recno) !== 0;
  const duplicates = duplicatesOf(flags, TreeFlag);
  const counted = isRecno || (flags & TreeFlag.counted) !== 0;
  const misplaced = (counted && duplicates !== undefined) || (!isRecno && flags & (TreeFlag.fixed | TreeFlag.renumber));
  if (misplaced || flags >= 2 * TreeFlag.compressed) throw page.damage(FLAGS_AT, `the flags ${flags} make no sense`);
  if (flags & TreeFlag.compressed) throw unreadable(page.file.label, 'holds a compressed Berkeley DB btree');
  const fixed = { recordLength: page.uint32(RECORD_LENGTH_AT), pad: page.uint32(PAD_AT) & 0xff };
  return {
    type: isRecno ? 'recno' : 'btree',
    number: page.number,
    duplicates,
    sharesFile: (flags & TreeFlag.shares) !== 0,
    root: page.link(ROOT_AT),
    counted,
    slots: { renumber: (flags & TreeFlag.renumber) !== 0, ...(flags & TreeFlag.fixed ? fixed : undefined) },
  };
}

function hashMetadata(page: Page): HashMetadata {
  const flags = page.uint32(FLAGS_AT);
  if (flags >= 2 * HashFlag.sorted) throw page.damage(FLAGS_AT, `the flags ${flags} make no sense`);
  const lastBucket = page.uint32(LAST_BUCKET_AT);
  if (lastBucket >= Math.min(page.file.pageCount, 2 ** (DOUBLINGS - 1))) {
    throw page.damage(LAST_BUCKET_AT, `${lastBucket + 1} buckets do not fit in the file`);
  }
  return {
    type: 'hash',
    number: page.number,
    duplicates: duplicatesOf(flags, HashFlag),
    sharesFile: (flags & HashFlag.shares) !== 0,
    lastBucket,
    highMask: page.uint32(HIGH_MASK_AT),
    lowMask: page.uint32(LOW_MASK_AT),
    fillFactor: page.uint32(FILL_FACTOR_AT),
    sampleHash: page.uint32(SAMPLE_HASH_AT),
    doublings: Array.from({ length: DOUBLINGS }, (_, index) => page.uint32(DOUBLINGS_AT + 4 * index)),
  };
}
