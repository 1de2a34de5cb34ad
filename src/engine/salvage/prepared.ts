/** A prepared transaction holds raw changes to trees. It is kept only if it is whole, and they still fit. */

import { idOf, type Slice } from '../../common/bytes.js';
import type { Steps } from '../../common/progress.js';
import { fromBytes, pieceOf } from '../../common/strings.js';
import { Change, ChangeReader, hasKey } from '../log/redo-format.js';
import { prefixRange, valueFound } from '../methods/definition.js';
import type { TreeId } from '../storage/page-format.js';
import { DEFINITIONS_TREE, FIRST_USER_TREE, NAMES_TREE, PREPARED_TREE } from '../txn/system-trees.js';
import { PAST_ALL_KEYS } from './holes.js';
import type { Site } from './site.js';

const ID_AT = 2;
const PART_NUMBER_BYTES = 4;

/** `disturbed` are the trees that have been made anew or redefined. */
export function* mendPrepared(site: Site, disturbed: ReadonlySet<TreeId>): Steps {
  const { target, holes, findings } = site;
  if (holes.loses(PREPARED_TREE))
    findings.add('lost', 'prepared', undefined, 'Prepared transactions may have been lost');
  for (let rank = 0; rank < target.size(PREPARED_TREE); ) {
    const cursor = target.cursor(PREPARED_TREE);
    cursor.moveTo(rank);
    const prefix = idOf(cursor.key).slice(0, -PART_NUMBER_BYTES);
    const end = cursor.endOf(prefixRange(pieceOf(prefix)));
    const created = new Set<TreeId>();
    let isSound = !holes.loses(PREPARED_TREE, prefix + '\0'.repeat(PART_NUMBER_BYTES), prefix + PAST_ALL_KEYS);
    for (let part = rank + 1; isSound && part < end; part++) {
      cursor.moveTo(part);
      isSound = fits(site, valueFound(cursor), created, disturbed);
      yield;
    }
    if (isSound) {
      rank = end;
      continue;
    }
    target.fork.remove(PREPARED_TREE, rank, end);
    const id = JSON.stringify(fromBytes(prefix.slice(ID_AT)));
    const text = `The prepared transaction ${id} was rolled back, since it or what it changes was damaged`;
    findings.add('lost', 'prepared', undefined, text);
  }
  // That also keeps new trees off the ids that those transactions have taken.
  target.commit(() => undefined);
  target.writer.prepared.load();
}

function fits({ target, holes }: Site, chunk: Slice, created: Set<TreeId>, disturbed: ReadonlySet<TreeId>): boolean {
  const isUsable = (tree: TreeId): boolean =>
    !disturbed.has(tree) && (tree < FIRST_USER_TREE || created.has(tree) || target.fork.find(tree) !== undefined);
  for (const changes = new ChangeReader().open(chunk); changes.next(); ) {
    const { change, tree, range } = changes;
    if (change === Change.commit) continue;
    if (change === Change.createTree) created.add(tree);
    if (!isUsable(tree) || (change === Change.move && !isUsable(changes.targetTree))) return false;
    if ((tree === NAMES_TREE || tree === DEFINITIONS_TREE) && holes.loses(tree)) return false;
    const key = hasKey(change) ? idOf(changes.key) : undefined;
    const [lower, upper] =
      key !== undefined
        ? [key, `${key}\0`]
        : change === Change.clear
          ? [idOf(range.lower), range.bounded ? idOf(range.upper) : PAST_ALL_KEYS]
          : ['', PAST_ALL_KEYS];
    if (holes.loses(tree, lower, upper)) return false;
  }
  return true;
}
