/**
 * Each bucket of a hash is a chain of pages, linked both ways. A page has a key and a value by turns. An item ends where
 * the one before it begins, and its first byte is its type:
 *
 *   1  bytes follow
 *   2  duplicates follow, each with its length in 2 bytes both before and after it
 *   3  a reference to overflow pages (see `walk.ts`)
 *   4  the first 8 bytes of a reference, to a tree of duplicates
 *   5  a reference to an external file
 */

import { type BerkeleyRecord, Duplicates } from './btree.js';
import { DOUBLINGS_AT, type HashMetadata } from './metadata.js';
import { COUNT_AT, NEXT_AT, Page, PageType, PREVIOUS_AT, START_AT } from './pages.js';
import { REFERENCE_BYTES, type Walk } from './walk.js';

const ItemType = { bytes: 1, duplicates: 2, overflow: 3, duplicateTree: 4, external: 5 } as const;
const TREE_REFERENCE_BYTES = 8;
const LENGTH_BYTES = 2;
/** What `sampleHash` is in a database that uses the built-in function. */
const BUILT_IN_SAMPLE_HASH = 0x5e688dd1;

export function* hashRecords(walk: Walk, metadata: HashMetadata): Generator<BerkeleyRecord<Buffer>> {
  const page = new Page(walk.file);
  const duplicates = new Duplicates(walk, metadata);
  const knowsFunction = metadata.sampleHash === BUILT_IN_SAMPLE_HASH;
  for (let bucket = 0; bucket <= metadata.lastBucket; bucket++) {
    for (let more = readFirstPage(walk, page, metadata, bucket); more; more = readNextPage(walk, page)) {
      let end = page.bytes.length;
      for (let index = 0, count = page.count; index < count; index += 2) {
        const keyAt = page.itemAt(index);
        const at = page.itemAt(index + 1);
        const key = readItem(walk, page, keyAt, end, 'key');
        if (knowsFunction && bucketOf(key, metadata) !== bucket)
          throw page.damage(keyAt, 'a key is in the wrong bucket');
        const type = page.bytes[at];
        if (type === ItemType.duplicates) {
          duplicates.checkAllowed(page, at);
          yield* duplicatesOnPage(key, page, at + 1, keyAt);
        } else if (type === ItemType.duplicateTree && keyAt - at === TREE_REFERENCE_BYTES) {
          yield* duplicates.inTree(key, page, at);
        } else yield { key, value: readItem(walk, page, at, keyAt, 'value') };
        end = at;
      }
    }
  }
}

function doublingOf(bucket: number): number {
  return 32 - Math.clz32(bucket);
}

/** Returns false for a bucket that was never written. */
function readFirstPage(walk: Walk, page: Page, metadata: HashMetadata, bucket: number): boolean {
  const doubling = doublingOf(bucket);
  const number = (bucket + metadata.doublings[doubling]) >>> 0;
  if (!walk.file.canLinkTo(number)) {
    throw walk.file.damage(metadata.number, DOUBLINGS_AT + 4 * doubling, `bucket ${bucket} is put at page ${number}`);
  }
  page.load(number);
  walk.claim(number, false);
  if (page.type === PageType.free && mayBeUnwritten(metadata, bucket) && page.isBlank()) return false;
  page.verify();
  checkPage(page, 0);
  return true;
}

/**
 * The buckets that a table is created with stay blank until they are used or split. They lie in one run, and there are
 * two unless it has a fill factor. Splits go round the table in order and write both halves. So a blank page in any
 * other place is one that was lost.
 */
function mayBeUnwritten({ lastBucket, fillFactor, doublings }: HashMetadata, bucket: number): boolean {
  if (fillFactor === 0 && lastBucket > 1) return false;
  if (doublings[doublingOf(bucket)] !== doublings[0]) return false;
  const bucketsBeforeRound = 2 ** (31 - Math.clz32(lastBucket + 1));
  return bucket < bucketsBeforeRound && bucket + bucketsBeforeRound > lastBucket;
}

function readNextPage(walk: Walk, page: Page): boolean {
  if (page.uint32(NEXT_AT) === 0) return false;
  const previous = page.number;
  walk.read(page, page.link(NEXT_AT));
  checkPage(page, previous);
  return true;
}

function checkPage(page: Page, previous: number): void {
  if (page.type !== PageType.hash && page.type !== PageType.unsortedHash) throw page.wrongType('a page of a bucket');
  page.expectLink(PREVIOUS_AT, previous);
  const start = page.itemsStart();
  const { count } = page;
  if (count % 2 !== 0) throw page.damage(COUNT_AT, 'a key has no value');
  let end = page.bytes.length;
  for (let index = 0; index < count; index++) {
    const at = page.itemAt(index);
    if (at < start || at >= end) throw page.damage(page.slotAt(index), 'an item is out of place');
    end = at;
  }
  if (end !== start) throw page.damage(START_AT, 'there are bytes that belong to no item');
}

/** The built-in function is FNV-1, from 0. */
function bucketOf(key: Buffer, { highMask, lowMask, lastBucket }: HashMetadata): number {
  let hash = 0;
  for (let index = 0; index < key.length; index++) hash = Math.imul(hash, 16777619) ^ key[index];
  const bucket = (hash & highMask) >>> 0;
  return bucket > lastBucket ? bucket & lowMask : bucket;
}

function readItem(walk: Walk, page: Page, at: number, end: number, role: 'key' | 'value'): Buffer {
  const type = page.bytes[at];
  if (type === ItemType.bytes) return page.bytes.subarray(at + 1, end);
  if (type === ItemType.overflow && end - at === REFERENCE_BYTES) return walk.readOverflow(page, at, role);
  if (type === ItemType.external && role === 'value') throw walk.externalValue();
  throw page.damage(at, `an item of type ${type} and ${end - at} bytes is where a ${role} should be`);
}

function* duplicatesOnPage(key: Buffer, page: Page, start: number, end: number): Generator<BerkeleyRecord<Buffer>> {
  let at = start;
  do {
    const valueAt = at + LENGTH_BYTES;
    const valueEnd = valueAt > end ? end : valueAt + page.uint16(at);
    if (valueEnd + LENGTH_BYTES > end || page.uint16(valueEnd) !== valueEnd - valueAt) {
      throw page.damage(at, 'the two lengths of a duplicate disagree');
    }
    yield { key, value: page.bytes.subarray(valueAt, valueEnd) };
    at = valueEnd + LENGTH_BYTES;
  } while (at < end);
}
