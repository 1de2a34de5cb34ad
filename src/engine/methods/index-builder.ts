/** Declares indexes, and builds them over the records that there are. */

import type { Slice } from '../../common/bytes.js';
import { invalid, SpindleError } from '../../common/errors.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { dropped } from '../txn/fork.js';
import type { Roots } from '../txn/view.js';
import { EVERYTHING, setListed } from './databases.js';
import {
  type Definition,
  type ForeignKey,
  type IndexLink,
  type OnDelete,
  readDefinition,
  writeDefinition,
} from './definition.js';
import { applyChange, checkReference, planChange } from './index-entries.js';
import { Source } from './index-keys.js';
import type { Methods } from './methods.js';
import { createUnnamed } from './trees.js';
import { removeExpired } from './updates.js';
import type { LoadedCode } from './user-code.js';

/** What is left out is taken from the stored index. */
export interface IndexWish<Code = LoadedCode> {
  readonly primary: TreeId;
  readonly name: string;
  /** A database that is to be the index. Without it, the index has a tree of its own, and `name` finds it. */
  readonly secondary?: TreeId;
  readonly paths?: string | readonly string[];
  readonly extract?: Code;
  readonly unique?: boolean;
  readonly foreign?: { readonly tree: TreeId; readonly onDelete?: OnDelete; readonly nullify?: Code };
}

/** A part ends early where records are larger than this. */
const PART_BYTES_FOR_EACH_RECORD = 1024;

export type IndexDefinition = Definition & { readonly index: IndexLink };

export function indexesOf(methods: Methods, roots: Roots, primary: TreeId): IndexDefinition[] {
  const trees = methods.findSchema(roots, primary)?.definition.indexes ?? [];
  return trees.map((tree) => methods.findSchema(roots, tree)?.definition as IndexDefinition);
}

export function findIndex(methods: Methods, roots: Roots, wish: IndexWish<unknown>): IndexDefinition | undefined {
  const { primary, name, secondary } = wish;
  return indexesOf(methods, roots, primary).find(({ tree, index }) =>
    secondary === undefined ? index.hidden && index.name === name : tree === secondary,
  );
}

export function noIndex(name: string): SpindleError {
  return new SpindleError(
    'SPINDLE_NOT_FOUND',
    `There is no index called ${JSON.stringify(name)}. Pass { on } to make one`,
  );
}

/** The link that `wish` asks for, of an index that exists. Throws if it contradicts what is stored. */
export function wishedLink({ index, duplicates }: IndexDefinition, wish: IndexWish): IndexLink {
  const { paths, extract, unique, foreign } = wish;
  const differs = (what: string): Error =>
    invalid(
      `The index ${JSON.stringify(index.name)} was made with another ${what}. Leave it out, or drop the index first`,
    );
  if ((paths ?? extract) !== undefined && JSON.stringify(paths) !== JSON.stringify(index.paths)) throw differs('on');
  if (unique !== undefined && unique !== (duplicates === undefined)) throw differs('unique');
  if (foreign !== undefined && (index.foreign?.tree ?? foreign.tree) !== foreign.tree) throw differs('references');
  // A secondary database is told what to do at each opening, as in Berkeley DB.
  const onDelete = index.hidden ? index.foreign?.onDelete : undefined;
  if (onDelete !== undefined && (foreign?.onDelete ?? onDelete) !== onDelete) throw differs('onDelete');
  const changed = extract !== undefined && extract.mark.fingerprint !== index.extract?.fingerprint;
  return {
    ...index,
    ...(changed && { extract: extract.mark, building: true, generation: index.generation + 1 }),
    ...(foreign && { foreign: wishedForeign(index.foreign, foreign) }),
  };
}

function wishedForeign(stored: ForeignKey | undefined, wished: NonNullable<IndexWish['foreign']>): ForeignKey {
  const onDelete = wished.onDelete ?? stored?.onDelete ?? 'abort';
  const nullify = wished.nullify?.mark ?? (onDelete === 'nullify' ? stored?.nullify : undefined);
  return { tree: wished.tree, onDelete, nullify };
}

export function lendCode({ code }: Methods, tree: TreeId, { extract, foreign }: IndexWish): void {
  if (extract !== undefined) code.add(tree, 'extract', extract.mark, extract.run);
  if (foreign?.nullify !== undefined) code.add(tree, 'nullify', foreign.nullify.mark, foreign.nullify.run);
}

function mustRead(draft: Draft, tree: TreeId): Definition {
  const definition = readDefinition(draft, tree);
  if (definition !== undefined) return definition;
  const isNewer = !draft.fork.hasDropped(tree) && draft.fork.newest?.().find(tree) !== undefined;
  if (!isNewer) throw dropped();
  throw invalid('The database was made after this transaction began. Declare its index in a later one, or in none');
}

/** A record must be known by its key alone, for good. */
function checkKeyed({ duplicates, renumber, index }: Definition, role: string): void {
  if (duplicates || renumber || index) throw invalid(`${role} cannot have duplicates, renumber, or be an index itself`);
}

function checkWish(draft: Draft, wish: IndexWish, existing: IndexDefinition | undefined): void {
  const primary = mustRead(draft, wish.primary);
  const paths = wish.paths ?? existing?.index.paths;
  checkKeyed(primary, 'A database with indexes');
  if (paths !== undefined && primary.values !== 'msgpack' && primary.values !== 'json') {
    throw invalid(`A field path needs msgpack or json values, not ${primary.values}. Index by a function instead`);
  }
  if (wish.foreign !== undefined) {
    const foreign = mustRead(draft, wish.foreign.tree);
    const own = existing ?? (wish.secondary === undefined ? undefined : mustRead(draft, wish.secondary));
    checkKeyed(foreign, 'A database that is referred to');
    if (foreign.cache) throw invalid('A cache cannot be referred to, since its records may go at any time');
    if (foreign.expires) throw invalid('A database whose records have been given a ttl cannot be referred to');
    if (own !== undefined && own.keys !== foreign.keys)
      throw invalid('The index and the database that it is to refer to encode their keys differently');
    if (foreign.compare && !own?.compare) throw invalid('A database with a comparator cannot be referred to');
    if (
      wish.foreign.onDelete === 'nullify' &&
      (paths ?? wish.foreign.nullify ?? existing?.index.foreign?.nullify) === undefined
    ) {
      throw invalid('An index by function needs a nullify function too, to take the reference out of a record');
    }
  }
  if (existing !== undefined) return;
  if ((wish.paths ?? wish.extract) === undefined) throw noIndex(wish.name);
  if (wish.secondary === undefined) return;
  const { tree, type, index, indexes, referrers, followers, cache, expires } = mustRead(draft, wish.secondary);
  if (cache ?? expires) throw invalid('A cache, or a database that has been given a ttl, cannot be a secondary');
  if (tree === wish.primary || (index ?? indexes ?? referrers ?? followers) || (type !== 'btree' && type !== 'hash')) {
    throw invalid('A secondary database must be a btree or hash that has no other part in an index');
  }
  draft.noteRange(tree, EVERYTHING);
  if (draft.find(tree)?.records)
    throw invalid('A database that is to become a secondary must be empty. Truncate it first');
}

function createIndex(draft: Draft, wish: IndexWish): IndexDefinition {
  const { primary, name, secondary, paths, extract, unique, foreign } = wish;
  const keys = foreign === undefined ? 'ordered' : mustRead(draft, foreign.tree).keys;
  const definition =
    secondary === undefined
      ? createUnnamed(draft, { type: 'btree', keys, values: 'binary', duplicates: unique ? undefined : 'sorted' })
      : mustRead(draft, secondary);
  setListed(draft, primary, 'indexes', definition.tree, true);
  const hidden = secondary === undefined;
  return {
    ...definition,
    index: { primary, name, paths, extract: extract?.mark, hidden, generation: 1, building: true },
  };
}

/** Stores the index as wished. If it is then `building`, it needs `buildPart` until that has finished. */
export function declareIndex(methods: Methods, draft: Draft, wish: IndexWish): IndexDefinition {
  const existing = findIndex(methods, draft, wish);
  checkWish(draft, wish, existing);
  const before = existing ? (mustRead(draft, existing.tree) as IndexDefinition) : createIndex(draft, wish);
  const { tree } = before;
  const index = wishedLink(before, wish);
  lendCode(methods, tree, wish);
  if (existing !== undefined && JSON.stringify(index) === JSON.stringify(existing.index)) return existing;
  writeDefinition(draft, { ...before, index });
  if (index.generation !== before.index.generation) {
    draft.reservations?.checkTree(index.primary);
    draft.clear(tree, EVERYTHING);
  }
  if (index.foreign !== undefined && before.index.foreign === undefined) {
    setListed(draft, index.foreign.tree, 'referrers', tree, true);
    draft.reservations?.checkTree(index.primary);
    removeExpired(methods.edit(draft, index.primary));
    const entries = methods.editLinked(draft, tree);
    entries.noteRanks(-1, entries.size);
    for (let rank = 0; rank < entries.size; rank = entries.spanAt(rank).to)
      checkReference(entries, entries.keyAt(rank));
  }
  return { ...before, index };
}

/**
 * Adds the entries of up to `most` records after the key `after`. Gives the key to go on after, or nothing once the
 * index is whole. Writes keep the index up meanwhile, so a part is right whenever it is done, and however often.
 */
export function buildPart(
  methods: Methods,
  draft: Draft,
  { tree, index: { generation, name } }: IndexDefinition,
  after: Slice | undefined,
  most: number,
): Slice | undefined {
  const definition = readDefinition(draft, tree);
  const link = definition?.index;
  if (definition === undefined || link?.generation !== generation) {
    throw new SpindleError(
      'SPINDLE_ABORTED',
      `The index ${JSON.stringify(name)} was dropped or changed while it was built`,
    );
  }
  if (!link.building) return undefined;
  const index = methods.editLinked(draft, tree);
  const primary = index.sibling(link.primary);
  // A record that has expired must break no constraint.
  if (definition.duplicates === undefined || link.foreign !== undefined) removeExpired(primary);
  const start = after === undefined ? 0 : primary.span(after).to;
  const end = Math.min(start + most, primary.size);
  let key = after;
  primary.noteRanks(start - 1, end);
  for (let rank = start, bytes = 0; rank < end; rank++) {
    key = primary.keyAt(rank);
    const data = primary.dataAt(rank);
    applyChange(planChange(index, undefined, new Source(primary.schema, key, data)), key);
    bytes += data.length;
    if (bytes > most * PART_BYTES_FOR_EACH_RECORD) return key;
  }
  if (end < primary.size) return key;
  writeDefinition(draft, { ...definition, index: { ...link, building: false } });
  return undefined;
}
