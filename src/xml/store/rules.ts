/** What keeps edited documents readable as XML. Each check throws before anything has changed. */

import { Slice } from '../../common/bytes.js';
import { invalid, SpindleError } from '../../common/errors.js';
import { MAX_VALUE_CHARACTERS } from '../limits.js';
import type { NodeValue } from '../nodes.js';
import { describeCharacter, quoted } from '../read/fault.js';
import { findForbidden, isName, MAX_NAME_CHARACTERS, XML_URI, XMLNS_URI, type XmlName } from '../read/index.js';
import { Form, Kind } from './format.js';
import { FORM_SHIFT } from './node-table.js';

/** Prefixes and their namespaces, as `namespacesAt` gives them. */
export type Scope = ReadonlyMap<string, string>;

/** A value as the packer takes it. */
interface StoredValue {
  /** Its form. */
  readonly flags: number;
  readonly content: string | Slice;
}

const NOT_WITHIN: Readonly<Record<number, [pattern: RegExp, rule: string]>> = {
  [Kind.cdata]: [/]]>|\r/, 'A CDATA section cannot hold "]]>" or a carriage return. Use a text node'],
  [Kind.comment]: [/--|-$|\r/, 'A comment cannot hold "--" or a carriage return, nor end with "-"'],
  [Kind.instruction]: [
    /\?>|\r|^[ \t\n]/,
    'A processing instruction cannot hold "?>" or a carriage return, nor begin with white space',
  ],
};
/** The most characters that export writes for one. */
const ESCAPED_LENGTH = 6;

export function overCount(what: string, count: number, limit: number): SpindleError {
  return new SpindleError('SPINDLE_LIMIT', `${what} would be ${count}, and the limit is ${limit}`);
}

function checkLength(characters: number): void {
  if (characters > MAX_VALUE_CHARACTERS) throw overCount("The value's length as XML", characters, MAX_VALUE_CHARACTERS);
}

function checkCharacters(text: string): void {
  const at = findForbidden(text);
  if (at >= 0) throw invalid(`XML cannot hold the character ${describeCharacter(text, at)}. Store the value as bytes`);
}

export function checkValue(kind: number, value: NodeValue): StoredValue {
  const [pattern, rule] = NOT_WITHIN[kind] ?? [];
  if (typeof value === 'string') {
    checkLength(value.length);
    checkCharacters(value);
    if (pattern?.test(value)) throw invalid(rule);
    if (pattern === undefined && value.length * ESCAPED_LENGTH > MAX_VALUE_CHARACTERS) {
      const escaped = value.length - value.replace(kind === Kind.text ? /[&<>\r]/g : /[&<"\t\n\r]/g, '').length;
      checkLength(value.length + escaped * (ESCAPED_LENGTH - 1));
    }
    return { flags: 0, content: value };
  }
  if (pattern !== undefined) throw invalid('Only text nodes, attributes and annotations can hold integers and bytes');
  if (typeof value === 'bigint') return { flags: Form.integer << FORM_SHIFT, content: String(value) };
  checkLength(Math.ceil(value.length / 3) * 4);
  return {
    flags: Form.binary << FORM_SHIFT,
    content: Slice.of(Buffer.from(value.buffer, value.byteOffset, value.length)),
  };
}

function checkNameLength(name: string): void {
  if (name.length > MAX_NAME_CHARACTERS)
    throw overCount(`The length of ${quoted(name)}`, name.length, MAX_NAME_CHARACTERS);
}

export function checkPlainName(name: string): string {
  checkNameLength(name);
  if (isName(name) && !name.includes(':')) return name;
  throw invalid(`${quoted(name)} is not an XML name without a prefix`);
}

/** The stored value of a processing instruction. */
export function instructionOf(target: string, data: NodeValue): string {
  if (checkPlainName(target).toLowerCase() === 'xml') throw invalid('A processing instruction cannot be called "xml"');
  checkValue(Kind.instruction, data);
  return data === '' ? target : `${target} ${data}`;
}

/** The name's `uri` is empty. */
export function splitName(qualified: string, isAttribute: boolean): XmlName {
  const parts = qualified.split(':');
  checkNameLength(qualified);
  if (parts.length > 2 || !parts.every(isName)) throw invalid(`${quoted(qualified)} is not an XML name`);
  const [prefix, local] = parts.length === 2 ? parts : ['', qualified];
  const declares = isAttribute && parts[0] === 'xmlns' ? (parts[1] ?? '') : undefined;
  return { qualified, prefix, local, uri: '', declares, mark: 0 };
}

export function declarationOf(prefix: string): XmlName {
  return splitName(prefix === '' ? 'xmlns' : `xmlns:${prefix}`, true);
}

export function checkBinding(prefix: string, uri: NodeValue): string {
  if (typeof uri !== 'string') throw invalid('A namespace must be a string');
  checkNameLength(uri);
  checkCharacters(uri);
  if (prefix === 'xmlns' || uri === XMLNS_URI) throw invalid('The prefix xmlns and its namespace cannot be declared');
  if ((prefix === 'xml') !== (uri === XML_URI))
    throw invalid(`The prefix xml and ${XML_URI} belong to each other alone`);
  if (prefix !== '' && uri === '') throw invalid(`The prefix ${prefix} needs a namespace that is not empty`);
  return uri;
}

/** Gives a name the namespace that its prefix has. */
export function resolveName(name: XmlName, isAttribute: boolean, scope: Scope): XmlName {
  const { prefix, qualified } = name;
  const uri = prefix === '' ? ((isAttribute ? '' : scope.get('')) ?? '') : scope.get(prefix);
  if (uri === undefined) throw invalid(`The prefix of ${qualified} is not declared there. Give its namespace`);
  return { ...name, uri };
}

export function isIdName({ uri, local }: XmlName): boolean {
  return uri === XML_URI && local === 'id';
}
