/**
 * Values that arrive as streams. One grows in the staging tree, a commit at a time and out of everyone's sight, and a
 * last commit moves it to its key without copying it. So it appears whole or not at all, and no lock is held meanwhile.
 *
 * A staged key is the big-endian u32 tree of the destination, the stream's f64 id, and zeros up to the longest length. What a leaf
 * holds under so long a key fits under any other.
 */

import { PutMode } from '../../common/actions.js';
import { Block, compareSlices, Slice } from '../../common/bytes.js';
import { NEVER } from '../../common/deadline-keys.js';
import { invalid, SpindleError } from '../../common/errors.js';
import { MAX_KEY_BYTES } from '../../common/limits.js';
import { EMPTY, joined, numberIn, partOf } from '../../common/pieces.js';
import type { Cursor } from '../btree/cursor.js';
import { largeLength } from '../btree/large-value.js';
import { isLive, setDeadline } from '../expiry/deadlines.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import type { Job } from '../txn/job.js';
import { STAGING_TREE } from '../txn/system-trees.js';
import { rootOf } from '../txn/view.js';
import type { Writer } from '../writer.js';
import { EVERYTHING } from './databases.js';
import { valueFound } from './definition.js';
import type { Editor } from './editor.js';
import { discardAllLoading } from './loading.js';
import { putRecord } from './updates.js';

function stagedKey(tree: TreeId, id: number): Slice {
  const block = Block.zeroed(MAX_KEY_BYTES);
  block.view.setUint32(0, tree);
  block.view.setFloat64(4, id);
  return new Slice().set(block, 0, MAX_KEY_BYTES);
}

/** What the stored value has before its data. */
function carriedBy(editor: Editor, key: Slice): Slice {
  const { schema } = editor;
  return editor.valueFor(schema.form.headOf?.(schema, key) ?? EMPTY, key, EMPTY);
}

/** Leaves the staged value in the draft's lookup, and gives its length. */
function stagedLength(draft: Draft, staged: Slice, expected: number): number {
  const { lookup } = draft;
  if (
    draft.has(STAGING_TREE, staged) &&
    (lookup.isLarge ? largeLength(lookup.stored) : lookup.stored.length) === expected
  ) {
    return expected;
  }
  throw new SpindleError('SPINDLE_ABORTED', 'An earlier part of the stream was not stored. Write the value again');
}

/** Adds the part of the stream `id` that begins at `offset`. */
export function stage(editor: Editor, id: number, key: Slice, offset: number, bytes: Slice): void {
  const { draft, schema } = editor;
  schema.assertNoIndex();
  schema.checkKey(key);
  if (schema.definition.duplicates !== undefined) throw invalid('A stream cannot be written where keys may repeat');
  const staged = stagedKey(editor.tree, id);
  const carried = carriedBy(editor, key);
  if (offset === 0) {
    draft.put(STAGING_TREE, staged, joined(carried, bytes));
    return;
  }
  const length = stagedLength(draft, staged, carried.length + offset);
  if (draft.lookup.isLarge) draft.patch(STAGING_TREE, staged, length, bytes);
  else draft.put(STAGING_TREE, staged, joined(draft.lookup.stored, bytes));
}

/** Makes the staged value, of `size` bytes, the data of `key`. Says whether `mode` let it. */
export function finishStaged(editor: Editor, id: number, key: Slice, size: number, mode: PutMode): boolean {
  const { draft, schema, tree } = editor;
  const staged = stagedKey(tree, id);
  const carried = carriedBy(editor, key);
  stagedLength(draft, staged, carried.length + size);
  if (schema.needsWholeData) {
    const stored = putRecord(editor, key, partOf(valueFound(draft.lookup), carried.length), mode);
    discardStaged(draft, tree, id);
    return stored;
  }
  const mustExist = mode === PutMode.modify || schema.definition.type === 'heap';
  if ((mode === PutMode.insert && isLive(editor, key)) || (mustExist && !isLive(editor, key))) {
    discardStaged(draft, tree, id);
    return false;
  }
  editor.place(key, (stored, ownKey) => {
    const own = carriedBy(editor, ownKey);
    if (compareSlices(own, carried) !== 0) replaceCarried(draft, staged, carried, own);
    draft.move(STAGING_TREE, staged, tree, stored);
  });
  setDeadline(editor, key, NEVER);
  return true;
}

/** A record keeps its key when it is written under another that a comparator holds equal. */
function replaceCarried(draft: Draft, staged: Slice, old: Slice, carried: Slice): void {
  draft.has(STAGING_TREE, staged);
  if (!draft.lookup.isLarge) {
    draft.put(STAGING_TREE, staged, joined(carried, partOf(draft.lookup.stored, old.length)));
    return;
  }
  if (carried.length !== old.length) draft.resize(STAGING_TREE, staged, 0, old.length, carried.length);
  draft.patch(STAGING_TREE, staged, 0, carried);
}

export function discardStaged(draft: Draft, tree: TreeId, id: number): void {
  draft.delete(STAGING_TREE, stagedKey(tree, id));
}

export function hasLeftovers({ disk, committer }: Writer): boolean {
  return !disk?.readOnly && Boolean(committer.roots.find(STAGING_TREE)?.records);
}

/**
 * Frees what an earlier run's streams and loads left. It must be this run's first write. It need not wait for prepared
 * transactions, since each holds its streams from their first byte.
 */
export function clearLeftovers(writer: Writer, job: Job): void {
  const clear = (draft: Draft): void => {
    discardAllLoading(writer.store.cursor, draft);
    draft.clear(STAGING_TREE, EVERYTHING);
  };
  writer.write(job, clear, true);
}

/** Discards the values of all the streams whose ids `isMeant` holds for. */
export function discardAllStaged(cursor: Cursor, draft: Draft, isMeant: (id: number) => boolean): void {
  for (let rank = rootOf(draft, STAGING_TREE).records - 1; rank >= 0; rank--) {
    cursor.open(rootOf(draft, STAGING_TREE)).moveTo(rank);
    if (isMeant(numberIn(partOf(cursor.key, 4)))) draft.delete(STAGING_TREE, cursor.key.clone());
  }
}
