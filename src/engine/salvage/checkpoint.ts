/** The state that a salvage starts from: the one that the header names, or else the newest that the pages show. */

import { Block } from '../../common/bytes.js';
import type { BeginPhase, Steps } from '../../common/progress.js';
import { largeLength } from '../btree/large-value.js';
import type { Header } from '../storage/header.js';
import {
  BODY_AT,
  birthOf,
  bodyBytes,
  levelOf,
  NO_PAGE,
  PageKind,
  type PageNumber,
  POINTER_BYTES,
  pointerBirth,
  pointerPage,
  type Stamp,
} from '../storage/page-format.js';
import { PageSet } from '../storage/page-set.js';
import { SPACE_MAP_TREE } from '../txn/system-trees.js';
import { ANY_TIME } from './holes.js';
import { kindOf, type SourceFile, treeOf } from './source.js';

export interface Checkpoint {
  /** Pages born later hold what was not committed, or what the log repeats. */
  readonly stamp: Stamp;
  /** Its space map, if that is sound. It tells a leaf that has only lost its parent from one that was replaced. */
  readonly used: PageSet | undefined;
}

export function* readCheckpoint(source: SourceFile, { stamp, spaceMap }: Header): Steps<Checkpoint> {
  if (largeLength(spaceMap) === 0) return { stamp, used: new PageSet() };
  const parts = source.partsOf(spaceMap);
  const bits: Buffer[] = [];
  for (let step = parts.next(); ; step = parts.next()) {
    if (step.done) return { stamp, used: step.value ? new PageSet(Buffer.concat(bits)) : undefined };
    bits.push(Buffer.from(step.value));
    yield;
  }
}

interface MapPage {
  readonly page: PageNumber;
  readonly birth: Stamp;
  readonly level: number;
}

/**
 * A checkpoint makes its space map last of all. So a map with the newest stamp of the file is that of the last
 * checkpoint, and without such a map nothing says which pages were in use.
 */
export function* findCheckpoint(source: SourceFile, beginPhase: BeginPhase): Steps<Checkpoint> {
  /** The newest at each level. A map is made from the top down, so its pages are those of consecutive stamps. */
  const newest: MapPage[] = [];
  let stamp = 0;
  yield* source.scan(beginPhase, undefined, (page, block) => {
    if (block === undefined) return;
    const birth = birthOf(block.view, 0);
    const level = levelOf(block.view, 0);
    stamp = Math.max(stamp, birth);
    if (treeOf(block) === SPACE_MAP_TREE && birth > (newest[level]?.birth ?? 0)) newest[level] = { page, birth, level };
  });
  for (const top of newest.filter(Boolean).reverse()) {
    const bits: Buffer[] = [];
    const last = yield* readMap(source, top, bits);
    // The last page of a longer map must not pass for a whole one.
    const isWhole = top.level > 0 || 8 * bodyBytes(source.pageSize) >= source.pageCount;
    if (last === stamp && isWhole) return { stamp, used: new PageSet(Buffer.concat(bits)) };
  }
  return { stamp: ANY_TIME, used: undefined };
}

/** Adds the map's bytes below a page, and gives the stamp of its last page unless one is damaged. */
function* readMap(source: SourceFile, { page, birth, level }: MapPage, bits: Buffer[]): Steps<Stamp | undefined> {
  const block = Block.allocate(source.pageSize);
  const end = BODY_AT + bodyBytes(source.pageSize);
  yield;
  if (bits.length > source.pageCount || !source.read(page, birth, block)) return undefined;
  if (kindOf(block) !== (level === 0 ? PageKind.valueData : PageKind.valueIndex)) return undefined;
  if (level === 0) bits.push(block.bytes.subarray(BODY_AT, end));
  let last: Stamp | undefined = birth;
  for (let at = BODY_AT; level > 0 && last !== undefined && at + POINTER_BYTES <= end; at += POINTER_BYTES) {
    const child = { page: pointerPage(block.view, at), birth: pointerBirth(block.view, at), level: level - 1 };
    if (child.page === NO_PAGE) break;
    last = yield* readMap(source, child, bits);
  }
  return last;
}
