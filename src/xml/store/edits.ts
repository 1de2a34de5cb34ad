/** Inserts and deletes nodes, and sets their values. Each edit refuses what it must before it changes anything. */

import { invalid } from '../../common/errors.js';
import type { NodeValue } from '../nodes.js';
import type { NodeOrder, Placement } from '../protocol.js';
import { MAX_ELEMENT_DEPTH } from '../read/index.js';
import { ContentChanges } from './content-changes.js';
import { type DocumentRecord, encodeDocument } from './documents.js';
import { CHILD_KINDS, HEAD_KINDS, idKey, isAmong, Kind } from './format.js';
import { namespacesAt, parentOf, typeOf } from './inspect.js';
import { makeNodes, type NewNodes, writeLeaf, writeNode, writeXml } from './new-nodes.js';
import type { NodeCursor } from './node-cursor.js';
import { MARKED, ROW } from './node-table.js';
import { checkValue, instructionOf, overCount } from './rules.js';
import {
  type Fragment,
  fragmentOf,
  NOTHING,
  rowsOf,
  type Spot,
  splice,
  spotAfter,
  spotAfterHead,
  spotAtEnd,
  spotBefore,
  spotOf,
} from './splice.js';
import { visitApart } from './subtrees.js';
import type { Edit, Workbench } from './workbench.js';

export function removalOf(node: NodeCursor): Edit {
  return { document: node.document, parent: parentOf(node)?.id ?? 0, removed: [node.id], added: [] };
}

function changeOf(node: NodeCursor): Edit {
  return { ...removalOf(node), added: [node.id] };
}

export function put(workbench: Workbench, spot: Spot, fragment: Fragment, changes = new ContentChanges()): void {
  splice(workbench.navigator, changes, spot, fragment);
  workbench.apply(changes);
}

export function putNew(workbench: Workbench, parent: NodeCursor, spot: Spot, nodes: NewNodes): void {
  const { document, id } = parent;
  workbench.change({ document, parent: id, removed: [], added: nodes.ids }, () => put(workbench, spot, nodes));
}

/** The node that gets children by that placement, and where. */
export function destination(target: NodeCursor, placement: Placement): [parent: NodeCursor, spot: Spot] {
  if (placement === 'before' || placement === 'after') {
    if (!isAmong(target.kind, CHILD_KINDS)) throw invalid(`A node of the type ${typeOf(target)} has no siblings`);
    return [parentOf(target) as NodeCursor, placement === 'before' ? spotBefore(target) : spotAfter(target)];
  }
  if (target.kind !== Kind.element && target.kind !== Kind.document) {
    throw invalid(`A node of the type ${typeOf(target)} cannot have children`);
  }
  return [target, placement === 'append' ? spotAtEnd(target) : spotAfterHead(target)];
}

export function onlyBesideRoot(): Error {
  return invalid('Only comments and processing instructions can stand beside the root element');
}

export function checkDepth(depth: number): void {
  if (depth > MAX_ELEMENT_DEPTH) throw overCount('The depth of the elements', depth, MAX_ELEMENT_DEPTH);
}

/** Records that a document may have elements at `depth`. */
export function deepen(workbench: Workbench, document: number, depth: number): void {
  const record = workbench.navigator.documents.get(document) as DocumentRecord;
  if (depth <= record.height) return;
  workbench.draft.put(workbench.collection.documents, idKey(document), encodeDocument({ ...record, height: depth }));
  workbench.changed();
}

/** Gives the id of the first new node. */
export function insert(
  workbench: Workbench,
  target: NodeCursor,
  placement: Placement,
  content: string | NodeOrder,
): number {
  const [parent, spot] = destination(target, placement);
  const { document, depth } = parent;
  const scope = namespacesAt(parent);
  const nodes = makeNodes(workbench, document, (builder) =>
    typeof content === 'string' ? writeXml(builder, content, scope) : writeNode(builder, content, scope),
  );
  const { ids, counts, height } = nodes;
  if (ids.length === 0) throw invalid('The XML to insert is empty');
  if (depth === 0 && counts[Kind.element] + counts[Kind.text] + counts[Kind.cdata] > 0) throw onlyBesideRoot();
  checkDepth(depth + height);
  putNew(workbench, parent, spot, nodes);
  deepen(workbench, document, depth + height);
  return ids[0];
}

/** Changes that remove all that lies apart from a node and those within it, but for the values of `spared`. */
function disposalOf(node: NodeCursor, spared?: ReadonlySet<number>): ContentChanges {
  const changes = new ContentChanges();
  const { from, to } = rowsOf(node);
  visitApart(node.navigator, node.segment, from, to, {
    node: (id) => spared?.has(id) || changes.clear(node.document, id),
    segment: (segment, table) => changes.forget(segment, table),
  });
  return changes;
}

/** For any node but a document or its root. */
export function remove(workbench: Workbench, node: NodeCursor): void {
  workbench.change(removalOf(node), () => put(workbench, spotOf(node), NOTHING, disposalOf(node)));
}

export function setValue(workbench: Workbench, node: NodeCursor, value: NodeValue): void {
  const { kind, id, document, name, prefix } = node;
  if (kind === Kind.document) throw invalid('A document has no value. Set that of one of its nodes');
  if (kind === Kind.namespace) throw invalid('A namespace declaration cannot be changed, since names depend on it');
  if (kind === Kind.element) {
    setContent(workbench, node, value);
    return;
  }
  const { flags, content } =
    kind === Kind.instruction ? { flags: 0, content: instructionOf(node.localName, value) } : checkValue(kind, value);
  const { table, from, to } = rowsOf(node);
  const fragment = fragmentOf(document, (packer) => {
    packer.open(id, kind | flags | (node.isMarked ? MARKED : 0), name, prefix, content);
    packer.copyRows(table, from + ROW, to);
    packer.close();
  });
  const changes = new ContentChanges();
  if (node.isApart) changes.clear(document, id);
  workbench.change(changeOf(node), () => put(workbench, spotOf(node), fragment, changes));
}

/** An element's one text node keeps its id. Any other children make way for a new one. */
function setContent(workbench: Workbench, element: NodeCursor, value: NodeValue): void {
  const item = element.clone();
  if (value !== '' && item.toFirstChild() && item.kind === Kind.text && !item.toNextSibling()) {
    setValue(workbench, item, value);
    return;
  }
  const spared = new Set<number>();
  const fragment = makeNodes(workbench, element.document, (builder) => {
    const { packer } = builder;
    packer.open(element.id, Kind.element | (element.isMarked ? MARKED : 0), element.name, element.prefix);
    let more = item.moveTo(element).toFirstItem();
    for (; more && isAmong(item.kind, HEAD_KINDS); more = item.toNextItem()) {
      const { table, from, to } = rowsOf(item);
      packer.copyRows(table, from, to);
      for (let row = from; row < to; row += ROW) spared.add(table.idAt(row));
    }
    if (value !== '') writeLeaf(builder, Kind.text, value);
    packer.close();
  });
  workbench.change(changeOf(element), () => put(workbench, spotOf(element), fragment, disposalOf(element, spared)));
}

/** Gives the annotation's id. */
export function annotate(workbench: Workbench, node: NodeCursor, value: NodeValue): number {
  if (node.kind === Kind.annotation) throw invalid('An annotation cannot have one of its own');
  const existing = node.clone();
  if (existing.toFirstAttribute(1 << Kind.annotation)) {
    const { id } = existing;
    setValue(workbench, existing, value);
    return id;
  }
  const nodes = makeNodes(workbench, node.document, (builder) => writeLeaf(builder, Kind.annotation, value));
  putNew(workbench, node, spotAfterHead(node), nodes);
  return nodes.ids[0];
}
