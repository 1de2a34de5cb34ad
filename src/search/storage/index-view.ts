/**
 * The trees of an index. A number in a key is a big-endian f64. Each version of a document has a slot, a number that
 * nothing else has. Postings name slots, and one counts only while its slot has a record.
 *
 * | Tree       | Key               | Value                                                     |
 * | ---------- | ----------------- | --------------------------------------------------------- |
 * | (main)     | id                | documents.ts                                              |
 * | keys       | a document's key  | its id (documents.ts)                                     |
 * | slots      | slot              | the id, and the document's values (documents.ts)          |
 * | termLists  | slot              | term-list.ts                                              |
 * | segments   | segment           | segments.ts                                               |
 * | dictionary | segment, last key | a block of entries (segment-writer.ts)                    |
 * | postings   | segment, chunk    | a chunk of a long list (segment-writer.ts)                |
 * | tables     | a letter, …       | totals, metadata, spellings and synonyms (tables.ts)      |
 *
 * Merges change only the three trees of segments, and no transaction depends on those: one that searches notes all of
 * the main tree instead. So a merge makes nothing conflict.
 */

import type { Slice } from '../../common/bytes.js';
import { invalid, SpindleError } from '../../common/errors.js';
import { beginPiece, endPiece, keep, numberIn, partOf } from '../../common/pieces.js';
import type { Cursor } from '../../engine/btree/cursor.js';
import { isUnit, type Unit } from '../../engine/layers/catalog.js';
import type { Reading } from '../../engine/layers/layer.js';
import { EVERYTHING } from '../../engine/methods/databases.js';
import type { Definition } from '../../engine/methods/definition.js';
import type { Methods } from '../../engine/methods/methods.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Draft } from '../../engine/txn/draft.js';
import { rootOf } from '../../engine/txn/view.js';
import { KIND, type Settings } from '../common/protocol.js';
import { Analyzer } from '../text/analyzer.js';
import { type PieceLookup, pieceLookupOf } from './piece-lookup.js';

export const VERSION = 1;
export const PART_NAMES = ['keys', 'slots', 'termLists', 'segments', 'dictionary', 'postings', 'tables'] as const;

export type State = Omit<Reading, 'store'>;

/** One tree in one state. It records no reads, and the slices that it gives are the caller's to keep. */
export class Part {
  private shared: Cursor | undefined;

  constructor(
    private readonly state: State,
    private readonly lookup: PieceLookup,
    readonly tree: TreeId,
  ) {}

  get size(): number {
    return this.state.roots.find(this.tree)?.records ?? 0;
  }

  /** All readers of the tree on this thread share it, so take it anew after a yield or a change. */
  get cursor(): Cursor {
    const { methods, roots } = this.state;
    this.shared ??= methods.read(roots, undefined, this.tree).schema.cursor(false);
    return this.shared.resume(rootOf(roots, this.tree));
  }

  /** Of a tree whose keys are numbers, or 0. */
  get lastNumber(): number {
    const { ends } = this.state.methods;
    return ends.last(rootOf(this.state.roots, this.tree)) ? numberIn(ends.key) : 0;
  }

  get(key: Slice): Slice | undefined {
    return this.lookup.exactly(rootOf(this.state.roots, this.tree), key) ? this.valueFound() : undefined;
  }

  /** The first record at or after `key`. Its key lasts until the tree is read again. */
  ceiling(key: Slice): { key: Slice; value: Slice } | undefined {
    const { lookup } = this;
    if (lookup.ceiling(rootOf(this.state.roots, this.tree), key)) return { key: lookup.key, value: this.valueFound() };
    const rank = this.cursor.rankOf(key);
    return rank < this.size ? { key: this.keyAt(rank), value: this.valueAt(rank) } : undefined;
  }

  /** Lasts until the tree is read again. */
  keyAt(rank: number): Slice {
    const { cursor } = this;
    cursor.moveTo(rank);
    return cursor.key;
  }

  valueAt(rank: number): Slice {
    const { cursor } = this;
    cursor.moveTo(rank);
    if (!cursor.isLarge) return keep(cursor.stored);
    cursor.copyValue(beginPiece());
    return endPiece();
  }

  private valueFound(): Slice {
    const { lookup } = this;
    if (!lookup.isLarge) return partOf(lookup.stored, 0);
    lookup.copyValue(beginPiece());
    return endPiece();
  }
}

const analyzers = new WeakMap<Settings, Analyzer>();

/** An index in one state. */
export class IndexView {
  readonly name: string;
  readonly settings: Settings;
  readonly documents: Part;
  readonly keys: Part;
  readonly slots: Part;
  readonly termLists: Part;
  readonly segments: Part;
  readonly dictionary: Part;
  readonly postings: Part;
  readonly tables: Part;

  constructor(
    readonly state: State,
    definition: Definition | undefined,
  ) {
    if (!isUnit(definition) || definition.layer.kind !== KIND) {
      const message = 'The search index has been dropped, or is newer than this snapshot, or was never committed';
      throw new SpindleError('SPINDLE_NOT_FOUND', `${message}. Open it again`);
    }
    const { name, parts, settings } = (definition as Unit<Settings>).layer;
    if (settings.version !== VERSION) {
      const message = `The search index ${JSON.stringify(name)} was made by a later release of spindledb. Use that`;
      throw new SpindleError('SPINDLE_VERSION', message);
    }
    this.name = name;
    this.settings = settings;
    const lookup = pieceLookupOf(state.methods.pager);
    this.documents = new Part(state, lookup, definition.tree);
    this.keys = new Part(state, lookup, parts.keys);
    this.slots = new Part(state, lookup, parts.slots);
    this.termLists = new Part(state, lookup, parts.termLists);
    this.segments = new Part(state, lookup, parts.segments);
    this.dictionary = new Part(state, lookup, parts.dictionary);
    this.postings = new Part(state, lookup, parts.postings);
    this.tables = new Part(state, lookup, parts.tables);
  }

  /** For a read, which needs the index to be whole. */
  static toRead(state: State, main: TreeId): IndexView {
    const { methods, roots, draft } = state;
    const view = new IndexView(state, methods.read(roots, draft, main).schema.definition);
    const { building, follow } = view.settings;
    if (building || (follow !== null && roots.find(main) === undefined)) {
      const problem = building ? 'is not fully built. Open it again, and await that' : 'is newer than this transaction';
      throw invalid(`The search index ${JSON.stringify(view.name)} ${problem}`);
    }
    return view;
  }

  static toWrite(methods: Methods, draft: Draft, main: TreeId): IndexView {
    const state = { methods, roots: draft, draft };
    const { definition } = methods.read(draft, draft, main).schema;
    return new IndexView(state, isUnit(definition) ? methods.editLinked(draft, main).schema.definition : undefined);
  }

  get main(): TreeId {
    return this.documents.tree;
  }

  /** Of a view that is written to. */
  get draft(): Draft {
    return this.state.draft as Draft;
  }

  get analyzer(): Analyzer {
    const analyzer = analyzers.get(this.settings) ?? new Analyzer(this.settings);
    analyzers.set(this.settings, analyzer);
    return analyzer;
  }

  /** As `part.get`, and a transaction depends on it. */
  read(part: Part, key: Slice): Slice | undefined {
    this.state.draft?.noteKey(part.tree, key);
    return part.get(key);
  }

  /** Makes a transaction depend on all documents. */
  noteDocuments(): this {
    this.state.draft?.noteRange(this.main, EVERYTHING);
    return this;
  }

  damage(problem: string): SpindleError {
    const message = `The search index ${JSON.stringify(this.name)} ${problem}. Salvage the store, or restore a backup`;
    return new SpindleError('SPINDLE_CORRUPT', message);
  }
}
