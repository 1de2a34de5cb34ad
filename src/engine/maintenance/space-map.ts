/** Finds out which pages a checkpoint uses: from its space map, or from its trees if the map is damaged. */

import { ByteWriter } from '../../common/byte-writer.js';
import type { Slice } from '../../common/bytes.js';
import { hasCode } from '../../common/errors.js';
import { finish } from '../../common/progress.js';
import { LargeValueReader, largeLength } from '../btree/large-value.js';
import { Access, type Pager } from '../cache/pager.js';
import type { Header } from '../storage/header.js';
import type { PageNumber } from '../storage/page-format.js';
import { PageSet } from '../storage/page-set.js';
import { PageWalk } from './page-walk.js';

export interface SpaceMap {
  readonly used: PageSet;
  /** The pages that the map itself takes. */
  readonly pages: readonly PageNumber[];
  readonly isSound: boolean;
}

/** When a tree is damaged too, no page is known to be free. A reader needs none, and so may still read the rest. */
export function loadSpaceMap(pager: Pager, header: Header, readOnly: boolean): SpaceMap {
  try {
    return readSpaceMap(pager, header.spaceMap);
  } catch (error) {
    if (!hasCode(error, 'SPINDLE_CORRUPT')) throw error;
  }
  // The damaged map's pages count as free, so its sound ones must leave the cache, which has nothing else yet.
  const { cache } = pager;
  for (let frame = 0; frame < cache.touchedFrames; frame++) cache.forget(cache.pageOf(frame));
  const used = new PageSet();
  const walk = new PageWalk(pager, Number.NEGATIVE_INFINITY, false, (page) => used.add(page));
  try {
    finish(walk.from(header.catalog));
  } catch (error) {
    if (!readOnly || !hasCode(error, 'SPINDLE_CORRUPT')) throw error;
  }
  return { used, pages: [], isSound: false };
}

function readSpaceMap(pager: Pager, description: Slice): SpaceMap {
  const pages: PageNumber[] = [];
  const length = largeLength(description);
  if (length === 0) return { used: new PageSet(), pages, isSound: true };
  const reader = new LargeValueReader(pager);
  const bits = new ByteWriter(length);
  reader.copy(description, bits, Access.passing);
  reader.visitPages(description, (page) => pages.push(page));
  return { used: new PageSet(bits.block.bytes), pages, isSound: true };
}
