/** What can be asked about the node at a cursor. None of these moves it. */

import type { NodeRecord, NodeType, NodeValue } from '../nodes.js';
import { XML_URI } from '../read/index.js';
import { Form, Kind } from './format.js';
import type { NodeCursor } from './node-cursor.js';

const TYPES: Readonly<Record<number, NodeType>> = {
  [Kind.document]: 'document',
  [Kind.element]: 'element',
  [Kind.attribute]: 'attribute',
  [Kind.namespace]: 'namespace',
  [Kind.text]: 'text',
  [Kind.cdata]: 'cdata',
  [Kind.comment]: 'comment',
  [Kind.instruction]: 'processing-instruction',
  [Kind.annotation]: 'annotation',
};

export function typeOf(node: NodeCursor): NodeType {
  return TYPES[node.kind];
}

export function parentOf(node: NodeCursor): NodeCursor | undefined {
  const parent = node.clone();
  return parent.toParent() ? parent : undefined;
}

/** What the calling thread makes a handle of. */
export function recordOf(node: NodeCursor): NodeRecord {
  const { id, document, kind, localName, prefixName, namespaceUri } = node;
  const value = kind === Kind.element || kind === Kind.document ? undefined : valueOfLeaf(node);
  return { id, document, type: TYPES[kind], localName, prefix: prefixName, namespace: namespaceUri, value };
}

export function valueOfLeaf(node: NodeCursor): NodeValue {
  if (node.form === Form.binary) return node.bytes().toBuffer();
  return node.form === Form.integer ? BigInt(node.stringValue()) : node.stringValue();
}

/** The prefixes that are bound at a node, `xml` among them, and their URIs. That of the default namespace is empty. */
export function namespacesAt(node: NodeCursor): Map<string, string> {
  const bound = new Map([['xml', XML_URI]]);
  const element = node.clone();
  const declaration = node.clone();
  do {
    let more = declaration.moveTo(element).toFirstAttribute(1 << Kind.namespace);
    for (; more; more = declaration.toNextAttribute(1 << Kind.namespace)) {
      if (!bound.has(declaration.localName)) bound.set(declaration.localName, declaration.stringValue());
    }
  } while (element.toParent());
  if (bound.get('') === '') bound.delete('');
  return bound;
}

/** With the namespace declarations, in the order written. */
export function attributesOf(element: NodeCursor): NodeCursor[] {
  const kinds = (1 << Kind.attribute) | (1 << Kind.namespace);
  const found: NodeCursor[] = [];
  const item = element.clone();
  for (let more = item.toFirstAttribute(kinds); more; more = item.toNextAttribute(kinds)) found.push(item.clone());
  return found;
}

/** That of a declaration too. */
export function writtenName(node: NodeCursor): string {
  const { qualifiedName } = node;
  return node.kind === Kind.namespace ? `xmlns${qualifiedName && `:${qualifiedName}`}` : qualifiedName;
}

/** Without a namespace it goes by the name as written. With one, the prefix does not count. */
export function findAttribute(element: NodeCursor, name: string, namespace?: string): NodeCursor | undefined {
  const local = name.slice(name.indexOf(':', 1) + 1);
  return attributesOf(element).find((item) =>
    namespace === undefined
      ? writtenName(item) === name
      : item.kind === Kind.attribute && item.localName === local && item.namespaceUri === namespace,
  );
}
