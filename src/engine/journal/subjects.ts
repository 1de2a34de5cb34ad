import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { EntryType, type SubjectFields } from '../../common/journal-entries.js';
import { Cursor } from '../btree/cursor.js';
import type { Pager } from '../cache/pager.js';
import { listNames } from '../methods/databases.js';
import { Methods } from '../methods/methods.js';
import { Records } from '../methods/records.js';
import type { Schema } from '../methods/schema.js';
import type { TreeId } from '../storage/page-format.js';
import { NAMES_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';

/** A database under one name. */
export interface Subject {
  readonly schema: Schema;
  readonly name: Slice;
  /** Its entry, encoded. */
  readonly entry: Slice;
  /** The state of the names tree that its name was last seen in. */
  birth: number;
  edits: number;
}

export function subjectEntry(tree: TreeId, fields: SubjectFields): Slice {
  const out = new ByteWriter(64);
  out.u8(EntryType.subject);
  out.u32(tree);
  out.textField(JSON.stringify(fields));
  return out.content(new Slice());
}

/** Tells which database a tree belongs to. It has tools of its own, since it is asked in the middle of others' work. */
export class Subjects {
  private readonly methods: Methods;
  private readonly cursor: Cursor;
  private readonly known = new Map<TreeId, Subject>();
  /** Where to look first. A change may have been undone since. */
  private names = new Map<TreeId, Slice>();

  constructor(pager: Pager) {
    this.methods = new Methods(pager);
    this.cursor = new Cursor(pager);
  }

  /** The database whose records, or empty slots, the tree holds. An index has none. */
  of(roots: Roots, tree: TreeId): Subject | undefined {
    const schema = this.schemaOf(roots, tree) ?? this.ownerOfBlanks(roots, tree);
    if (schema === undefined || schema.definition.index !== undefined || schema.definition.loading) return undefined;
    const { birth, edits } = rootOf(roots, NAMES_TREE);
    const known = this.known.get(schema.tree);
    if (known?.schema === schema && known.birth === birth && known.edits === edits) return known;
    const name = this.nameOf(roots, schema.tree);
    if (name === undefined) return undefined;
    const { keys, values } = schema.definition;
    const subject = { schema, name, entry: subjectEntry(schema.tree, [name.toString(), keys, values]), birth, edits };
    this.known.set(schema.tree, subject);
    return subject;
  }

  schemaOf(roots: Roots, tree: TreeId): Schema | undefined {
    return this.methods.findSchema(roots, tree);
  }

  recordsOf(roots: Roots, { schema }: Subject): Records {
    return new Records(this.methods, schema, roots, undefined);
  }

  treeCalled(roots: Roots, name: Slice): TreeId | undefined {
    const { lookup } = this.methods;
    if (!lookup.has(rootOf(roots, NAMES_TREE), name)) return undefined;
    return lookup.stored.block.view.getUint32(lookup.stored.start);
  }

  nameAt(roots: Roots, rank: number): Slice {
    this.cursor.open(rootOf(roots, NAMES_TREE)).moveTo(rank);
    return this.cursor.key.clone();
  }

  /** Spares a search through all names. */
  expect(tree: TreeId, name: Slice): void {
    this.names.set(tree, name.clone());
  }

  forget(tree: TreeId): void {
    this.known.delete(tree);
    this.names.delete(tree);
  }

  /** A database's tree of empty slots is made right after its own. */
  private ownerOfBlanks(roots: Roots, tree: TreeId): Schema | undefined {
    const schema = this.schemaOf(roots, tree - 1);
    return schema?.definition.blanks === tree ? schema : undefined;
  }

  private nameOf(roots: Roots, tree: TreeId): Slice | undefined {
    const expected = this.names.get(tree);
    if (expected !== undefined && this.treeCalled(roots, expected) === tree) return expected;
    this.names = new Map([...listNames(this.cursor, roots)].map(([name, id]) => [id, Slice.ofText(name)]));
    return this.names.get(tree);
  }
}
