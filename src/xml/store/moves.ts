/** Moves a node, with all that is within it. They keep their ids, and their names keep their namespaces. */

import { invalid } from '../../common/errors.js';
import { Cursor } from '../../engine/btree/cursor.js';
import { rootOf } from '../../engine/txn/view.js';
import type { Placement } from '../protocol.js';
import { MAX_ELEMENT_DEPTH } from '../read/index.js';
import { checkRoomFor, type NewAttribute } from './attributes.js';
import { encodeRun, rangeOfNode, runsOf } from './content-changes.js';
import { containsNode } from './document-order.js';
import type { DocumentRecord } from './documents.js';
import { checkDepth, deepen, destination, onlyBesideRoot, put, removalOf } from './edits.js';
import { CHILD_KINDS, contentKey, idKey, isAmong, Kind, numberAt, VALUE_POSITION } from './format.js';
import { findAttribute, namespacesAt, parentOf, typeOf } from './inspect.js';
import { makeNodes, writeAttribute } from './new-nodes.js';
import type { NodeCursor } from './node-cursor.js';
import { decodeSegment } from './node-table.js';
import { declarationOf } from './rules.js';
import { NOTHING, rowsOf, spotAfterHead, spotOf } from './splice.js';
import { storedIn } from './stored-value.js';
import { visitApart } from './subtrees.js';
import type { Workbench } from './workbench.js';

/** Those that give an element, under its new parent, the bindings that it has now. */
function declarationsFor(element: NodeCursor, parent: NodeCursor): NewAttribute[] {
  const now = new Map([['', ''], ...namespacesAt(parentOf(element) as NodeCursor)]);
  const then = namespacesAt(parent);
  return [...now]
    .filter(([prefix, uri]) => (then.get(prefix) ?? '') !== uri)
    .map(([prefix, uri]): NewAttribute => [declarationOf(prefix), uri])
    .filter(([{ qualified }]) => findAttribute(element, qualified) === undefined);
}

/** A depth that no element within `element` will exceed. It looks at them only if the limit may be near. */
function depthAfterMove(element: NodeCursor, parent: NodeCursor): number {
  const { depth } = element;
  const shift = parent.depth + 1 - depth;
  const { height } = element.navigator.documents.get(element.document) as DocumentRecord;
  if (height + shift <= MAX_ELEMENT_DEPTH) return height + shift;
  let deepest = depth;
  for (const node = element.clone(); node.toNext(depth); ) {
    if (node.kind === Kind.element) deepest = Math.max(deepest, node.depth);
  }
  return deepest + shift;
}

/** Files what lies apart from some nodes under another document. */
function transfer(workbench: Workbench, nodes: readonly number[], from: number, document: number): void {
  const { draft, collection, writing } = workbench;
  const cursor = new Cursor(writing.methods.pager);
  for (const node of nodes) {
    const range = rangeOfNode(from, node);
    for (let position = VALUE_POSITION; ; position++) {
      const rank = cursor.open(rootOf(draft, collection.content)).rankOf(contentKey(from, node, position));
      if (rank >= cursor.endOf(range)) break;
      cursor.moveTo(rank);
      position = numberAt(cursor.key, 2);
      const bytes = storedIn(cursor);
      draft.put(collection.content, contentKey(document, node, position), bytes);
      const runs = position === VALUE_POSITION ? [] : runsOf(decodeSegment(bytes), { document, node, position });
      for (const run of runs) draft.put(collection.ids, idKey(run.last), encodeRun(run));
    }
    draft.clear(collection.content, range);
  }
  workbench.changed();
}

export function move(workbench: Workbench, node: NodeCursor, target: NodeCursor, placement: Placement): void {
  const { id, kind, document: source } = node;
  const { id: targetId, document } = target;
  if (!isAmong(kind, CHILD_KINDS)) throw invalid(`A node of the type ${typeOf(node)} cannot be moved`);
  const [parent] = destination(target, placement);
  const isElement = kind === Kind.element;
  if (isElement && node.depth === 1) throw invalid('A root element cannot be moved. Insert what its export gives');
  if (containsNode(node, parent)) throw invalid('A node cannot be moved into itself');
  if (parent.depth === 0 && kind !== Kind.comment && kind !== Kind.instruction) throw onlyBesideRoot();
  if (node.isSame(target)) return;
  const depth = isElement ? depthAfterMove(node, parent) : 0;
  const declarations = isElement ? declarationsFor(node, parent) : [];
  checkDepth(depth);
  if (declarations.length > 0) checkRoomFor(node, declarations.length);
  const added = makeNodes(workbench, document, (builder) => {
    for (const declaration of declarations) writeAttribute(builder, ...declaration);
  });
  const rows = rowsOf(node);
  const apart: number[] = [];
  if (document !== source) {
    visitApart(node.navigator, node.segment, rows.from, rows.to, { node: (found) => apart.push(found) });
  }
  const arrival = { document, parent: parent.id, removed: [], added: [id] };
  const found = (wanted: number): NodeCursor => workbench.navigator.node(wanted) as NodeCursor;
  workbench.change(removalOf(node), () => put(workbench, spotOf(node), NOTHING));
  workbench.change(arrival, () => {
    transfer(workbench, apart, source, document);
    put(workbench, destination(found(targetId), placement)[1], { rows: [rows], pieces: [] });
    if (declarations.length > 0) put(workbench, spotAfterHead(found(id)), added);
    deepen(workbench, document, depth);
  });
}
