import { Block } from '../../common/bytes.js';
import type { SpindleError } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { type Cipher, TAMPERED } from '../storage/cipher.js';
import type { DiskFile } from '../storage/files.js';
import { birthOf, checksum, FIRST_PAGE, IDENTITY_AT, numberOf } from '../storage/page-format.js';
import {
  BATCH_HEADER_BYTES,
  damagedBackup,
  decodeManifest,
  endingOf,
  firstLink,
  incompleteBackup,
  isAuthenticManifest,
  linkOf,
  MANIFEST_BYTES,
  MAX_BATCH_BYTES,
  type Manifest,
  storedLink,
} from './backup-format.js';

/** The bytes of a backup, or of several one after another. */
export interface BackupInput {
  /** Fills `into`, and gives the count, which is short only at the end. */
  read(into: Buffer): Steps<number>;
}

/** Reads one backup. Nothing that it allocates depends on what the backup says. */
export class BackupReader {
  readonly manifest: Manifest;
  private offset = MANIFEST_BYTES;

  private constructor(
    private readonly input: BackupInput,
    readonly name: string,
    private readonly start: Buffer,
  ) {
    this.manifest = decodeManifest(start, name);
  }

  /** Reads a manifest. Gives nothing at the end of the input, if it `mayEnd`. */
  static *open(input: BackupInput, name: string, mayEnd: boolean): Steps<BackupReader | undefined> {
    const start = Buffer.alloc(MANIFEST_BYTES);
    const length = yield* input.read(start);
    return length === 0 && mayEnd ? undefined : new BackupReader(input, name, start.subarray(0, length));
  }

  /** What a complete backup ends with. */
  get ending(): Buffer {
    return endingOf(this.start);
  }

  authenticate(cipher: Cipher): void {
    if (!isAuthenticManifest(this.start, cipher)) throw this.damage(0, TAMPERED);
  }

  /** Reads up to the end of the trailer, and writes each page to its place in `file`, if there is one. */
  *copyPages(file: DiskFile | undefined): Steps {
    const { pageSize } = this.manifest.header;
    const batch = Block.allocate(BATCH_HEADER_BYTES + MAX_BATCH_BYTES);
    let link = firstLink(this.start);
    for (let count = -1; count !== 0; ) {
      const { offset } = this;
      yield* this.fill(batch.bufferPart(0, BATCH_HEADER_BYTES));
      count = batch.view.getUint32(0, true);
      if (count * pageSize > MAX_BATCH_BYTES) throw this.damage(offset, 'a batch is longer than any can be');
      yield* this.fill(batch.bufferPart(BATCH_HEADER_BYTES, count * pageSize));
      link = linkOf(batch, pageSize, link);
      if (link !== storedLink(batch)) throw this.damage(offset, 'a batch is not the one that was written there');
      yield* this.placePages(batch, BATCH_HEADER_BYTES + count * pageSize, offset, file);
    }
    const { ending, offset } = this;
    const found = Buffer.alloc(ending.length);
    yield* this.fill(found);
    if (!found.equals(ending)) throw this.damage(offset, 'its trailer is not valid');
  }

  private *placePages(batch: Block, end: number, offset: number, file: DiskFile | undefined): Steps {
    const { pageSize, pageCount, stamp } = this.manifest.header;
    const { view, bytes } = batch;
    for (let at = BATCH_HEADER_BYTES, runAt = at; at < end; at += pageSize) {
      if (view.getUint32(at, true) !== checksum(batch, at + IDENTITY_AT, at + pageSize)) {
        throw this.damage(offset + at, "a page's checksum is wrong");
      }
      const page = numberOf(view, at);
      if (page < FIRST_PAGE || page >= pageCount || !(birthOf(view, at) <= stamp)) {
        throw this.damage(offset + at, 'a page does not belong to it');
      }
      const next = at + pageSize;
      if (next < end && numberOf(view, next) === page + 1) continue;
      file?.write(bytes, runAt, next - runAt, numberOf(view, runAt) * pageSize);
      runAt = next;
      yield;
    }
  }

  private *fill(into: Buffer): Steps {
    const length = yield* this.input.read(into);
    this.offset += length;
    if (length < into.length) throw incompleteBackup(this.name, this.offset);
  }

  private damage(offset: number, problem: string): SpindleError {
    return damagedBackup(this.name, offset, problem);
  }
}
