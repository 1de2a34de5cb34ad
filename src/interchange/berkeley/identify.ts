/** Tells Berkeley DB's kinds of file apart by their first bytes. `metadata.ts` has the layout. */

import { SpindleError } from '../../common/errors.js';
import {
  BTREE_MAGIC,
  CIPHER_AT,
  checkVersion,
  FEATURES_AT,
  Feature,
  HASH_MAGIC,
  MAGIC_AT,
  PAGE_SIZE_AT,
  VERSION_AT,
} from './metadata.js';
import { damage, METADATA_BYTES, NUMBER_AT, PagedFile, type RandomAccess, readFully, unreadable } from './pages.js';

type Kind = 'btree' | 'hash' | 'queue' | 'heap' | 'log' | '1.85';

const KINDS = new Map<number, Kind>([
  [BTREE_MAGIC, 'btree'],
  [HASH_MAGIC, 'hash'],
  [0x042253, 'queue'],
  [0x074582, 'heap'],
]);
const LOG_MAGIC = 0x040988;
const SMALLEST_PAGE_BYTES = 512;
const LARGEST_PAGE_BYTES = 2 ** 16;

/** Whether these first bytes are Berkeley DB's, be it of a kind that is refused. */
export function isBerkeleyFile(head: Uint8Array): boolean {
  return identify(viewOf(head)) !== undefined;
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Each magic number is paired with a second field, since a cdb file begins with numbers that could be any of them. */
function identify(head: DataView): { kind: Kind; littleEndian: boolean } | undefined {
  if (head.byteLength < VERSION_AT) return undefined;
  for (const littleEndian of [true, false]) {
    const word = (at: number): number => head.getUint32(at, littleEndian);
    const kind = KINDS.get(word(MAGIC_AT));
    if (kind !== undefined && word(NUMBER_AT) === 0) return { kind, littleEndian };
    if (word(MAGIC_AT) === LOG_MAGIC && word(0) < METADATA_BYTES) return { kind: 'log', littleEndian };
    // Release 1.85 begins with its magic number and version. A hash's are always big-endian.
    const isOldHash = !littleEndian && word(0) === HASH_MAGIC && word(4) <= 3;
    if (isOldHash || (word(0) === BTREE_MAGIC && word(4) === 3)) return { kind: '1.85', littleEndian };
  }
  return undefined;
}

/** Learns what holds for every page of the file, or refuses it. */
export function openFile(source: RandomAccess, label: string): PagedFile {
  const bytes = new Uint8Array(METADATA_BYTES);
  const head = viewOf(bytes.subarray(0, readFully(source, bytes, 0)));
  const identity = identify(head);
  if (identity === undefined) {
    const message = `${label} is not a Berkeley DB file, or is damaged at page 0, offset ${NUMBER_AT}: its magic number or page number is wrong`;
    throw new SpindleError('SPINDLE_PARSE', message);
  }
  const { kind, littleEndian } = identity;
  if (kind === '1.85') {
    throw unreadable(label, 'is a file of Berkeley DB 1.85 or 1.86', 'Write it out with db_dump185, and load that');
  }
  if (kind === 'log') throw unreadable(label, 'is a Berkeley DB log', 'Run db_recover, and load the database files');
  if (kind === 'queue' || kind === 'heap') throw unreadable(label, `is a Berkeley DB ${kind}`);
  if (head.byteLength < METADATA_BYTES) throw damage(label, 0, head.byteLength, 'the file is cut short');

  checkVersion(label, kind, head.getUint32(VERSION_AT, littleEndian));
  if (bytes[CIPHER_AT] !== 0) {
    throw unreadable(label, 'is an encrypted Berkeley DB file', 'Write it out with db_dump -P, and load that');
  }
  const pageBytes = head.getUint32(PAGE_SIZE_AT, littleEndian);
  if (pageBytes < SMALLEST_PAGE_BYTES || pageBytes > LARGEST_PAGE_BYTES || (pageBytes & (pageBytes - 1)) !== 0) {
    throw damage(label, 0, PAGE_SIZE_AT, `the page size is given as ${pageBytes}`);
  }
  const file = new PagedFile(source, label, pageBytes, littleEndian, (bytes[FEATURES_AT] & Feature.checksums) !== 0);
  const rest = source.size % pageBytes;
  if (rest !== 0) throw file.damage(file.pageCount, rest, 'the file is cut short, in the middle of a page');
  return file;
}
