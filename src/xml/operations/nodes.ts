import { invalid, overLimit } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import type { Reading } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { MAX_EXPORT_BYTES } from '../limits.js';
import type { NodeRecord, NodeValue } from '../nodes.js';
import type { AttributeKey, DocumentKey, Page, Step } from '../protocol.js';
import { collectionToRead } from '../store/collection.js';
import { CHILD_KINDS, isAmong, Kind, TEXT_KINDS } from '../store/format.js';
import { attributesOf, findAttribute, namespacesAt, recordOf, valueOfLeaf } from '../store/inspect.js';
import { Navigator } from '../store/navigator.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { findDocument } from '../store/whole-documents.js';
import { requireTarget } from './documents.js';

const NODES_BETWEEN_YIELDS = 1024;

const STEPS: Readonly<Record<Step, (node: NodeCursor) => boolean>> = {
  parent: (node) => node.toParent(),
  firstChild: (node) => node.toFirstChild(),
  lastChild: (node) => node.toLastChild(),
  nextSibling: (node) => node.toNextSibling(),
  previousSibling: (node) => node.toPreviousSibling(),
  annotation: (node) => node.toFirstAttribute(1 << Kind.annotation),
};

const navigate = (reading: Reading, main: TreeId): Navigator => new Navigator(reading, collectionToRead(reading, main));
const nodeAt = (reading: Reading, main: TreeId, id: number): NodeCursor => requireTarget(navigate(reading, main), id);
const isContainer = ({ kind }: NodeCursor): boolean => kind === Kind.element || kind === Kind.document;

function* textOf(node: NodeCursor): Steps<string> {
  if (!isContainer(node)) return node.stringValue();
  let text = '';
  for (let { depth } = node, count = 1; node.toNext(depth); count++) {
    if (isAmong(node.kind, TEXT_KINDS)) text += node.stringValue();
    if (text.length > MAX_EXPORT_BYTES)
      throw overLimit('The text so far', text.length, MAX_EXPORT_BYTES, 'Read it in parts');
    if (count % NODES_BETWEEN_YIELDS === 0) yield;
  }
  return text;
}

export const nodeReads = {
  *node(reading: Reading, main: TreeId, id: number): Steps<NodeRecord | undefined> {
    yield;
    const node = navigate(reading, main).node(id);
    return node && recordOf(node);
  },

  *document(
    reading: Reading,
    main: TreeId,
    { key, root }: { key: DocumentKey; root: boolean },
  ): Steps<NodeRecord | undefined> {
    const navigator = navigate(reading, main);
    const record = findDocument(navigator.documents, key);
    if (record === undefined) return undefined;
    const node = navigator.enter(record.id);
    for (let more = root && node.toFirstChild(); more && node.kind !== Kind.element; more = node.toNextSibling()) yield;
    return recordOf(node);
  },

  *step(reading: Reading, main: TreeId, { id, step }: { id: number; step: Step }): Steps<NodeRecord | undefined> {
    yield;
    const node = nodeAt(reading, main, id);
    return STEPS[step](node) ? recordOf(node) : undefined;
  },

  *children(reading: Reading, main: TreeId, { id, after, limit }: Page & { id: number }): Steps<NodeRecord[]> {
    const parent = nodeAt(reading, main, id);
    const child = after === 0 ? parent : requireTarget(parent.navigator, after);
    const above = child.clone();
    if (after !== 0 && !(isAmong(child.kind, CHILD_KINDS) && above.toParent() && above.isSame(parent)))
      throw invalid(`Node ${after} is no child of node ${id}`);
    const found: NodeRecord[] = [];
    let more = after === 0 ? child.toFirstChild() : child.toNextSibling();
    for (; more && found.length < limit; more = child.toNextSibling()) {
      found.push(recordOf(child));
      yield;
    }
    return found;
  },

  *attributes(reading: Reading, main: TreeId, id: number): Steps<NodeRecord[]> {
    yield;
    return attributesOf(nodeAt(reading, main, id)).map(recordOf);
  },

  *attribute(reading: Reading, main: TreeId, { id, name, namespace }: AttributeKey): Steps<NodeRecord | undefined> {
    yield;
    const attribute = findAttribute(nodeAt(reading, main, id), name, namespace);
    return attribute && recordOf(attribute);
  },

  *namespaces(reading: Reading, main: TreeId, id: number): Steps<Map<string, string>> {
    yield;
    return namespacesAt(nodeAt(reading, main, id));
  },

  text: (reading: Reading, main: TreeId, id: number): Steps<string> => textOf(nodeAt(reading, main, id)),

  *value(reading: Reading, main: TreeId, id: number): Steps<NodeValue> {
    const node = nodeAt(reading, main, id);
    if (!isContainer(node)) return valueOfLeaf(node);
    const child = node.clone();
    const isSole = child.toFirstChild() && child.kind === Kind.text && !child.toNextSibling();
    return isSole ? valueOfLeaf(child) : yield* textOf(node);
  },
};
