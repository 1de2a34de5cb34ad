/** A document as a tree of plain objects, and the same shape read from XML and from a collection. */

import { XmlReader } from '../../dist/src/xml/read/index.js';

export const textOfValue = (value) => (Buffer.isBuffer(value) ? value.toString('base64') : String(value));

export function modelNode({ id, type, localName = '', namespace = '', value }) {
  return { id, type, localName, namespace, value, attributes: [], children: [], parent: undefined, note: undefined };
}

export function* within(node) {
  yield node;
  for (const child of node.children) yield* within(child);
}

export function detach(node) {
  const list = node.type === 'attribute' ? node.parent.attributes : node.parent.children;
  list.splice(list.indexOf(node), 1);
}

export function attach(node, target, placement) {
  node.parent = placement === 'before' || placement === 'after' ? target.parent : target;
  const { children } = node.parent;
  const at = children.indexOf(target);
  children.splice({ append: children.length, prepend: 0, before: at, after: at + 1 }[placement], 0, node);
}

/** By the handles' own calls. It leaves out namespace declarations. */
export async function readModel(handle, parent) {
  const node = { ...modelNode(handle), parent };
  if (node.type !== 'element' && node.type !== 'document') return node;
  const [attributes, children] = await Promise.all([handle.attributes(), handle.children()]);
  node.attributes = attributes
    .filter(({ type }) => type === 'attribute')
    .map((item) => ({ ...modelNode(item), parent: node }));
  node.children = await Promise.all(children.map((child) => readModel(child, node)));
  for (const item of [...node.attributes, ...node.children]) item.parent = node;
  return node;
}

/** Ids, names and typed values. */
export function outline({ id, type, localName, namespace, value, attributes, children }) {
  return [id, type, localName, namespace, value, attributes.map(outline), children.map(outline)];
}

function addText(events, text) {
  if (events.at(-1)?.[0] === 'text') events.at(-1)[1] += text;
  else if (text !== '') events.push(['text', text]);
}

/** What a reader should report of it. */
export function meaningOf(node, events = []) {
  const { type, localName, namespace, value } = node;
  if (type === 'text') addText(events, textOfValue(value));
  else if (type === 'element') {
    events.push([
      'start',
      localName,
      namespace,
      node.attributes.map((a) => [a.localName, a.namespace, textOfValue(a.value)]),
    ]);
  } else if (type !== 'document') events.push([type, localName, value]);
  for (const child of node.children) meaningOf(child, events);
  if (type === 'element') events.push(['end']);
  return events;
}

export function meaningOfXml(xml) {
  const events = [];
  const reader = new XmlReader({
    startElement({ local, uri }, all) {
      const attributes = all.filter(({ name }) => name.declares === undefined);
      events.push(['start', local, uri, attributes.map(({ name, value }) => [name.local, name.uri, value])]);
    },
    endElement: () => events.push(['end']),
    text: (text) => addText(events, text),
    cdata: (text) => events.push(['cdata', '', text]),
    comment: (text) => events.push(['comment', '', text]),
    processingInstruction: (target, data) => events.push(['processing-instruction', target, data]),
  });
  reader.write(xml);
  reader.end();
  return events;
}
