/** Makes documents appear and go. */

import { Slice } from '../../common/bytes.js';
import { refusal, SpindleError } from '../../common/errors.js';
import type { ImportOrder } from '../protocol.js';
import { ContentChanges } from './content-changes.js';
import type { DocumentRecord, Documents } from './documents.js';
import { idKey, idRange } from './format.js';
import { ROW } from './node-table.js';
import { visitApart } from './subtrees.js';
import type { Workbench } from './workbench.js';

export function findDocument(documents: Documents, key: number | string): DocumentRecord | undefined {
  const id = typeof key === 'number' ? key : documents.idOf(key);
  return id === undefined ? undefined : documents.get(id);
}

export function noDocument(key: number | string): SpindleError {
  const what = typeof key === 'number' ? `with the id ${key}` : `called ${JSON.stringify(key)}`;
  return new SpindleError('SPINDLE_NOT_FOUND', `The collection has no document ${what}. documents() lists them`);
}

/** Throws unless an import may go ahead. Gives the document that it takes the place of, if any. */
function replacedBy(documents: Documents, { name, replaces }: ImportOrder): DocumentRecord | undefined {
  if (replaces !== undefined) {
    const old = findDocument(documents, replaces);
    if (old === undefined && typeof replaces === 'number') throw noDocument(replaces);
    return old;
  }
  if (name !== undefined && documents.idOf(name) !== undefined) {
    const message = `The collection already has a document called ${JSON.stringify(name)}. Use replace, or another name`;
    throw refusal('SPINDLE_CONSTRAINT', 'EXISTS', message);
  }
  return undefined;
}

/** An order to replace a document gets that one's name. */
export function withName(documents: Documents, order: ImportOrder): ImportOrder {
  const old = replacedBy(documents, order);
  return typeof order.replaces === 'string'
    ? { ...order, name: order.replaces }
    : { ...order, name: order.name ?? old?.name };
}

/** `show` makes the imported documents, whose ids are `ids`, visible. */
export function showDocuments(
  workbench: Workbench,
  order: ImportOrder,
  ids: () => Iterable<number>,
  show: () => void,
): void {
  const { draft, collection } = workbench;
  const old = replacedBy(workbench.navigator.documents, order);
  if (old !== undefined) deleteDocument(workbench, old);
  show();
  workbench.ids.cover(draft);
  workbench.changed();
  if (order.name === undefined && workbench.observers.length === 0) return;
  for (const id of ids()) {
    if (order.name !== undefined) draft.put(collection.names, Slice.ofText(order.name), idKey(id));
    workbench.added({ document: id, parent: 0, nodes: [id] });
  }
}

export function deleteDocument(workbench: Workbench, { id, name }: DocumentRecord): void {
  const { draft, collection } = workbench;
  workbench.change({ document: id, parent: 0, removed: [id], added: [] }, () => {
    const { navigator } = workbench;
    const changes = new ContentChanges();
    visitApart(navigator, navigator.enter(id).segment, 0, ROW, {
      segment: (found, table) => changes.forget(found, table),
    });
    workbench.apply(changes);
    draft.clear(collection.content, idRange(id, id));
    draft.delete(collection.documents, idKey(id));
    if (name !== undefined) draft.delete(collection.names, Slice.ofText(name));
  });
}
