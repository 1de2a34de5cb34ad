/** Units that follow a database hear of each change to its records, just before it, and add theirs to the same commit. */

import type { Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import type { Editor } from '../methods/editor.js';
import { Source } from '../methods/index-keys.js';
import type { TreeId } from '../storage/page-format.js';
import type { UnitMark } from './catalog.js';

export interface Follower {
  /** Changes nothing, and may refuse the record. Gives what makes the change. */
  planPut(editor: Editor, main: TreeId, record: Source): () => void;
  remove(editor: Editor, main: TreeId, from: number, to: number): void;
}

/** By kind. A layer adds itself as it is loaded, which for a writer is before its first request. */
export const FOLLOWERS = new Map<string, Follower>();

function followerOf(editor: Editor, main: TreeId): Follower {
  const { kind } = editor.sibling(main).schema.definition.layer as UnitMark;
  const follower = FOLLOWERS.get(kind);
  if (follower !== undefined) return follower;
  throw new SpindleError('SPINDLE_VERSION', `The ${kind} layer follows this database, and has not been loaded`);
}

/** Gives what brings each follower up to date. */
export function planFollowing(editor: Editor, key: Slice, data: Slice): (() => void)[] {
  const { followers = [] } = editor.schema.definition;
  const record = new Source(editor.schema, key, data);
  return followers.map((main) => followerOf(editor, main).planPut(editor, main, record));
}

export function followRemoval(editor: Editor, from: number, to: number): void {
  for (const main of editor.schema.definition.followers ?? []) followerOf(editor, main).remove(editor, main, from, to);
}
