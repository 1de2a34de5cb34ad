/**
 * Databases that a load is filling. One has no name and is marked `loading`, so that nobody sees it. Its last commit
 * names it, or merges it into another and discards it. A mark in the staging tree has the next opening look for any that
 * is left: the big-endian u32 tree, and the f64 −1, which is no stream's id.
 */

import { PutMode } from '../../common/actions.js';
import { compareSlices, Slice } from '../../common/bytes.js';
import { NEVER } from '../../common/deadline-keys.js';
import { EMPTY, joined, numberIn, numberPiece } from '../../common/pieces.js';
import type { Cursor } from '../btree/cursor.js';
import type { RecordRun } from '../btree/tree-inserter.js';
import { setDeadline } from '../expiry/deadlines.js';
import { followTogether } from '../layers/followers.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { NAMES_TREE, STAGING_TREE } from '../txn/system-trees.js';
import { Counter, raiseCounter } from './counters.js';
import { dropUnnamed } from './databases.js';
import {
  type DatabaseSettings,
  type Definition,
  listDefinitions,
  readDefinition,
  treeKey,
  writeDefinition,
} from './definition.js';
import type { Editor } from './editor.js';
import { lastNumber, takeNumber } from './numbers.js';
import type { Records } from './records.js';
import { createUnnamed } from './trees.js';
import { putRecord, setRecord } from './updates.js';

/** The records that are copied at a time, or fewer that have these bytes. */
const PART_RECORDS = 500;
const PART_BYTES = 2 ** 18;

function markOf(tree: TreeId): Slice {
  return joined(treeKey(tree), numberPiece(-1));
}

export function createLoading(draft: Draft, settings: DatabaseSettings): Definition {
  const definition = writeDefinition(draft, { ...createUnnamed(draft, settings), loading: true });
  draft.put(STAGING_TREE, markOf(definition.tree), EMPTY);
  return definition;
}

/** The name must be free, and the encodings must suit the bytes that are stored. */
export function nameLoaded(draft: Draft, tree: TreeId, name: string, { keys, values }: DatabaseSettings): void {
  writeDefinition(draft, { ...(readDefinition(draft, tree) as Definition), keys, values, loading: undefined });
  draft.delete(STAGING_TREE, markOf(tree));
  draft.put(NAMES_TREE, Slice.ofText(name), treeKey(tree));
}

export function discardLoading(draft: Draft, tree: TreeId): void {
  const definition = readDefinition(draft, tree);
  if (!definition?.loading) return;
  dropUnnamed(draft, definition);
  draft.delete(STAGING_TREE, markOf(tree));
}

export function discardAllLoading(cursor: Cursor, draft: Draft): void {
  for (const { tree, loading } of listDefinitions(cursor, draft).values()) if (loading) discardLoading(draft, tree);
}

/** As a put, but a heap takes any number. Gives the editor to go on with, since a deadline may outdate it. */
function loadRecord(editor: Editor, key: Slice, data: Slice, deadline: number): Editor {
  const { schema, draft, tree } = editor;
  if (schema.isSimple && deadline === NEVER) {
    draft.put(tree, key, data);
    return editor;
  }
  if (schema.definition.type === 'heap') {
    setRecord(editor, key, data);
    setDeadline(editor, key, deadline);
    takeNumber(editor, key);
  } else {
    putRecord(editor, key, data, PutMode.overwrite, deadline);
  }
  return deadline === NEVER || schema.definition.expires ? editor : editor.methods.edit(draft, tree);
}

/** Records in key order, or mostly so. It begins before the first. */
interface LoadRun extends RecordRun {
  readonly deadline: number;
  readonly isOver: boolean;
}

/** Stores the whole run, unless it `stopsAtRepeat`: then it ends at the first key that the database has. */
export function loadRun(first: Editor, run: LoadRun, stopsAtRepeat: boolean): void {
  const { draft, tree, size } = first;
  const { key, value } = run;
  const last = size > 0 ? first.storedKeyAt(size - 1) : EMPTY;
  const lasting = { key, value, next: () => run.next() && run.deadline === NEVER };
  for (let editor = first; run.next(); editor = loadRecord(editor, key, value, run.deadline)) {
    if (editor.schema.isSimple && run.deadline === NEVER && compareSlices(key, last) > 0) draft.append(tree, lasting);
    if (run.isOver || (stopsAtRepeat && editor.has(key))) return;
  }
}

/** It needs none of the user's functions. */
export function storedDeadline({ schema, methods, roots, tree }: Records, storedKey: Slice): number {
  return schema.definition.expires ? methods.schedule.deadlineOf(roots, undefined, tree, storedKey) : NEVER;
}

/** Some of a database's records, from a rank on, with `shift` added to their numbers. */
export class Part implements LoadRun {
  readonly key = new Slice();
  readonly value = new Slice();
  deadline = NEVER;
  isOver = false;
  private readonly end: number;
  private bytes = 0;

  /** `rank` moves on, and is then where the next part begins. */
  constructor(
    private readonly source: Records,
    public rank: number,
    private readonly shift: number,
  ) {
    this.end = Math.min(rank + PART_RECORDS, source.size);
  }

  next(): boolean {
    const { source, key, value, rank } = this;
    this.isOver = rank === this.end || this.bytes >= PART_BYTES;
    if (this.isOver) return false;
    const { cursor } = source;
    cursor.moveTo(rank);
    const isAtHand = source.schema.isDirect && !cursor.isLarge;
    key.assign(isAtHand ? cursor.key : source.keyAt(rank));
    value.assign(isAtHand ? cursor.stored : source.dataAt(rank));
    this.deadline = storedDeadline(source, key);
    if (this.shift !== 0) key.assign(numberPiece(numberIn(key) + this.shift));
    this.bytes += value.length;
    this.rank++;
    return true;
  }
}

/** Gives the rank to go on from. */
export function copyPart(source: Records, from: number, shift: number, target: Editor): number {
  const part = new Part(source, from, shift);
  followTogether(() => loadRun(target, part, false));
  return part.rank;
}

/** Sees to it that no record that is pushed gets a number up to `last`. */
export function useNumbersUpTo(editor: Editor, last: number): void {
  if (editor.schema.definition.keys !== 'number' || last <= lastNumber(editor)) return;
  if (editor.schema.isNumbered) {
    raiseCounter(editor.draft, editor.tree, Counter.lastNumber, last);
    return;
  }
  // Only a record past the end makes empty slots.
  const beyond = numberPiece(last + 1);
  editor.set(beyond, EMPTY);
  editor.unset(beyond);
}
