import { invalid } from '../../common/errors.js';
import type { Writing } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { NodeRecord, NodeValue } from '../nodes.js';
import type { AttributeKey, NodeOrder, Placement } from '../protocol.js';
import { checkUnused, setAttribute } from '../store/attributes.js';
import type { DocumentRecord } from '../store/documents.js';
import { annotate, insert, remove, setValue } from '../store/edits.js';
import { Kind } from '../store/format.js';
import { findAttribute, recordOf } from '../store/inspect.js';
import { move } from '../store/moves.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { deleteDocument } from '../store/whole-documents.js';
import { Workbench } from '../store/workbench.js';
import { requireTarget } from './documents.js';

export interface Valued {
  readonly id: number;
  readonly value: NodeValue;
}

export interface Insertion {
  readonly id: number;
  readonly placement: Placement;
  /** XML, a node to create, or the id of one to move. */
  readonly content: string | NodeOrder | number;
}

/** An edit of the node `id`, which gives the id of the node to answer with. */
function editing<Input extends { readonly id: number }>(
  edit: (workbench: Workbench, node: NodeCursor, input: Input) => number,
): (writing: Writing, main: TreeId, input: Input) => NodeRecord {
  return (writing, main, input) => {
    const workbench = new Workbench(writing, main);
    const id = edit(workbench, requireTarget(workbench.navigator, input.id), input);
    return recordOf(requireTarget(workbench.navigator, id));
  };
}

function deleteNode(workbench: Workbench, node: NodeCursor | undefined): boolean {
  if (node === undefined) return false;
  const { kind, depth, id } = node;
  if (kind === Kind.element && depth === 1)
    throw invalid('A document needs its root element. Delete or replace the document');
  if (kind === Kind.namespace) checkUnused(node);
  if (kind === Kind.document) deleteDocument(workbench, workbench.navigator.documents.get(id) as DocumentRecord);
  else remove(workbench, node);
  return true;
}

export const editWrites = {
  insert: editing((workbench, target, { placement, content }: Insertion) => {
    if (typeof content !== 'number') return insert(workbench, target, placement, content);
    move(workbench, requireTarget(workbench.navigator, content), target, placement);
    return content;
  }),

  setValue: editing((workbench, node, { id, value }: Valued) => {
    setValue(workbench, node, value);
    return id;
  }),

  annotate: editing((workbench, node, { value }: Valued) => annotate(workbench, node, value)),

  setAttribute: editing((workbench, element, { name, namespace, value }: AttributeKey & Valued) =>
    setAttribute(workbench, element, name, namespace, value),
  ),

  deleteAttribute(writing: Writing, main: TreeId, { id, name, namespace }: AttributeKey): boolean {
    const workbench = new Workbench(writing, main);
    return deleteNode(workbench, findAttribute(requireTarget(workbench.navigator, id), name, namespace));
  },

  deleteNode(writing: Writing, main: TreeId, id: number): boolean {
    const workbench = new Workbench(writing, main);
    return deleteNode(workbench, workbench.navigator.node(id));
  },
};
