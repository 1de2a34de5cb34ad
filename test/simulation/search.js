/** The search index that follows the table `searched`. Its own check compares it with the records, so it needs no model. */

import { Cursor } from '../../dist/src/engine/btree/cursor.js';
import { findUnit, listUnits } from '../../dist/src/engine/layers/catalog.js';
import { methodsOf } from '../../dist/src/engine/methods/methods.js';
import { createIndex } from '../../dist/src/search/catalog.js';
import { buildPart } from '../../dist/src/search/following.js';
import { verify } from '../../dist/src/search/layer.js';
import { IndexView } from '../../dist/src/search/storage/index-view.js';
import { compactStep } from '../../dist/src/search/storage/upkeep.js';

export { opened as openedSearch, tend as tendSearch } from '../../dist/src/search/layer.js';

const NAME = 'searched';
const FIELDS = [
  ['email', 2],
  ['note', 1],
  ['tags', 1],
];

export function follow(methods, draft, tree) {
  const { main } = createIndex({ methods, roots: draft, draft }, NAME, {
    follow: tree,
    fields: FIELDS,
    values: ['team'],
  });
  buildPart(IndexView.toWrite(methods, draft, main), undefined);
}

/** So short that a merge takes several. */
export function mergeStep({ methods, draft }, { most }) {
  compactStep(IndexView.toWrite(methods, draft, findUnit(draft.lookup, draft, draft, 'search', NAME).tree), 0, most);
}

export function searchProblems({ store, history }) {
  const roots = history.published.view;
  return listUnits(new Cursor(store.pager), roots, undefined, 'search').flatMap((unit) => {
    const steps = verify({ store, methods: methodsOf(store), roots, draft: undefined }, unit);
    let step = steps.next();
    while (!step.done) step = steps.next();
    return step.value;
  });
}
