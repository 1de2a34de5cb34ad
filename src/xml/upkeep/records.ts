import type { KeyRange } from '../../common/key-range.js';
import { Cursor } from '../../engine/btree/cursor.js';
import type { Reading } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { rootOf } from '../../engine/txn/view.js';

/** Shows each record of a tree, or of a range, in one cursor. The tree must not change meanwhile. */
export function* recordsOf({ methods, roots }: Reading, tree: TreeId, range?: KeyRange): Generator<Cursor> {
  const root = rootOf(roots, tree);
  const cursor = new Cursor(methods.pager).open(root);
  const end = range === undefined ? root.records : cursor.endOf(range);
  for (let rank = range === undefined ? 0 : cursor.startOf(range); rank < end; rank++) {
    cursor.moveTo(rank);
    yield cursor;
  }
}
