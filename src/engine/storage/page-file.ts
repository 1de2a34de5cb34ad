import type { Block } from '../../common/bytes.js';
import { corrupt, overLimit, type SpindleError } from '../../common/errors.js';
import { MAX_MEMORY_STORE_BYTES } from '../../common/limits.js';
import { type Cipher, TAMPERED } from './cipher.js';
import type { DiskFile } from './files.js';
import { type PageNumber, pageProblem, type Stamp, sealPage, unsealPage } from './page-format.js';

const GROWTH_BYTES = 2 ** 20;

/**
 * Pages from `firstPage` on, kept in memory instead of a file: all of an in-memory environment, and those that a
 * read-only one makes when it replays the log. Only the writer writes and grows it.
 */
export interface Overlay {
  readonly firstPage: PageNumber;
  readonly memory: SharedArrayBuffer;
}

export function createOverlay(firstPage: PageNumber): Overlay {
  return { firstPage, memory: new SharedArrayBuffer(0, { maxByteLength: MAX_MEMORY_STORE_BYTES }) };
}

/** Where pages are when they are not in the cache. Every page read is verified. */
export class PageFile {
  /** Called before each page that this thread writes to the file. */
  beforeWrite: (() => void) | undefined;

  constructor(
    readonly pageSize: number,
    readonly file: DiskFile | undefined,
    private readonly overlay: Overlay | undefined,
    /** For the file. An overlay is as plain as the cache. */
    readonly cipher?: Cipher,
  ) {}

  /** Reads a page into the start of `into`, and gives what is wrong with it, if anything. */
  read(page: PageNumber, birth: Stamp, into: Block): string | undefined {
    const { pageSize, overlay, cipher } = this;
    if (overlay !== undefined && page >= overlay.firstPage) {
      const at = (page - overlay.firstPage) * pageSize;
      if (at + pageSize > overlay.memory.byteLength) return 'it was never written';
      into.bytes.set(new Uint8Array(overlay.memory, at, pageSize));
      return pageProblem(into, pageSize, page, birth);
    }
    if (page < 0 || this.file?.read(into.bytes, 0, pageSize, page * pageSize) !== pageSize) {
      return 'the file ends before it';
    }
    const problem = pageProblem(into, pageSize, page, birth);
    if (problem !== undefined || cipher === undefined) return problem;
    return unsealPage(into, 0, pageSize, cipher) ? undefined : TAMPERED;
  }

  /** Seals and writes `count` consecutive pages from the start of a private block. */
  write(first: PageNumber, count: number, from: Block): void {
    const { pageSize, overlay } = this;
    const length = count * pageSize;
    const cipher = overlay === undefined ? this.cipher : undefined;
    for (let base = 0; base < length; base += pageSize) sealPage(from, base, pageSize, cipher);
    if (overlay === undefined) {
      this.beforeWrite?.();
      this.file?.write(from.bytes, 0, length, first * pageSize);
      return;
    }
    const at = (first - overlay.firstPage) * pageSize;
    const end = at + length;
    if (end > MAX_MEMORY_STORE_BYTES) {
      throw overLimit('The data held in memory', end, MAX_MEMORY_STORE_BYTES, 'Open a directory for writing instead');
    }
    if (end > overlay.memory.byteLength) overlay.memory.grow(Math.ceil(end / GROWTH_BYTES) * GROWTH_BYTES);
    new Uint8Array(overlay.memory, at, length).set(from.bytes.subarray(0, length));
  }

  damage(page: PageNumber, problem: string): SpindleError {
    return corrupt(this.file?.path ?? 'The in-memory store', `page ${page}`, problem);
  }
}
