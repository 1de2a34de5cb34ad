/**
 * Compaction: fills every tree's pages, moves those at the end of the file to free ones, and cuts the file.
 *
 * Each step is an ordinary commit that copies pages and logs nothing but its own end, so it needs no crash argument of
 * its own: a replay gives the same records in the old pages. The file is cut only past every page that a living version
 * or the last checkpoint reaches.
 */

import type { BeginPhase, Steps } from '../../common/progress.js';
import { Cursor } from '../btree/cursor.js';
import type { Workplace } from '../layers/layer.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import type { Writer } from '../writer.js';
import { Mover } from './mover.js';
import { Packer } from './packer.js';
import type { Sweep } from './sweep.js';

/** Moving a page copies those above it, which takes free pages too, so a round may leave some for the next. */
const MAX_ROUNDS = 6;
const SLACK_SHARE = 1 / 128;
const SLACK_PAGES = 8;

export interface CompactionPlace extends Workplace {
  readonly beginPhase: BeginPhase;
  checkpoint(): Steps;
}

export interface CompactionPlan {
  /** Without it, all trees are packed. */
  readonly trees?: readonly TreeId[];
  readonly packs: boolean;
  readonly shrinks: boolean;
}

export function* compact(place: CompactionPlace, { trees, packs, shrinks }: CompactionPlan): Steps {
  const { workshop, disk } = place.writer;
  if (packs) {
    const packer = new Packer(workshop.pages);
    place.beginPhase('pack', 'pages', trees === undefined ? workshop.space.used.size : undefined);
    for (const tree of trees ?? treesOf(place.writer)) yield* pack(place, packer, tree);
  }
  if (shrinks && disk !== undefined) yield* shrink(place);
}

function treesOf({ committer, history, store }: Writer): TreeId[] {
  committer.seal();
  const { catalog } = history.tip.view;
  const cursor = new Cursor(store.pager).open(catalog);
  return Array.from({ length: catalog.records }, (_, rank) => {
    cursor.moveTo(rank);
    return cursor.key.block.view.getUint32(cursor.key.start);
  });
}

/** Only children of one branch are packed together, so branches are filled before the leaves, and again after them. */
function* pack(place: CompactionPlace, packer: Packer, tree: TreeId): Steps {
  const { committer, store } = place.writer;
  const root = committer.roots.find(tree);
  if (root === undefined || root.records === 0) return;
  const cursor = new Cursor(store.pager).open(root);
  cursor.moveTo(0);
  const top = cursor.depth - 2;
  for (let level = -top; level <= top; level++) {
    packer.level = Math.abs(level);
    yield* sweep(place, packer, tree, false);
  }
}

function* shrink(place: CompactionPlace): Steps {
  const { writer } = place;
  const { space, pages } = writer.workshop;
  const mover = new Mover(pages, space);
  yield* cut(place);
  for (let round = 0, before = Number.POSITIVE_INFINITY; round < MAX_ROUNDS; round++) {
    mover.boundary = Math.ceil(space.used.size * (1 + SLACK_SHARE)) + SLACK_PAGES;
    if (space.pageCount <= mover.boundary || (round > 2 && space.pageCount >= before)) return;
    before = space.pageCount;
    place.beginPhase('move', 'pages');
    mover.visited = 0;
    // Writing every root anew also moves the catalog's pages, and the checkpoint then moves the space map's.
    for (const tree of treesOf(writer)) yield* sweep(place, mover, tree, true);
    yield* cut(place);
  }
}

function* sweep(place: CompactionPlace, walk: Sweep, tree: TreeId, rewritesRoot: boolean): Steps {
  const { space, remover } = place.writer.workshop;
  // Writers could keep adding pages ahead of it.
  const giveUpAt = walk.visited + 16 * space.pageCount;
  const step = (draft: Draft): void =>
    draft.rearrange(tree, (owner, root) => {
      const changed = walk.step(owner, root);
      if (changed) remover.dropLoneRoots(owner, root);
      return changed || (rewritesRoot && walk.isDone);
    });
  walk.rewind();
  while (!walk.isDone && walk.visited < giveUpAt) {
    walk.isDone = true;
    yield* place.commit(step);
    yield walk.visited;
  }
}

function* cut(place: CompactionPlace): Steps {
  yield* place.checkpoint();
  const { history, workshop, disk } = place.writer;
  history.sweep();
  workshop.space.tidy();
  const bytes = workshop.space.pageCount * workshop.pages.cache.pageSize;
  if (disk !== undefined && disk.dataFile.size() > bytes) disk.dataFile.truncate(bytes);
}
