/** Start and end tags: their grammar, their attributes with the DTD's defaults, and the stack of open elements. */

import {
  AMPERSAND,
  APOSTROPHE,
  codeAt,
  EQUALS,
  GREATER,
  nameEnd,
  QUOTE,
  SLASH,
  SPACE,
  skipSpace,
} from './characters.js';
import type { AttributeList } from './dtd.js';
import { collapseSpaces, type Entities, lessInValue } from './entities.js';
import type { XmlHandler, XmlName } from './events.js';
import { expected, Fault, pastLimit, quoted } from './fault.js';
import { MAX_ATTRIBUTES, MAX_ELEMENT_DEPTH } from './limits.js';
import { NameTable, Scopes } from './names.js';

interface Attribute {
  name: XmlName;
  value: string;
  isId: boolean;
  defaulted: boolean;
}

const NO_ATTRIBUTES: Attribute[] = [];
/** Up to this many, comparing each with each is quicker than a set. */
const FEW_ATTRIBUTES = 12;

export class Tags {
  readonly open: XmlName[] = [];
  readonly attributeLists = new Map<string, AttributeList>();
  private readonly elementNames = new NameTable(false);
  private readonly attributeNames = new NameTable(true);
  private readonly scopes = new Scopes();

  constructor(
    private readonly handler: XmlHandler,
    private readonly entities: Entities,
  ) {}

  /** Reads the start tag at `start`, which must end before `bound`: the next `<`, or the end of all text. */
  start(text: string, start: number, bound: number): number {
    let at = nameEnd(text, start + 1);
    if (at === start + 1) throw new Fault(start, '"<" must begin a tag with a name. Write &lt; for the character');
    const name = this.elementNames.find(text.slice(start + 1, at), start + 1);
    let attributes = NO_ATTRIBUTES;
    for (;;) {
      const next = skipSpace(text, at);
      const code = codeAt(text, next);
      if (code === GREATER || code === SLASH) {
        const selfClosing = code === SLASH;
        if (selfClosing && codeAt(text, next + 1) !== GREATER) throw expected('">"', text, next + 1);
        this.enter(name, attributes, selfClosing, start);
        return next + (selfClosing ? 2 : 1);
      }
      if (next === at) throw expected(`a space, ">" or "/>" in the tag <${name.qualified}>`, text, at);
      if (attributes === NO_ATTRIBUTES) attributes = [];
      at = this.attribute(text, next, bound, attributes);
    }
  }

  /** Reads the end tag at `start`. The first `floor` open elements are not its to close. */
  end(text: string, start: number, floor: number): number {
    const { open } = this;
    if (open.length === floor) throw wrongEndTag(text, start, undefined);
    const name = open[open.length - 1];
    const end = start + 2 + name.qualified.length;
    const close = skipSpace(text, end);
    if (codeAt(text, close) !== GREATER || text.slice(start + 2, end) !== name.qualified) {
      throw wrongEndTag(text, start, name.qualified);
    }
    open.pop();
    this.leave(name);
    return close + 1;
  }

  private attribute(text: string, start: number, bound: number, attributes: Attribute[]): number {
    const end = nameEnd(text, start);
    if (end === start) throw expected('the name of an attribute, ">" or "/>"', text, start);
    const name = this.attributeNames.find(text.slice(start, end), start);
    const equals = skipSpace(text, end);
    if (codeAt(text, equals) !== EQUALS) throw expected(`"=" after the attribute ${name.qualified}`, text, equals);
    const opening = skipSpace(text, equals + 1);
    const quote = codeAt(text, opening);
    if (quote !== QUOTE && quote !== APOSTROPHE)
      throw expected(`quotes around ${name.qualified}'s value`, text, opening);
    checkCount(attributes, start);
    let closing = plainEnd(text, opening + 1, bound, quote);
    let value: string;
    if (codeAt(text, closing) === quote) value = text.slice(opening + 1, closing);
    else {
      closing = text.indexOf(text[opening], closing);
      if (closing < 0 || closing > bound) {
        throw bound < text.length ? lessInValue(bound) : new Fault(opening, 'this quote is never closed');
      }
      value = this.entities.attributeValue(text, opening + 1, closing);
    }
    attributes.push({ name, value, isId: false, defaulted: false });
    return closing + 1;
  }

  private enter(unresolved: XmlName, written: Attribute[], selfClosing: boolean, at: number): void {
    const { open } = this;
    if (open.length === MAX_ELEMENT_DEPTH) throw pastLimit(at, 'elements nest too deeply', MAX_ELEMENT_DEPTH, 'levels');
    const list = this.attributeLists.size === 0 ? undefined : this.attributeLists.get(unresolved.qualified);
    const attributes = list === undefined ? written : this.withDeclared(list, written, at);
    if (attributes.length > 0) this.resolveAttributes(attributes, at);
    const name = this.elementNames.resolve(unresolved, this.scopes, at);
    this.handler.startElement(name, attributes, selfClosing);
    if (selfClosing) this.leave(name);
    else open.push(name);
  }

  private leave(name: XmlName): void {
    this.scopes.leave(this.open.length);
    this.handler.endElement(name);
  }

  private withDeclared({ types, defaults }: AttributeList, written: Attribute[], at: number): Attribute[] {
    for (const attribute of written) {
      const type = types.get(attribute.name.qualified) ?? 'CDATA';
      if (type !== 'CDATA') attribute.value = collapseSpaces(attribute.value);
      attribute.isId = type === 'ID';
    }
    if (defaults.length === 0) return written;
    const given = new Set(written.map(({ name }) => name.qualified));
    const attributes = [...written];
    for (const { name, value } of defaults) {
      if (given.has(name)) continue;
      checkCount(attributes, at);
      this.entities.charge(name.length + value.length, at);
      const isId = types.get(name) === 'ID';
      attributes.push({ name: this.attributeNames.find(name, at), value, isId, defaulted: true });
    }
    return attributes;
  }

  private resolveAttributes(attributes: Attribute[], at: number): void {
    let prefixed = false;
    for (const { name, value } of attributes) {
      if (name.declares !== undefined) this.scopes.declare(name.declares, value, this.open.length, at);
      else if (name.prefix !== '') prefixed = true;
    }
    if (prefixed) {
      for (const attribute of attributes) {
        attribute.name = this.attributeNames.resolve(attribute.name, this.scopes, at);
        if (attribute.name.qualified === 'xml:id') attribute.isId = true;
      }
    }
    const twice = attributes.length > 1 ? repeatedName(attributes) : undefined;
    if (twice !== undefined) throw new Fault(at, `this tag has the attribute ${twice.qualified} twice`);
  }
}

function wrongEndTag(text: string, start: number, due: string | undefined): Fault {
  const end = nameEnd(text, start + 2);
  if (end === start + 2) return expected('the name of an element', text, end);
  const written = text.slice(start + 2, end);
  if (written === due) return expected('">"', text, skipSpace(text, end));
  if (due === undefined) return new Fault(start, `the end tag ${quoted(written)} has no start tag`);
  return new Fault(start, `expected </${due}>, but found the end tag ${quoted(written)}`);
}

/** How far an attribute's value needs no normalizing. */
function plainEnd(text: string, from: number, bound: number, quote: number): number {
  for (let at = from; at < bound; at++) {
    const code = text.charCodeAt(at);
    if (code === quote || code === AMPERSAND || code < SPACE) return at;
  }
  return bound;
}

function checkCount(attributes: Attribute[], at: number): void {
  if (attributes.length < MAX_ATTRIBUTES) return;
  throw pastLimit(at, 'an element has too many attributes', MAX_ATTRIBUTES, 'attributes');
}

function repeatedName(attributes: Attribute[]): XmlName | undefined {
  if (attributes.length > FEW_ATTRIBUTES) {
    const seen = new Set<string>();
    return attributes.find(({ name }, index) => seen.add(`${name.local} ${name.uri}`).size === index)?.name;
  }
  for (let later = 1; later < attributes.length; later++) {
    const { name } = attributes[later];
    for (let earlier = 0; earlier < later; earlier++) {
      const other = attributes[earlier].name;
      if (other.local === name.local && other.uri === name.uri) return name;
    }
  }
  return undefined;
}
