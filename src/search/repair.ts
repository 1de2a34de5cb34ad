/** Rebuilds a salvaged index: from the database that it follows, or else from its documents and their term lists. */

import { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { hasCode, messageOf } from '../common/errors.js';
import { EMPTY, numberIn, numberPiece } from '../common/pieces.js';
import type { Steps } from '../common/progress.js';
import { saveSettings, type Unit } from '../engine/layers/catalog.js';
import type { Workplace } from '../engine/layers/layer.js';
import { EVERYTHING, setListed } from '../engine/methods/databases.js';
import { methodsOf } from '../engine/methods/methods.js';
import type { TreeId } from '../engine/storage/page-format.js';
import { buildPart } from './following.js';
import { documentAt, findDocument, packDocument, packSlot, SlotReader, storedKey } from './storage/documents.js';
import { IndexView, type Part } from './storage/index-view.js';
import { Indexer } from './storage/indexer.js';
import { NO_TERMS, TermListReader, writeTermList } from './storage/term-list.js';

const RECORDS_IN_A_PART = 500;
const IDS_SHOWN = 20;

/** The documents to which one thing has happened. */
class Loss {
  private count = 0;
  private readonly ids: number[] = [];

  constructor(private readonly what: string) {}

  add(id: number): void {
    if (this.count++ < IDS_SHOWN) this.ids.push(id);
  }

  get news(): string[] {
    const more = this.count > IDS_SHOWN ? ` and ${this.count - IDS_SHOWN} more` : '';
    return this.count === 0 ? [] : [`${this.what}: ${this.ids.sort((a, b) => a - b).join(', ')}${more}`];
  }
}

export function repairIndex(workplace: Workplace, unit: Unit, damaged: readonly TreeId[]): Steps<string[]> {
  return new Repair(workplace, unit.tree).run(damaged);
}

class Repair {
  private readonly lostData = new Loss('These documents have lost their data and keys, and can still be found');
  private readonly lostTerms = new Loss('These documents have lost their text, and keep their data. Replace them');
  private readonly lostValues = new Loss('These documents have lost their values');
  private readonly lostKeys = new Loss('These documents had the key of another, and now have none');

  constructor(
    private readonly workplace: Workplace,
    private readonly main: TreeId,
  ) {}

  *run(damaged: readonly TreeId[]): Steps<string[]> {
    const { settings, tables } = yield* this.commit((view) => view);
    const news =
      settings.follow === null ? yield* this.fromTermLists(damaged) : yield* this.fromDatabase(settings.follow);
    return damaged.includes(tables.tree) ? [...news, 'Some metadata, spellings or synonyms may be missing'] : news;
  }

  private commit<T>(change: (view: IndexView) => T): Steps<T> {
    const methods = methodsOf(this.workplace.writer.store);
    return this.workplace.commit((draft) => change(IndexView.toWrite(methods, draft, this.main)));
  }

  private *fromDatabase(follow: TreeId): Steps<string[]> {
    const isThere = yield* this.commit((view) => {
      const { draft, settings, main } = view;
      const isThere = ['msgpack', 'json', 'utf8'].includes(
        view.state.methods.findSchema(draft, follow)?.definition.values ?? '',
      );
      new Indexer(view).clear();
      if (isThere) setListed(draft, follow, 'followers', main, true);
      saveSettings(draft, main, { ...settings, follow: isThere ? follow : null, building: isThere });
      return isThere;
    });
    if (!isThere) return ['The database that it followed is lost, so it is empty now, and follows none'];
    try {
      let after: Buffer | undefined;
      do after = yield* this.commit((view) => buildPart(view, after));
      while (after !== undefined);
    } catch (error) {
      if (!hasCode(error, 'SPINDLE_INVALID') && !hasCode(error, 'SPINDLE_LIMIT')) throw error;
      return [`It is not fully built. ${messageOf(error)}. Mend or delete that record, and open the index again`];
    }
    return ['It was built anew from the database that it follows, with new ids'];
  }

  private *fromTermLists(damaged: readonly TreeId[]): Steps<string[]> {
    const { main } = this;
    yield* this.commit((view) => {
      new Indexer(view).clearSegments();
      view.draft.clear(view.keys.tree, EVERYTHING);
    });
    // Without damage to the documents, a term list that has none is a leftover.
    if (damaged.includes(main)) yield* this.each('termLists', (view, slot, rank) => this.adopt(view, slot, rank));
    yield* this.each('documents', (view, _, rank) => this.complete(view, rank));
    yield* this.each('slots', (view, slot) => this.dropIfStray(view, view.slots, slot));
    yield* this.each('termLists', (view, slot, rank, indexer) => {
      const list = new TermListReader().open(view.termLists.valueAt(rank)).takeAll();
      if (!this.dropIfStray(view, view.termLists, slot)) indexer.addPostings(slot, list);
    });
    const losses = [this.lostData, this.lostTerms, this.lostValues, this.lostKeys];
    return ['Its postings were built anew from its term lists', ...losses.flatMap((loss) => loss.news)];
  }

  /** Visits the records of a tree, some to a commit. `visit` may delete the one at hand. */
  private *each(
    name: 'documents' | 'slots' | 'termLists',
    visit: (view: IndexView, number: number, rank: number, indexer: Indexer) => void,
  ): Steps {
    for (let from: number | undefined = 0; from !== undefined; ) {
      const start: number = from;
      from = yield* this.commit((view) => {
        const part = view[name];
        const indexer = new Indexer(view);
        let next: number | undefined = start;
        for (let count = 0; count < RECORDS_IN_A_PART && next !== undefined; count++) {
          const rank = part.cursor.rankOf(numberPiece(next));
          next = rank < part.size ? numberIn(part.keyAt(rank)) + 1 : undefined;
          if (next !== undefined) visit(view, next - 1, rank, indexer);
        }
        indexer.finish();
        return next;
      });
    }
  }

  private adopt(view: IndexView, slot: number, rank: number): void {
    const { id, length } = new TermListReader().open(view.termLists.valueAt(rank));
    if (findDocument(view, id) !== undefined) return;
    view.draft.put(view.main, numberPiece(id), packDocument({ id, slot, length, key: undefined, data: EMPTY }));
    this.lostData.add(id);
  }

  /** Gives a document whichever of its other records it lacks. */
  private complete(view: IndexView, rank: number): void {
    const { draft } = view;
    let document = documentAt(view, rank);
    const { id, key } = document;
    const slot = numberPiece(document.slot);
    if (view.termLists.get(slot) === undefined) {
      const out = new ByteWriter(16);
      writeTermList(out, id, NO_TERMS);
      draft.put(view.termLists.tree, slot, out.content(new Slice()));
      document = { ...document, length: 0 };
      draft.put(view.main, numberPiece(id), packDocument(document));
      this.lostTerms.add(id);
    }
    if (view.slots.get(slot) === undefined) {
      draft.put(view.slots.tree, slot, packSlot(id, EMPTY));
      this.lostValues.add(id);
    }
    if (key === undefined) return;
    if (findDocument(view, key) === undefined) {
      draft.put(view.keys.tree, storedKey(key), numberPiece(id));
    } else {
      draft.put(view.main, numberPiece(id), packDocument({ ...document, key: undefined }));
      this.lostKeys.add(id);
    }
  }

  private dropIfStray(view: IndexView, part: Part, slot: number): boolean {
    const slots = new SlotReader(view);
    const isUsed = slots.read(slot) && findDocument(view, slots.id)?.slot === slot;
    return !isUsed && view.draft.delete(part.tree, numberPiece(slot));
  }
}
