/** Keeps one index in step with one record. An entry's key is an index key, and its data the primary key. */

import { compareSlices, type Slice } from '../../common/bytes.js';
import { describeKey, refusal, SpindleError } from '../../common/errors.js';
import { hasExpired } from '../expiry/deadlines.js';
import type { Editor } from './editor.js';
import { indexKeys, linkOf, type Source } from './index-keys.js';
import type { Records } from './records.js';
import { decode, type Schema } from './schema.js';

/** What a write is about to do to one index. Its constraints have been checked. */
interface IndexChange {
  readonly index: Editor;
  readonly removed: readonly Slice[];
  readonly added: readonly Slice[];
}

const NONE: readonly Slice[] = [];

/** For messages. */
export function showKey(schema: Schema, key: Slice): string {
  return describeKey(decode(schema.keyCodec, key));
}

/** The keys of one sorted list that another lacks. */
function without(keys: readonly Slice[], others: readonly Slice[]): readonly Slice[] {
  if (keys.length === 0 || others.length === 0) return keys;
  let at = 0;
  return keys.filter((key) => {
    while (at < others.length && compareSlices(others[at], key) < 0) at++;
    return at === others.length || compareSlices(others[at], key) !== 0;
  });
}

/** Changes nothing. Either state of the record may be missing. Expired records that are in its way join `displaced`. */
export function planChange(
  index: Editor,
  before: Source | undefined,
  after: Source | undefined,
  displaced?: Slice[],
): IndexChange {
  const { schema } = index;
  const old = before === undefined ? NONE : oldKeys(schema, before);
  const now = after === undefined ? NONE : indexKeys(schema, after);
  const removed = without(old, now);
  // Under a comparator, removing one key may take the entry of another that is equal to it.
  const added = removed.length > 0 && schema.definition.compare !== undefined ? now : without(now, old);
  for (const key of added) checkEntry(index, key, after as Source, displaced);
  return { index, removed, added };
}

/** A record that an unfinished build would refuse has no entries, and may be mended or deleted. */
function oldKeys(index: Schema, source: Source): readonly Slice[] {
  try {
    return indexKeys(index, source);
  } catch (error) {
    if (linkOf(index).building && index.has('extract')) return NONE;
    throw error;
  }
}

function checkEntry(index: Editor, key: Slice, source: Source, displaced: Slice[] | undefined): void {
  const { schema } = index;
  if (schema.definition.duplicates === undefined) {
    const holder = index.get(key);
    const isTaken = holder !== undefined && compareSlices(holder, source.key) !== 0;
    if (isTaken && displaced !== undefined && hasExpired(index.sibling(source.schema.tree), holder)) {
      displaced.push(holder);
    } else if (isTaken) {
      const name = JSON.stringify(linkOf(schema).name);
      const message = `The unique index ${name} already has ${showKey(schema, key)}, for the record ${showKey(source.schema, holder)}`;
      throw refusal('SPINDLE_CONSTRAINT', 'UNIQUE', message);
    }
  }
  const { foreign, primary } = linkOf(schema);
  const isOwnKey = foreign?.tree === primary && compareSlices(key, source.key) === 0;
  if (foreign !== undefined && !isOwnKey && !index.draft.defersReferences) checkReference(index, key);
}

export function checkReference(index: Editor, key: Slice): void {
  const { foreign, name } = linkOf(index.schema);
  if (foreign === undefined || index.sibling(foreign.tree).has(key)) return;
  const message = `The index ${JSON.stringify(name)} refers to another database, which has no key ${showKey(index.schema, key)}`;
  throw refusal('SPINDLE_CONSTRAINT', 'FOREIGN', message);
}

/** It may be repeated while the index is being built. */
export function applyChange({ index, removed, added }: IndexChange, primaryKey: Slice): void {
  const { duplicates, compare, compareDuplicates } = index.schema.definition;
  const { building } = linkOf(index.schema);
  const mayRepeat = duplicates === 'ordered' && (building || compare !== undefined);
  const mayLack = building || (compare ?? compareDuplicates) !== undefined;
  for (const key of removed) {
    if (!index.removePair(key, primaryKey) && !mayLack) throw outOfStep(index, 'lacks an entry that a record gives');
  }
  for (const key of added) {
    if (duplicates === undefined) index.set(key, primaryKey);
    else if (!mayRepeat || !index.hasPair(key, primaryKey)) index.addPair(key, primaryKey, true);
  }
}

export function strayEntry(index: Records): SpindleError {
  return outOfStep(index, 'has an entry that no record gives');
}

function outOfStep(index: Records, problem: string): SpindleError {
  const name = JSON.stringify(linkOf(index.schema).name);
  const advice = 'Its function must give the same keys for a record every time. Drop the index and declare it again';
  return new SpindleError('SPINDLE_CORRUPT', `The index ${name} ${problem}. ${advice}`);
}
