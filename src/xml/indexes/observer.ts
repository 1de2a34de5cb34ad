/**
 * Keeps indexes right as nodes change. A change can alter the entries of the nodes that it touches, of those within
 * them, and of their ancestors. It is followed in every index, whole or not: so an index never has a wrong entry, and
 * a build may index any node at any time.
 */

import { Cursor } from '../../engine/btree/cursor.js';
import { rootOf } from '../../engine/txn/view.js';
import { idRange } from '../store/format.js';
import type { NodeCursor } from '../store/node-cursor.js';
import type { NodeChange, NodeObserver } from '../store/observers.js';
import type { Workbench } from '../store/workbench.js';
import { wakeAfter } from './background.js';
import { indexesOf } from './catalog.js';
import { IndexEditor } from './editor.js';
import { entriesOf } from './entries.js';
import type { Entry } from './format.js';
import { markerOf, saveMarker } from './notes.js';
import { matches } from './patterns.js';

/** A document of this many segments, and this share of its collection, leaves its entries to be swept away later. */
const SWEPT_SEGMENTS = 256;
const SWEPT_SHARE = 1 / 16;

class IndexObserver implements NodeObserver {
  /** For each editor, the entries that the ancestors had before the change. */
  private above: Entry[][] = [];

  constructor(
    private readonly workbench: Workbench,
    private readonly editors: readonly IndexEditor[],
  ) {}

  before(change: NodeChange): void {
    const { editors, workbench } = this;
    const { document, parent } = change;
    this.above = this.entriesAbove(change);
    if (parent === 0 && this.isLarge(document)) {
      const marker = { first: document, last: document, next: document, swept: '' };
      for (const { index } of editors) saveMarker(workbench.draft, index, marker);
      wakeAfter(workbench.writing);
      return;
    }
    this.visitWithin(change, editors, (editor, entries) => {
      for (const { key } of entries) editor.remove(key);
    });
  }

  after(change: NodeChange): void {
    const { editors } = this;
    for (const [at, entries] of this.entriesAbove(change).entries()) {
      const old = new Map(this.above[at].map(({ key, value }) => [key, value]));
      const fresh = entries.filter(({ key, value }) => old.get(key) !== value);
      for (const { key } of entries) old.delete(key);
      for (const key of old.keys()) editors[at].remove(key);
      editors[at].add(fresh);
    }
    const wanting = change.parent === 0 ? editors.filter((editor) => wantsImport(editor, change.document)) : editors;
    this.visitWithin(change, wanting, (editor, entries) => editor.add(entries));
    for (const editor of editors) editor.flush();
  }

  private entriesAbove({ parent }: NodeChange): Entry[][] {
    const node = parent === 0 ? undefined : this.workbench.navigator.node(parent);
    if (node === undefined) return [];
    const ancestors: NodeCursor[] = [];
    do ancestors.push(node.clone());
    while (node.toParent());
    return this.editors.map(({ index }) =>
      ancestors.flatMap((ancestor) => (matches(index.on, ancestor) ? entriesOf(index, ancestor) : [])),
    );
  }

  private visitWithin(
    { nodes }: NodeChange,
    editors: readonly IndexEditor[],
    visit: (editor: IndexEditor, entries: Entry[]) => void,
  ): void {
    for (const id of editors.length === 0 ? [] : nodes) {
      const node = this.workbench.navigator.node(id);
      if (node === undefined) continue;
      const { depth } = node;
      do {
        for (const editor of editors) if (matches(editor.index.on, node)) visit(editor, entriesOf(editor.index, node));
      } while (node.toNextOfAny(depth));
    }
  }

  private isLarge(document: number): boolean {
    const { writing, collection } = this.workbench;
    const root = rootOf(writing.roots, collection.content);
    if (root.records < SWEPT_SEGMENTS) return false;
    const cursor = new Cursor(writing.methods.pager).open(root);
    const range = idRange(document, document);
    return cursor.endOf(range) - cursor.startOf(range) >= Math.max(SWEPT_SEGMENTS, root.records * SWEPT_SHARE);
  }
}

/** A long import indexes its documents before it shows them. */
function wantsImport({ index, notes }: IndexEditor, document: number): boolean {
  if (document >= (index.settings.suspendedFrom ?? Number.POSITIVE_INFINITY)) return false;
  return markerOf(notes, document) === undefined;
}

export function observeForIndexes(workbench: Workbench): NodeObserver | undefined {
  const { writing, collection } = workbench;
  const editors = indexesOf(collection).map((index) => new IndexEditor(writing, collection, index));
  if (editors.some(({ notes }) => notes.backlog !== undefined || notes.markers.length > 0)) wakeAfter(writing);
  return editors.length === 0 ? undefined : new IndexObserver(workbench, editors);
}
