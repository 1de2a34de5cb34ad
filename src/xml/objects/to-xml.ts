/** Turns a plain object into XML. fast-xml-parser writes whatever it is given, so all is checked and escaped first. */

import { isDate } from 'node:util/types';
import { describeType, invalid, SpindleError } from '../../common/errors.js';
import { findForbidden, isName } from '../read/characters.js';
import { describeCharacter, quoted } from '../read/fault.js';
import { MAX_OBJECT_DEPTH } from './limits.js';
import { ATTRIBUTE_PREFIX, fastXmlParser, ObjectSize, TEXT_FIELD } from './shape.js';

/** A node as the builder takes it when it is to keep the order. */
type Ordered = Record<string, unknown>;

const ORDERED_ATTRIBUTES = ':@';
const ESCAPES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** Tabs and line endings too, which a reader would change in an attribute. */
function escaped(text: string): string {
  return text.replace(/[&<>"\t\n\r]/g, (character) => ESCAPES[character] ?? `&#${character.charCodeAt(0)};`);
}

function isFields(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

function fieldsOf(object: Record<string, unknown>): [string, unknown][] {
  return Object.entries(object).filter(([, value]) => value !== undefined);
}

class Ordering {
  private readonly size = new ObjectSize();
  /** The fields that lead to the value at hand. */
  private readonly path: string[] = [];

  elements(name: string, value: unknown): Ordered[] {
    this.path.push(name);
    this.checkName(name);
    const items = Array.isArray(value) ? value : [value];
    const elements = items.filter((item) => item !== undefined).map((item) => this.element(name, item));
    this.path.pop();
    return elements;
  }

  private element(name: string, content: unknown): Ordered {
    this.count(1, name.length);
    if (!isFields(content)) return { [name]: [{ [TEXT_FIELD]: this.text(content, '') }] };
    const attributes: Record<string, string> = {};
    const children = fieldsOf(content).flatMap(([field, value]): Ordered[] => {
      if (field === TEXT_FIELD) return [{ [TEXT_FIELD]: this.text(value, field) }];
      if (!field.startsWith(ATTRIBUTE_PREFIX)) return this.elements(field, value);
      this.checkName(field.slice(ATTRIBUTE_PREFIX.length), field);
      this.count(1, field.length - ATTRIBUTE_PREFIX.length);
      attributes[field] = this.text(value, field);
      return [];
    });
    return { [name]: children, [ORDERED_ATTRIBUTES]: attributes };
  }

  private text(value: unknown, field: string): string {
    const text = spelled(value);
    if (text === undefined) {
      const kinds = 'a string, a finite number, a bigint, a boolean, a valid date or null';
      throw this.refusal(field, `is ${describeType(value)}. Text is made only of ${kinds}`);
    }
    this.count(0, text.length);
    const at = findForbidden(text);
    if (at >= 0) throw this.refusal(field, `holds ${describeCharacter(text, at)}, which XML does not allow`);
    return escaped(text);
  }

  private checkName(name: string, field = ''): void {
    if (isName(name)) return;
    const rule = 'A name begins with a letter or "_", and goes on with these, digits, "-" or "."';
    throw this.refusal(field, `cannot be stored, as ${quoted(name)} is not an XML name. ${rule}`);
  }

  private count(nodes: number, characters: number): void {
    const limit = this.size.add(nodes, characters, this.path.length);
    if (limit === undefined) return;
    const wayOut = 'See that it does not contain itself, or store it in parts';
    throw new SpindleError('SPINDLE_LIMIT', `The object passes the limit of ${limit}. ${wayOut}`);
  }

  private refusal(field: string, problem: string): SpindleError {
    return invalid(`The field ${quoted([...this.path, field].filter(Boolean).join('.'))} ${problem}`);
  }
}

function spelled(value: unknown): string | undefined {
  if (value === null) return '';
  if (isDate(value)) return Number.isNaN(value.getTime()) ? undefined : value.toISOString();
  const isText = ['string', 'boolean', 'bigint'].includes(typeof value) || Number.isFinite(value);
  return isText ? String(value) : undefined;
}

/** The object has one field, which is the root element. */
export function objectToXml(object: unknown): string {
  const fields = isFields(object) ? fieldsOf(object) : [];
  if (fields.length !== 1 || Array.isArray(fields[0][1])) {
    throw invalid('A document is an object with one field, its root element, which is no array: { book: { … } }');
  }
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
  return builder.build(new Ordering().elements(...fields[0]));
}
