/** Every change to nodes that can be seen goes through the workbench, which tells the observers. */

import type { Writing } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Draft } from '../../engine/txn/draft.js';
import { type Collection, collectionToWrite } from './collection.js';
import type { ContentChanges } from './content-changes.js';
import { type IdSource, idSourceOf } from './ids.js';
import { NameBook } from './name-book.js';
import { Navigator } from './navigator.js';
import { type NodeChange, type NodeObserver, observersOf } from './observers.js';

/** A change, with the nodes that can be read before it and those that can after it. */
export interface Edit extends Omit<NodeChange, 'nodes'> {
  readonly removed: readonly number[];
  readonly added: readonly number[];
}

/** What one write to a collection works with. */
export class Workbench {
  readonly collection: Collection;
  readonly draft: Draft;
  readonly names: NameBook;
  readonly ids: IdSource;
  readonly observers: readonly NodeObserver[];
  private current: Navigator | undefined;

  constructor(
    readonly writing: Writing,
    main: TreeId,
  ) {
    this.collection = collectionToWrite(writing, main);
    this.draft = writing.draft;
    this.names = new NameBook(() => writing, this.collection.dictionary);
    this.ids = idSourceOf(writing.writer);
    this.observers = observersOf(this);
  }

  /** On the present state. Cursors from before a change are void. */
  get navigator(): Navigator {
    this.current ??= new Navigator(this.writing, this.collection);
    return this.current;
  }

  /** `work` makes the change, which must have been found to be valid. */
  change({ document, parent, removed, added }: Edit, work: () => void): void {
    this.names.define(this.writing);
    for (const observer of this.observers) observer.before({ document, parent, nodes: removed });
    work();
    this.ids.cover(this.draft);
    this.changed();
    this.added({ document, parent, nodes: added });
  }

  /** For an imported document, which comes out of nothing. */
  added(change: NodeChange): void {
    for (const observer of this.observers) observer.after(change);
  }

  apply(changes: ContentChanges): void {
    changes.apply(this.draft, this.collection);
    changes.uses.save(this.draft, this.collection);
    this.changed();
  }

  /** Must follow whatever writes to the collection's trees by itself. */
  changed(): void {
    this.current = undefined;
  }
}
