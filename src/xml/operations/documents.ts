import { overLimit } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { MAX_EXPORT_BYTES } from '../limits.js';
import type { DocumentInfo, DocumentKey, ExportOrder, ImportOrder, ImportResult, Page } from '../protocol.js';
import { collectionToRead } from '../store/collection.js';
import { Documents } from '../store/documents.js';
import { Exporter } from '../store/exporter.js';
import { forText, Importer } from '../store/importer.js';
import { Navigator, noNode } from '../store/navigator.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { deleteDocument, findDocument, noDocument, showDocuments, withName } from '../store/whole-documents.js';
import { Workbench } from '../store/workbench.js';

/** Any node by its id, or a document by its name. */
function findTarget(navigator: Navigator, target: DocumentKey): NodeCursor | undefined {
  const id = typeof target === 'number' ? target : navigator.documents.idOf(target);
  return id === undefined ? undefined : navigator.node(id);
}

export function requireTarget(navigator: Navigator, target: DocumentKey): NodeCursor {
  const node = findTarget(navigator, target);
  if (node === undefined) throw typeof target === 'number' ? noNode(target) : noDocument(target);
  return node;
}

export const documentReads = {
  *documents(reading: Reading, main: TreeId, { after, limit }: Page): Steps<DocumentInfo[]> {
    const documents = new Documents(reading, collectionToRead(reading, main));
    const found: DocumentInfo[] = [];
    for (let record = documents.after(after); record && found.length < limit; record = documents.after(record.id)) {
      found.push({ id: record.id, name: record.name });
      yield;
    }
    return found;
  },

  *count(reading: Reading, main: TreeId, _: null): Steps<number> {
    yield;
    return new Documents(reading, collectionToRead(reading, main)).count;
  },

  *export(reading: Reading, main: TreeId, { target, indent }: ExportOrder): Steps<string> {
    const exporter = new Exporter(indent);
    const { out } = exporter;
    for (const _ of exporter.write(requireTarget(new Navigator(reading, collectionToRead(reading, main)), target))) {
      if (out.length > MAX_EXPORT_BYTES)
        throw overLimit('The XML so far', out.length, MAX_EXPORT_BYTES, 'Use exportStream');
      yield;
    }
    return out.block.bytes.toString('utf8', 0, out.length);
  },
};

export const documentWrites = {
  import(writing: Writing, main: TreeId, input: { source: string | Uint8Array; order: ImportOrder }): ImportResult {
    const workbench = new Workbench(writing, main);
    const { draft, collection, names } = workbench;
    const order = withName(
      workbench.navigator.documents,
      typeof input.source === 'string' ? forText(input.order) : input.order,
    );
    const importer = new Importer(order, names, () => workbench.ids.take());
    importer.write(input.source);
    importer.end();
    const { result } = importer;
    const ids = (): Iterable<number> =>
      workbench.navigator.documents.idsIn({ first: result.id ?? 1, last: workbench.ids.last });
    showDocuments(workbench, order, result.id === undefined ? () => [] : ids, () => {
      names.define(writing);
      importer.flush()(draft, collection);
      importer.uses.save(draft, collection);
    });
    return result;
  },

  deleteDocument(writing: Writing, main: TreeId, key: DocumentKey): boolean {
    const workbench = new Workbench(writing, main);
    const record = findDocument(workbench.navigator.documents, key);
    if (record !== undefined) deleteDocument(workbench, record);
    return record !== undefined;
  },
};
