/** The data file of a damaged store. It is only ever read, and what cannot be read counts as damaged. */

import { Block, type Slice } from '../../common/bytes.js';
import { hasCode } from '../../common/errors.js';
import { MAX_KEY_BYTES, MAX_PAGE_BYTES, MIN_PAGE_BYTES } from '../../common/limits.js';
import type { BeginPhase, Steps } from '../../common/progress.js';
import { isPageSize } from '../../common/validate.js';
import { HEAD_AT, headLength, largeLength, TOP_POINTER_AT, ValueGeometry } from '../btree/large-value.js';
import { cellAt, cellBytes, cellCount, keyLength, MAX_DEPTH } from '../btree/node.js';
import { nodeProblem } from '../maintenance/check-node.js';
import type { Cipher } from '../storage/cipher.js';
import type { DiskFile } from '../storage/files.js';
import {
  BODY_AT,
  birthOf,
  bodyBytes,
  FIRST_PAGE,
  KIND_AT,
  levelOf,
  numberOf,
  PageKind,
  type PageNumber,
  POINTER_BYTES,
  pageProblem,
  pointerBirth,
  pointerPage,
  SEAL_BYTES,
  type Stamp,
  TREE_AT,
  type TreeId,
  unsealPage,
} from '../storage/page-format.js';
import { PageSet } from '../storage/page-set.js';

export function treeOf({ view }: Block): TreeId {
  return view.getUint32(TREE_AT, true);
}

export function kindOf({ view }: Block): number {
  return view.getUint8(KIND_AT);
}

/** A bad sector fails the read that meets it, and others may well succeed. */
export function readFully(file: DiskFile | undefined, into: Block, length: number, position: number): boolean {
  try {
    return file?.read(into.bytes, 0, length, position) === length;
  } catch (error) {
    if (hasCode(error, 'SPINDLE_IO')) return false;
    throw error;
  }
}

function isSound(block: Block, pageSize: number, page: PageNumber): boolean {
  const birth = birthOf(block.view, 0);
  return Number.isSafeInteger(birth) && birth > 0 && pageProblem(block, pageSize, page, birth) === undefined;
}

/** What the first sound page shows, for a file that has lost its headers. A checksum holds at one size only. */
export function* findPageFormat(file: DiskFile): Steps<{ pageSize: number; isEncrypted: boolean } | undefined> {
  const block = Block.allocate(MAX_PAGE_BYTES);
  for (let at = FIRST_PAGE * MIN_PAGE_BYTES, size = file.size(); at < size; at += MIN_PAGE_BYTES) {
    yield;
    if (!readFully(file, block, BODY_AT, at)) continue;
    const page = numberOf(block.view, 0);
    const pageSize = at / page;
    if (!isPageSize(pageSize)) continue;
    if (!readFully(file, block, pageSize, at) || !isSound(block, pageSize, page)) continue;
    return { pageSize, isEncrypted: block.bytes.subarray(pageSize - SEAL_BYTES, pageSize).some((byte) => byte !== 0) };
  }
  return undefined;
}

export class SourceFile {
  readonly pageCount: number;
  /** The pages that a pointer led to, and that were not what it named. */
  readonly failed = new PageSet();
  private readonly geometry: ValueGeometry;

  constructor(
    private readonly file: DiskFile | undefined,
    readonly pageSize: number,
    private readonly cipher: Cipher | undefined,
  ) {
    this.pageCount = Math.floor((file?.size() ?? 0) / pageSize);
    this.geometry = new ValueGeometry(pageSize);
  }

  /** Whatever sound page lies there. */
  readAny(page: PageNumber, into: Block): boolean {
    const { pageSize, cipher } = this;
    if (page < FIRST_PAGE || !readFully(this.file, into, pageSize, page * pageSize)) return false;
    return isSound(into, pageSize, page) && (cipher === undefined || unsealPage(into, 0, pageSize, cipher));
  }

  read(page: PageNumber, birth: Stamp, into: Block): boolean {
    if (this.readAny(page, into) && birthOf(into.view, 0) === birth) return true;
    this.failed.add(Math.max(page, 0));
    return false;
  }

  /** Whether a sound page is a node that can be walked, with its keys between these. */
  isNode(block: Block, lower?: Slice, upper?: Slice): boolean {
    const { view } = block;
    const level = levelOf(view, 0);
    if (level >= MAX_DEPTH || kindOf(block) !== (level === 0 ? PageKind.leaf : PageKind.branch)) return false;
    if (nodeProblem(block, this.pageSize, lower, upper) !== undefined) return false;
    for (let index = 0; index < cellCount(view, 0); index++) {
      const cell = cellAt(view, 0, index);
      if (keyLength(view, cell) > MAX_KEY_BYTES || 2 * cellBytes(view, cell) > bodyBytes(this.pageSize)) return false;
    }
    return true;
  }

  /** Shows `visit` each page of the file, or nothing for one that is damaged. It passes over those in `skipped`. */
  *scan(
    beginPhase: BeginPhase,
    skipped: PageSet | undefined,
    visit: (page: PageNumber, block: Block | undefined) => void,
  ): Steps {
    const block = Block.allocate(this.pageSize);
    beginPhase('scan', 'pages', this.pageCount);
    for (let page = FIRST_PAGE; page < this.pageCount; page++) {
      if (!skipped?.has(page)) visit(page, this.readAny(page, block) ? block : undefined);
      yield page + 1;
    }
  }

  /** The bytes of a large value, a page at a time, each lasting until the next. Gives whether that was all of them. */
  *partsOf(description: Slice): Generator<Buffer, boolean> {
    const { block, start, end } = description;
    const length = largeLength(description) - headLength(description);
    if (length <= 0 || length > this.pageCount * this.pageSize) return false;
    yield block.bytes.subarray(start + HEAD_AT, end);
    return yield* this.partsBelow(block.view, start + TOP_POINTER_AT, this.geometry.topLevel(length), length, []);
  }

  private *partsBelow(
    holder: DataView,
    at: number,
    level: number,
    length: number,
    blocks: Block[],
  ): Generator<Buffer, boolean> {
    blocks[level] ??= Block.allocate(this.pageSize);
    const block = blocks[level];
    if (!this.read(pointerPage(holder, at), pointerBirth(holder, at), block)) return false;
    if (kindOf(block) !== (level === 0 ? PageKind.valueData : PageKind.valueIndex)) return false;
    if (level === 0) {
      yield block.bytes.subarray(BODY_AT, BODY_AT + length);
      return true;
    }
    const span = this.geometry.span(level - 1);
    for (let done = 0, child = BODY_AT; done < length; done += span, child += POINTER_BYTES) {
      if (!(yield* this.partsBelow(block.view, child, level - 1, Math.min(span, length - done), blocks))) return false;
    }
    return true;
  }
}
