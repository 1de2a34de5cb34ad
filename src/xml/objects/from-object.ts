/** Checks and copies an object that is to become XML, on the calling thread. The pool does the rest. */

import { isDate } from 'node:util/types';
import { describeType, invalid, SpindleError } from '../../common/errors.js';
import { findForbidden, isName } from '../read/characters.js';
import { describeCharacter, quoted } from '../read/fault.js';
import { ATTRIBUTE_PREFIX, ObjectSize, TEXT_FIELD } from './shape.js';

/** An attribute's field has its prefix. */
export type CheckedElement = [
  name: string,
  attributes: [field: string, value: string][],
  children: (CheckedElement | string)[],
];

function isFields(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && Object.prototype.toString.call(value) === '[object Object]';
}

class Checker {
  private readonly size = new ObjectSize();
  /** The fields that lead to the value at hand. */
  private readonly path: string[] = [];

  addElements(name: string, value: unknown, siblings: CheckedElement[2]): void {
    this.path.push(name);
    this.checkName(name);
    if (!Array.isArray(value)) siblings.push(this.element(name, value));
    else for (const item of value) if (item !== undefined) siblings.push(this.element(name, item));
    this.path.pop();
  }

  private element(name: string, content: unknown): CheckedElement {
    this.count(1, name.length);
    if (!isFields(content)) return [name, [], [this.text(content, '')]];
    const attributes: CheckedElement[1] = [];
    const children: CheckedElement[2] = [];
    for (const field of Object.keys(content)) {
      const value = content[field];
      if (value === undefined) continue;
      if (field === TEXT_FIELD) children.push(this.text(value, field));
      else if (field.startsWith(ATTRIBUTE_PREFIX)) attributes.push(this.attribute(field, value));
      else this.addElements(field, value, children);
    }
    return [name, attributes, children];
  }

  private attribute(field: string, value: unknown): [string, string] {
    const name = field.slice(ATTRIBUTE_PREFIX.length);
    this.checkName(name, field);
    this.count(1, name.length);
    return [field, this.text(value, field)];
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
    return text;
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
export function checkObject(object: unknown): CheckedElement {
  const fields = isFields(object) ? Object.entries(object).filter(([, value]) => value !== undefined) : [];
  if (fields.length !== 1 || Array.isArray(fields[0][1])) {
    throw invalid('A document is an object with one field, its root element, which is no array: { book: { … } }');
  }
  const roots: CheckedElement[] = [];
  new Checker().addElements(...fields[0], roots);
  return roots[0];
}
