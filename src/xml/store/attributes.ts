/** Edits of attributes and namespace declarations. None changes the namespace of a name that is there already. */

import { invalid } from '../../common/errors.js';
import type { NodeValue } from '../nodes.js';
import { XMLNS_URI } from '../read/events.js';
import { MAX_ATTRIBUTES, type XmlName } from '../read/index.js';
import { putNew, setValue } from './edits.js';
import { Kind } from './format.js';
import { attributesOf, findAttribute, namespacesAt, parentOf, typeOf } from './inspect.js';
import { makeNodes, writeAttribute } from './new-nodes.js';
import type { NodeCursor } from './node-cursor.js';
import { checkBinding, declarationOf, overCount, resolveName, type Scope, splitName } from './rules.js';
import { spotAfterHead } from './splice.js';
import type { Workbench } from './workbench.js';

export type NewAttribute = readonly [name: XmlName, value: NodeValue];

export function checkRoomFor(element: NodeCursor, added: number): void {
  const count = attributesOf(element).length + added;
  if (count > MAX_ATTRIBUTES) throw overCount('The number of attributes', count, MAX_ATTRIBUTES);
}

/** Gives the id of the last. */
function add(workbench: Workbench, element: NodeCursor, attributes: readonly NewAttribute[]): number {
  checkRoomFor(element, attributes.length);
  const nodes = makeNodes(workbench, element.document, (builder) => {
    for (const attribute of attributes) writeAttribute(builder, ...attribute);
  });
  putNew(workbench, element, spotAfterHead(element), nodes);
  return nodes.ids[nodes.ids.length - 1];
}

function takenPrefix(prefix: string, scope: Scope): Error {
  const what = prefix === '' ? 'The default namespace is' : `The prefix ${prefix} stands for`;
  return invalid(
    `${what} ${JSON.stringify(scope.get(prefix) ?? '')} there, and names depend on that. Use another prefix`,
  );
}

function declare(workbench: Workbench, element: NodeCursor, name: XmlName, value: NodeValue): number {
  const prefix = name.declares as string;
  const scope = namespacesAt(element);
  const uri = checkBinding(prefix, value);
  if ((scope.get(prefix) ?? (prefix === '' ? '' : uri)) !== uri) throw takenPrefix(prefix, scope);
  return findAttribute(element, name.qualified)?.id ?? add(workbench, element, [[name, uri]]);
}

/** A name without a prefix gets one that stands for its namespace. */
function prefixed(name: XmlName, namespace: string, scope: Scope): XmlName {
  if (name.prefix !== '' || namespace === '') return name;
  const prefix = [...scope].find(([other, uri]) => other !== '' && uri === namespace)?.[0];
  if (prefix === undefined) throw invalid(`An attribute in a namespace needs a prefix, as in "a:${name.local}"`);
  return splitName(`${prefix}:${name.local}`, true);
}

/** Gives the attribute's id. */
export function setAttribute(
  workbench: Workbench,
  element: NodeCursor,
  qualified: string,
  namespace: string | undefined,
  value: NodeValue,
): number {
  if (element.kind !== Kind.element) throw invalid(`A node of the type ${typeOf(element)} cannot have attributes`);
  const given = splitName(qualified, true);
  if (given.declares !== undefined) {
    if ((namespace ?? XMLNS_URI) === XMLNS_URI) return declare(workbench, element, given, value);
    throw invalid(`${qualified} declares a namespace, and is in none of yours. Leave the option namespace out`);
  }
  const scope = namespacesAt(element);
  const uri = namespace ?? resolveName(given, true, scope).uri;
  const existing = findAttribute(element, qualified, uri);
  if (existing !== undefined) {
    const { id } = existing;
    setValue(workbench, existing, value);
    return id;
  }
  const name = { ...prefixed(given, uri, scope), uri };
  const { prefix } = name;
  if (prefix === '' || scope.get(prefix) === uri) return add(workbench, element, [[name, value]]);
  if (scope.has(prefix)) throw takenPrefix(prefix, scope);
  return add(workbench, element, [
    [declarationOf(prefix), checkBinding(prefix, uri)],
    [name, value],
  ]);
}

/** Throws if a name would lose its namespace without this declaration. */
export function checkUnused(declaration: NodeCursor): void {
  const element = parentOf(declaration) as NodeCursor;
  const { name: prefix, localName, depth } = declaration;
  const uri = declaration.stringValue();
  if ((namespacesAt(parentOf(element) as NodeCursor).get(localName) ?? '') === uri) return;
  const node = element.clone();
  const written = declarationOf(localName).qualified;
  /** Of the element that declares the prefix again, while within it. */
  let hiddenFrom = Number.POSITIVE_INFINITY;
  do {
    if (node.depth <= hiddenFrom) hiddenFrom = Number.POSITIVE_INFINITY;
    const { kind } = node;
    if (hiddenFrom < node.depth || kind > Kind.attribute) continue;
    if (kind === Kind.element && node.depth >= depth && findAttribute(node, written) !== undefined) {
      hiddenFrom = node.depth;
    } else if (node.prefix === prefix && (kind === Kind.element || localName !== '')) {
      throw invalid(`${written} cannot be deleted, because ${node.qualifiedName} (node ${node.id}) needs it`);
    }
  } while (node.toNextOfAny(depth - 1));
}
