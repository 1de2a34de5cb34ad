import { invalid } from '../../common/errors.js';
import { Cursor } from '../btree/cursor.js';
import { EndLookup } from '../btree/end-lookup.js';
import { Lookup } from '../btree/lookup.js';
import type { Pager } from '../cache/pager.js';
import type { Evictor } from '../eviction/evictor.js';
import { Schedule } from '../expiry/schedule.js';
import type { TreeId } from '../storage/page-format.js';
import type { Store } from '../store.js';
import type { Draft } from '../txn/draft.js';
import { dropped } from '../txn/fork.js';
import { DEFINITIONS_TREE } from '../txn/system-trees.js';
import type { Roots } from '../txn/view.js';
import { CursorRegistry } from './cursor-registry.js';
import { treeKey, valueFound } from './definition.js';
import { Editor } from './editor.js';
import { Records } from './records.js';
import { Schema } from './schema.js';
import type { SequenceCache } from './sequences.js';
import { UserCode } from './user-code.js';

/** A schema, and the state of the definitions tree that it was last seen in. */
interface Known {
  schema: Schema;
  birth: number;
  edits: number;
}

const all = new WeakMap<Store, Methods>();

export function methodsOf(store: Store): Methods {
  let methods = all.get(store);
  if (methods === undefined) {
    methods = new Methods(store.pager);
    all.set(store, methods);
  }
  return methods;
}

/** The way into the access methods on one thread, and all that they keep in memory. Only a writer keeps much. */
export class Methods {
  readonly code = new UserCode();
  readonly cursors = new CursorRegistry();
  /** The last record number given out in each queue and heap, open transactions included. */
  readonly lastNumbers = new Map<TreeId, number>();
  readonly sequences = new Map<string, SequenceCache>();
  /** Present on the writer. */
  evictor: Evictor | undefined;
  readonly schedule: Schedule;
  readonly lookup: Lookup;
  readonly ends: EndLookup;
  /** For the relabels tree. */
  readonly notesCursor: Cursor;
  /** On a writer: the state that readers see, and that cursors outside transactions move in. */
  published: (() => Roots) | undefined;
  /** On a writer that serves requests: runs `step` soon, between two of them, unless the store has closed by then. */
  later: ((step: () => void) => void) | undefined;
  private readonly known = new Map<TreeId, Known>();

  constructor(readonly pager: Pager) {
    this.schedule = new Schedule(pager);
    this.lookup = new Lookup(pager);
    this.ends = new EndLookup(pager);
    this.notesCursor = new Cursor(pager);
  }

  findSchema(roots: Roots, tree: TreeId): Schema | undefined {
    const root = roots.find(DEFINITIONS_TREE);
    if (root === undefined) return undefined;
    const { birth, edits } = root;
    const known = this.known.get(tree);
    if (known !== undefined && known.birth === birth && known.edits === edits) return known.schema;
    if (!this.lookup.has(root, treeKey(tree))) {
      this.known.delete(tree);
      return undefined;
    }
    const text = valueFound(this.lookup).toString();
    const schema = known?.schema.text === text ? known.schema : this.compile(text);
    this.known.set(tree, { schema, birth, edits });
    return schema;
  }

  /** The schema that a user's writes to `tree` must follow. */
  schemaToWrite(draft: Draft, tree: TreeId): Schema {
    const schema = this.dependOn(draft, tree);
    if (draft.reads?.targets.includes(tree) === false) draft.reads.targets.push(tree);
    return schema;
  }

  edit(draft: Draft, tree: TreeId): Editor {
    return new Editor(this, this.schemaToWrite(draft, tree), draft, draft);
  }

  /** As `edit`, for a tree that a write leads to. If that is dropped, the write can be made again without it. */
  editLinked(draft: Draft, tree: TreeId): Editor {
    return new Editor(this, this.dependOn(draft, tree), draft, draft);
  }

  /** `draft` hears what is read. A database that `roots` does not have reads as empty. */
  read(roots: Roots, draft: Draft | undefined, tree: TreeId): Records {
    let schema = this.findSchema(roots, tree) ?? (draft && this.findNewer(draft, tree));
    schema ??= this.compile(JSON.stringify({ tree, type: 'btree', keys: 'binary', values: 'binary' }));
    return new Records(this, schema, roots, draft);
  }

  /** As `read`, for an index that must be whole. */
  readIndex(roots: Roots, draft: Draft | undefined, tree: TreeId): Records {
    const records = this.read(roots, draft, tree);
    const { index } = records.schema.definition;
    const primaryIsOlder = index !== undefined && roots.find(tree) === undefined && roots.find(index.primary);
    if (index === undefined || primaryIsOlder) {
      throw invalid('The index has been dropped, or was made after this snapshot or transaction began');
    }
    if (index.building) {
      throw invalid(`The index ${JSON.stringify(index.name)} is not fully built. Declare it again, and await that`);
    }
    // What it says of the primary holds only while it is kept up.
    if (draft !== undefined) this.noteSchema(draft, records.schema, this.findSchema(roots, tree) === undefined);
    return records;
  }

  private dependOn(draft: Draft, tree: TreeId): Schema {
    const own = this.findSchema(draft, tree);
    const schema = own ?? this.findNewer(draft, tree);
    if (schema === undefined) throw dropped();
    this.noteSchema(draft, schema, own === undefined);
    return schema;
  }

  /** Makes a transaction conflict with whatever changes the definition. */
  private noteSchema({ reads }: Draft, { tree, text }: Schema, isNewer: boolean): void {
    if (reads === undefined) return;
    if (isNewer) {
      reads.assumptions ??= [];
      if (reads.assumptions.some((other) => other.tree === tree && other.text === text)) return;
      const holds = (roots: Roots): boolean => this.findSchema(roots, tree)?.text === text;
      reads.assumptions.push({ tree, text, holds });
    } else if (!reads.defined.includes(tree)) {
      reads.defined.push(tree);
      reads.addKey(DEFINITIONS_TREE, treeKey(tree));
    }
  }

  /** A transaction may use a database that was made after it began. */
  private findNewer({ fork }: Draft, tree: TreeId): Schema | undefined {
    return fork.newest === undefined || fork.hasDropped(tree) ? undefined : this.findSchema(fork.newest(), tree);
  }

  private compile(text: string): Schema {
    return new Schema(JSON.parse(text), text, this.code, this.pager);
  }
}
