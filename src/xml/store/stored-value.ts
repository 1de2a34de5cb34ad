import type { Slice } from '../../common/bytes.js';
import { keep } from '../../common/pieces.js';
import type { Cursor } from '../../engine/btree/cursor.js';
import { valueFound } from '../../engine/methods/definition.js';

/** A copy of the value that a cursor shows. */
export function storedIn(cursor: Cursor): Slice {
  return cursor.isLarge ? valueFound(cursor) : keep(cursor.stored);
}
