/** Brings one cache within its limits. */

import { MAX_SPARED_RECORDS } from '../../common/limits.js';
import { pieceOf } from '../../common/strings.js';
import type { CacheSettings } from '../methods/definition.js';
import type { Editor } from '../methods/editor.js';
import type { Records } from '../methods/records.js';
import { decode } from '../methods/schema.js';
import { deleteKey } from '../methods/updates.js';
import type { UserFunction } from '../methods/user-code.js';
import { Reserved } from '../txn/reservations.js';
import { cacheBytes } from './accounting.js';
import type { Usage, Use } from './usage.js';

export function isOverLimit(records: Records): boolean {
  const { maxRecords, maxSize } = records.schema.definition.cache as CacheSettings;
  return (
    (maxRecords !== undefined && records.size > maxRecords) || (maxSize !== undefined && cacheBytes(records) > maxSize)
  );
}

/** One round. It takes records in the policy's order, then those that `keep` had spared, and the newest last of all. */
export class Eviction {
  private readonly kept: Use[] = [];
  private readonly taken: Use[] = [];
  private readonly evicted = new Set<Use>();

  constructor(
    private readonly usage: Usage,
    private readonly keep: UserFunction | undefined,
    /** The record that was written last. Having had no time to be read, it would often be the first to go. */
    private readonly newest: Use | undefined,
  ) {}

  run(editor: Editor): void {
    for (const use of this.candidates(editor)) {
      const rank = rankOf(editor, use);
      if (rank === undefined) continue;
      if (rank >= 0) deleteKey(editor, editor.keyAt(rank));
      this.evicted.add(use);
      if (!isOverLimit(editor)) return;
    }
  }

  /** Tells the usage, once it is known whether the deletions stand. Gives their number. */
  end(succeeded: boolean): number {
    const { usage, evicted } = this;
    if (!succeeded) evicted.clear();
    for (const use of evicted) usage.evicted(use);
    for (const use of this.kept) usage.renew(use);
    for (const use of this.taken) if (!evicted.has(use)) usage.enqueue(use);
    return evicted.size;
  }

  private *candidates(editor: Editor): Generator<Use> {
    const { usage, kept, newest } = this;
    for (let use = usage.next(); use !== undefined; use = usage.next()) {
      this.taken.push(use);
      if (use === newest) continue;
      if (kept.length < MAX_SPARED_RECORDS && this.isKept(editor, use)) kept.push(use);
      else yield use;
    }
    yield* kept;
    if (newest !== undefined) yield newest;
  }

  private isKept(editor: Editor, use: Use): boolean {
    const { keep } = this;
    const rank = keep && rankOf(editor, use);
    if (keep === undefined || rank === undefined || rank < 0) return false;
    const { keyCodec, valueCodec } = editor.schema;
    const key = editor.keyAt(rank);
    const data = editor.dataAt(rank);
    const { hits, accessedAt } = use;
    try {
      return Boolean(
        keep({ key: decode(keyCodec, key), value: decode(valueCodec, data), size: data.length, hits, accessedAt }),
      );
    } catch {
      // The write that needs the room is not to blame, and there is nobody else to tell.
      return false;
    }
  }
}

/** Negative if the record has gone. Nothing if a prepared transaction holds it. */
function rankOf(editor: Editor, { id }: Use): number | undefined {
  const stored = pieceOf(id);
  try {
    editor.draft.noteKey(editor.tree, stored);
  } catch (error) {
    if (error instanceof Reserved) return undefined;
    throw error;
  }
  return editor.cursor.locate(stored);
}
