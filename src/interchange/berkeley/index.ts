/** Reads Berkeley DB's own files, without libdb. Start at `metadata.ts`, then `btree.ts` and `hash.ts`. */

import { overLimit, SpindleError } from '../../common/errors.js';
import { MAX_BERKELEY_DATABASES, MAX_NAME_BYTES } from '../../common/limits.js';
import { type BerkeleyRecord, btreeRecords, recnoRecords } from './btree.js';
import { Census } from './census.js';
import { hashRecords } from './hash.js';
import { openFile } from './identify.js';
import { type Metadata, readMetadata } from './metadata.js';
import type { PagedFile, RandomAccess } from './pages.js';
import { Walk } from './walk.js';

export { isBerkeleyFile } from './identify.js';
export type { RandomAccess } from './pages.js';

interface BerkeleyDatabase {
  /** A sub-database's name. */
  readonly name: Buffer | undefined;
  readonly type: 'btree' | 'hash' | 'recno';
  readonly duplicates: 'ordered' | 'sorted' | undefined;
  readonly renumber?: boolean;
  readonly recordLength?: number;
  readonly pad?: number;
  /**
   * In db_dump's order. A recno's keys are numbers from 1. The buffers last until the next step and must not be changed.
   * Damage can show at any step, even after the last record, so nothing is to be trusted before the end.
   */
  records(): Generator<BerkeleyRecord>;
}

/** The databases in a file. `label` names the file in messages. */
export function readBerkeleyFile(source: RandomAccess, label: string): BerkeleyDatabase[] {
  const file = openFile(source, label);
  const census = new Census(file);
  const first = readMetadata(file, 0);
  if (!first.sharesFile) return [describe(file, census, first, undefined)];

  const directory = new Walk(file, census.enrol());
  const databases: BerkeleyDatabase[] = [];
  if (first.type !== 'btree') throw file.damage(0, 0, 'the list of its databases is not a btree');
  // The first database lists the others: a name, and the number of a metadata page, always big-endian.
  for (const { key, value } of btreeRecords(directory, first)) {
    if (value.length !== 4) throw file.damage(first.root, 0, 'the list of its databases has a malformed entry');
    checkListLimits(label, databases.length + 1, key.length);
    const number = value.readUInt32BE(0);
    if (!file.canLinkTo(number)) throw file.damage(first.root, 0, `a database is listed at page ${number}`);
    directory.claim(number, false);
    databases.push(describe(file, census, readMetadata(file, number), Buffer.from(key)));
  }
  directory.finish();
  return databases;
}

function checkListLimits(label: string, count: number, nameBytes: number): void {
  const advice = 'Write out the databases that you need with db_dump -s, and load those';
  if (nameBytes > MAX_NAME_BYTES) throw overLimit(`A database's name in ${label}`, nameBytes, MAX_NAME_BYTES, advice);
  if (count > MAX_BERKELEY_DATABASES) {
    const message = `${label} holds more than the limit of ${MAX_BERKELEY_DATABASES} databases. ${advice}`;
    throw new SpindleError('SPINDLE_LIMIT', message);
  }
}

function describe(file: PagedFile, census: Census, metadata: Metadata, name: Buffer | undefined): BerkeleyDatabase {
  const account = census.enrol();
  return {
    name,
    type: metadata.type,
    duplicates: metadata.duplicates,
    ...(metadata.type === 'recno' ? metadata.slots : undefined),
    *records(): Generator<BerkeleyRecord> {
      const walk = new Walk(file, account);
      if (metadata.type === 'hash') yield* hashRecords(walk, metadata);
      else if (metadata.type === 'recno') yield* recnoRecords(walk, metadata);
      else yield* btreeRecords(walk, metadata);
      walk.finish();
    },
  };
}
