/** Makes the nodes that an edit asks for, without storing them. */

import { invalid, SpindleError } from '../../common/errors.js';
import type { NodeValue } from '../nodes.js';
import type { ElementOrder, NodeOrder } from '../protocol.js';
import { MAX_ATTRIBUTES, MAX_OPEN_DECLARATIONS, type XmlHandler, type XmlName, XmlReader } from '../read/index.js';
import { NodeBuilder } from './builder.js';
import { escapeAttribute } from './exporter.js';
import { Kind } from './format.js';
import { MARKED } from './node-table.js';
import {
  checkBinding,
  checkValue,
  declarationOf,
  instructionOf,
  isIdName,
  overCount,
  resolveName,
  type Scope,
  splitName,
} from './rules.js';
import { type Fragment, fragmentOf } from './splice.js';
import type { Workbench } from './workbench.js';

export interface NewNodes extends Fragment {
  /** Of those that are not within another. */
  readonly ids: readonly number[];
  /** How deep its elements nest. */
  readonly height: number;
  /** How many it has of each kind. */
  readonly counts: readonly number[];
}

export function makeNodes(workbench: Workbench, document: number, write: (builder: NodeBuilder) => void): NewNodes {
  const ids: number[] = [];
  const takeId = (depth: number): number => {
    const id = workbench.ids.take();
    if (depth === 0) ids.push(id);
    return id;
  };
  let builder: NodeBuilder | undefined;
  const fragment = fragmentOf(document, (packer) => {
    builder = new NodeBuilder(packer, workbench.names, takeId);
    write(builder);
  });
  const { height, counts } = builder as NodeBuilder;
  return { ...fragment, ids, height, counts };
}

export function writeAttribute(builder: NodeBuilder, name: XmlName, value: NodeValue): void {
  const { flags, content } = checkValue(Kind.attribute, value);
  builder.attribute(name, isIdName(name) ? flags | MARKED : flags, content);
}

export function writeLeaf(builder: NodeBuilder, kind: Kind, value: NodeValue): void {
  const { flags, content } = checkValue(kind, value);
  builder.leaf(kind | flags, content);
}

export function writeNode(builder: NodeBuilder, node: NodeOrder, scope: Scope): void {
  if (node.type === 'element') writeElement(builder, node, scope);
  else if (node.type === 'processing-instruction') builder.leaf(Kind.instruction, instructionOf(node.name, node.value));
  else writeLeaf(builder, Kind[node.type], node.value);
}

function writeElement(builder: NodeBuilder, element: ElementOrder, outer: Scope): void {
  const name = splitName(element.name, false);
  const attributes = element.attributes.map(([qualified, value]) => ({ name: splitName(qualified, true), value }));
  const scope = new Map(outer);
  for (const {
    name: { declares },
    value,
  } of attributes) {
    if (declares !== undefined) scope.set(declares, checkBinding(declares, value));
  }
  const { namespace } = element;
  if (namespace !== undefined && (scope.get(name.prefix) ?? '') !== namespace) {
    if (attributes.some(({ name: { declares } }) => declares === name.prefix)) {
      throw invalid(`The attributes of ${name.qualified} declare another namespace than the one that it is given`);
    }
    scope.set(name.prefix, checkBinding(name.prefix, namespace));
    attributes.unshift({ name: declarationOf(name.prefix), value: namespace });
  }
  if (attributes.length > MAX_ATTRIBUTES)
    throw overCount('The number of attributes', attributes.length, MAX_ATTRIBUTES);
  if (scope.size > MAX_OPEN_DECLARATIONS) throw overCount('The number of prefixes', scope.size, MAX_OPEN_DECLARATIONS);
  builder.startElement(resolveName(name, false, scope), [], true);
  const seen = new Set<string>();
  for (const { name: given, value } of attributes) {
    const attribute = given.declares === undefined ? resolveName(given, true, scope) : given;
    const identity = given.declares === undefined ? `${attribute.local} ${attribute.uri}` : given.qualified;
    if (seen.has(identity)) throw invalid(`${name.qualified} would have the attribute ${given.qualified} twice`);
    seen.add(identity);
    writeAttribute(builder, attribute, value);
  }
  for (const child of element.children) writeNode(builder, child, scope);
  builder.endElement();
}

/** The element that a fragment is read within. */
const WRAPPER = 'spindle-fragment';

/** The reader's message, as if it had been given the fragment alone. */
function withoutWrapper(message: string, opening: string): string {
  return message
    .replace(/line 1, column (\d+)/, (_, column) => `line 1, column ${Number(column) - [...opening].length}`)
    .replace(new RegExp(`expected </${WRAPPER}>, but found (.*)`), '$1 has no start tag')
    .replace(new RegExp(`expected (</.*>), but found the end tag "${WRAPPER}"`), 'the input ends before $1');
}

/** Reads XML that could stand within an element where `scope` holds. */
export function writeXml(builder: NodeBuilder, xml: string, scope: Scope): void {
  const bound = [...scope].filter(([prefix]) => prefix !== 'xml');
  const declarations = bound.map(([prefix, uri]) => ` ${declarationOf(prefix).qualified}="${escapeAttribute(uri)}"`);
  const opening = `<${WRAPPER}${declarations.join('')}>`;
  let depth = 0;
  const handler: XmlHandler = {
    startElement: (...element) => depth++ > 0 && builder.startElement(...element),
    endElement: () => --depth > 0 && builder.endElement(),
    text: (text) => builder.text(text),
    cdata: (text) => builder.cdata(text),
    comment: (text) => builder.comment(text),
    processingInstruction: (target, data) => builder.processingInstruction(target, data),
  };
  try {
    const reader = new XmlReader(handler, { name: 'the fragment' });
    reader.write(`${opening}${xml}</${WRAPPER}>`);
    reader.end();
  } catch (error) {
    if (!(error instanceof SpindleError)) throw error;
    throw new SpindleError(error.code, withoutWrapper(error.message, opening));
  }
}
