/** Named databases. The names tree maps each name, as UTF-8, to its definition, as JSON. */

import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { invalid, SpindleError } from '../../common/errors.js';
import type { Cursor } from '../btree/cursor.js';
import type { Lookup } from '../btree/lookup.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { COUNTERS_TREE, FIRST_USER_TREE, NAMES_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';

/** What is stored of a database's options. The engine gives them no meaning. */
export interface DatabaseSettings {
  readonly type: string;
  readonly keys: string;
  readonly values: string;
}

export interface Definition extends DatabaseSettings {
  readonly tree: TreeId;
}

const NEXT_TREE = Slice.ofText('tree');

function parse(source: { copyValue(out: ByteWriter): void }): Definition {
  const out = new ByteWriter(256);
  source.copyValue(out);
  return JSON.parse(out.content(new Slice()).toString());
}

export function findDatabase(lookup: Lookup, roots: Roots, name: string): Definition | undefined {
  return lookup.has(rootOf(roots, NAMES_TREE), Slice.ofText(name)) ? parse(lookup) : undefined;
}

/** In the order of their names' bytes. */
export function listDatabases(cursor: Cursor, roots: Roots): Map<string, Definition> {
  const root = rootOf(roots, NAMES_TREE);
  const definitions = new Map<string, Definition>();
  cursor.open(root);
  for (let rank = 0; rank < root.records; rank++) {
    cursor.moveTo(rank);
    definitions.set(cursor.key.toString(), parse(cursor));
  }
  return definitions;
}

export function noDatabase(name: string): SpindleError {
  return new SpindleError('SPINDLE_NOT_FOUND', `There is no database called ${JSON.stringify(name)}`);
}

function read(draft: Draft, name: string): Definition | undefined {
  return draft.has(NAMES_TREE, Slice.ofText(name)) ? parse(draft.lookup) : undefined;
}

function write(draft: Draft, name: string, definition: Definition): void {
  draft.put(NAMES_TREE, Slice.ofText(name), Slice.ofText(JSON.stringify(definition)));
}

/** Gives the database of that name, after making it with `settings` if there is none. */
export function ensureDatabase(draft: Draft, name: string, settings: DatabaseSettings): Definition {
  const existing = read(draft, name);
  if (existing !== undefined) return existing;
  const tree = draft.has(COUNTERS_TREE, NEXT_TREE) ? draft.lookup.stored.toBuffer().readDoubleLE() : FIRST_USER_TREE;
  const next = Buffer.alloc(8);
  next.writeDoubleLE(tree + 1);
  draft.put(COUNTERS_TREE, NEXT_TREE, Slice.of(next));
  draft.createTree(tree);
  const definition = { tree, ...settings };
  write(draft, name, definition);
  return definition;
}

export function renameDatabase(draft: Draft, from: string, to: string): Definition {
  const definition = read(draft, from);
  if (definition === undefined) throw noDatabase(from);
  if (from === to) return definition;
  if (read(draft, to) !== undefined) {
    throw invalid(`There already is a database called ${JSON.stringify(to)}. Drop it first, or pick another name`);
  }
  draft.delete(NAMES_TREE, Slice.ofText(from));
  write(draft, to, definition);
  return definition;
}

/** Gives what it dropped. */
export function dropDatabase(draft: Draft, name: string): Definition | undefined {
  const definition = read(draft, name);
  if (definition === undefined) return undefined;
  draft.dropTree(definition.tree);
  draft.delete(NAMES_TREE, Slice.ofText(name));
  return definition;
}
