/** Writes a checked object as XML. fast-xml-parser does not escape enough, so that is done first. */

import type { CheckedElement } from './from-object.js';
import { MAX_OBJECT_DEPTH } from './limits.js';
import { ATTRIBUTE_PREFIX, fastXmlParser, TEXT_FIELD } from './shape.js';

const ORDERED_ATTRIBUTES = ':@';
const ESCAPES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** Tabs and line endings too, which a reader would change in an attribute. */
function escaped(text: string): string {
  return text.replace(/[&<>"\t\n\r]/g, (character) => ESCAPES[character] ?? `&#${character.charCodeAt(0)};`);
}

/** A node as the builder takes it when it is to keep the order. */
function ordered(node: CheckedElement | string): object {
  if (typeof node === 'string') return { [TEXT_FIELD]: escaped(node) };
  const [name, attributes, children] = node;
  const fields = attributes.map(([field, value]) => [field, escaped(value)]);
  return { [name]: children.map(ordered), [ORDERED_ATTRIBUTES]: Object.fromEntries(fields) };
}

export function toXml(root: CheckedElement): string {
  const builder = new (fastXmlParser().XMLBuilder)({
    attributeNamePrefix: ATTRIBUTE_PREFIX,
    textNodeName: TEXT_FIELD,
    ignoreAttributes: false,
    preserveOrder: true,
    processEntities: false,
    suppressBooleanAttributes: false,
    suppressEmptyNode: true,
    maxNestedTags: MAX_OBJECT_DEPTH + 1,
  });
  return builder.build([ordered(root)]);
}
