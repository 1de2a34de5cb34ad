/** The document type declaration. Its internal subset is read and checked; nothing external ever is. */

import { DtdText, parameterInDeclaration } from './dtd-text.js';
import { collapseSpaces, type Entities, referencedCharacter, referenceEnd } from './entities.js';
import type { ExternalId, XmlDoctype, XmlNotation } from './events.js';
import { Fault, pastLimit, quoted } from './fault.js';
import { MAX_DECLARATIONS } from './limits.js';
import { commentEnd, INCOMPLETE, instructionEnd, readInstruction } from './markup.js';

/** What the internal subset says of one element's attributes. */
export interface AttributeList {
  readonly types: Map<string, string>;
  readonly defaults: { readonly name: string; readonly value: string }[];
}

const ATTRIBUTE_TYPE = /^(CDATA|ID|IDREFS?|ENTITY|ENTITIES|NMTOKENS?|NOTATION)$/;
const CLOSERS: Readonly<Record<string, string>> = { '"': '"', "'": "'", '<!--': '-->', '<?': '?>' };

/** The offset after the doctype at `from`, judged only by its quotes, comments and brackets. */
export function doctypeEnd(text: string, from: number): number {
  const landmarks = /["'[\]>]|<!--|<\?/g;
  landmarks.lastIndex = from;
  let inSubset = false;
  for (let match = landmarks.exec(text); match !== null; match = landmarks.exec(text)) {
    const [found] = match;
    if (found === '[' || found === ']') inSubset = found === '[';
    else if (found === '>') {
      if (!inSubset) return landmarks.lastIndex;
    } else {
      const close = text.indexOf(CLOSERS[found], landmarks.lastIndex);
      if (close < 0) break;
      landmarks.lastIndex = close + CLOSERS[found].length;
    }
  }
  return INCOMPLETE;
}

export class DtdReader {
  private readonly notations: XmlNotation[] = [];
  private declared = 0;
  /** After a parameter entity that was not read, which might have overruled them, declarations do not count (5.1). */
  private ignoring = false;

  constructor(
    private readonly entities: Entities,
    private readonly attributeLists: Map<string, AttributeList>,
    private readonly standalone: boolean,
  ) {}

  read(text: string, start: number): XmlDoctype {
    const dtd = new DtdText(text, start + '<!DOCTYPE'.length);
    dtd.needSpace();
    const name = dtd.name();
    let id: ExternalId = { publicId: undefined, systemId: undefined };
    if (dtd.skipSpace() && !dtd.sees('[') && !dtd.sees('>')) id = dtd.externalId();
    dtd.skipSpace();
    let internalSubset: string | undefined;
    if (dtd.take('[')) {
      const subsetStart = dtd.at;
      this.declarations(dtd, ']');
      internalSubset = text.slice(subsetStart, dtd.at - 1);
      dtd.skipSpace();
    }
    dtd.need('>');
    if (id.systemId !== undefined) this.entities.unread ??= `the external DTD ${quoted(id.systemId)}`;
    const defaults = [...this.attributeLists].flatMap(([element, list]) =>
      list.defaults.map((attribute) => [element, attribute.name] as const),
    );
    return { name, ...id, source: text.slice(start, dtd.at), internalSubset, notations: this.notations, defaults };
  }

  /** Up to `closer`, or else to the end of the text. */
  private declarations(dtd: DtdText, closer?: string): void {
    const { text } = dtd;
    for (dtd.skipSpace(); closer === undefined ? dtd.at < text.length : !dtd.take(closer); dtd.skipSpace()) {
      const { at } = dtd;
      if (dtd.sees('%')) this.parameterReference(dtd);
      else if (dtd.sees('<!--')) dtd.at = commentEnd(text, at, true);
      else if (dtd.sees('<?')) {
        dtd.at = instructionEnd(text, at, true);
        readInstruction(text, at, dtd.at);
      } else this.declaration(dtd);
    }
  }

  private declaration(dtd: DtdText): void {
    if (dtd.take('<!ELEMENT')) {
      dtd.needSpace();
      dtd.name();
      dtd.needSpace();
      dtd.contentModel();
    } else if (dtd.take('<!ATTLIST')) this.attributeList(dtd);
    else if (dtd.take('<!ENTITY')) this.entity(dtd);
    else if (dtd.take('<!NOTATION')) this.notation(dtd);
    else if (dtd.sees('<![')) throw new Fault(dtd.at, 'the internal subset cannot hold a section that begins "<!["');
    else throw dtd.expected('<!ELEMENT, <!ATTLIST, <!ENTITY, <!NOTATION or the "]" that ends the internal subset');
    dtd.skipSpace();
    dtd.need('>');
  }

  private count(dtd: DtdText): void {
    if (++this.declared <= MAX_DECLARATIONS) return;
    throw pastLimit(dtd.at, 'the DTD declares too much', MAX_DECLARATIONS, 'entities, attributes and notations');
  }

  private parameterReference(dtd: DtdText): void {
    const { text, at } = dtd;
    dtd.at = referenceEnd(text, at);
    const reference = quoted(text.slice(at, dtd.at));
    const entity = this.entities.parameter.get(text.slice(at + 1, dtd.at - 1));
    if (entity?.replacement !== undefined) {
      this.entities.expand(entity, at, (replacement) => this.declarations(new DtdText(replacement, 0)));
    } else if (entity === undefined && this.standalone) {
      throw new Fault(at, `the entity ${reference} is not declared`);
    } else {
      this.entities.unread ??= `the parameter entity ${reference}`;
      this.ignoring = !this.standalone;
    }
  }

  private notation(dtd: DtdText): void {
    this.count(dtd);
    dtd.needSpace();
    const name = dtd.name();
    dtd.needSpace();
    this.notations.push({ name, ...dtd.externalId(true) });
  }

  private entity(dtd: DtdText): void {
    this.count(dtd);
    dtd.needSpace();
    const isParameter = dtd.take('%');
    if (isParameter) dtd.needSpace();
    const name = dtd.name();
    dtd.needSpace();
    const replacement = dtd.seesLiteral() ? replacementText(dtd.text, ...dtd.literal()) : undefined;
    const systemId = replacement === undefined ? dtd.externalId().systemId : undefined;
    if (systemId !== undefined && !isParameter && dtd.skipSpace() && dtd.take('NDATA')) {
      dtd.needSpace();
      dtd.name();
    }
    const table = isParameter ? this.entities.parameter : this.entities.general;
    if (this.ignoring || table.has(name)) return;
    table.set(name, { reference: `${isParameter ? '%' : '&'}${name};`, replacement, systemId });
  }

  private attributeList(dtd: DtdText): void {
    dtd.needSpace();
    const element = dtd.name();
    while (dtd.skipSpace() && !dtd.sees('>')) {
      this.count(dtd);
      const name = dtd.name();
      dtd.needSpace();
      const type = attributeType(dtd);
      dtd.needSpace();
      const value = this.defaultValue(dtd);
      const list: AttributeList = this.attributeLists.get(element) ?? { types: new Map(), defaults: [] };
      if (this.ignoring || list.types.has(name)) continue;
      this.attributeLists.set(element, list);
      list.types.set(name, type);
      if (value !== undefined) list.defaults.push({ name, value: type === 'CDATA' ? value : collapseSpaces(value) });
    }
  }

  private defaultValue(dtd: DtdText): string | undefined {
    if (dtd.take('#REQUIRED') || dtd.take('#IMPLIED')) return undefined;
    if (dtd.take('#FIXED')) dtd.needSpace();
    else if (!dtd.seesLiteral()) throw dtd.expected('#REQUIRED, #IMPLIED, #FIXED or a default in quotes');
    const [start, end] = dtd.literal();
    return this.ignoring ? undefined : this.entities.attributeValue(dtd.text, start, end);
  }
}

function attributeType(dtd: DtdText): string {
  if (dtd.sees('(')) {
    dtd.enumeration(false);
    return 'NMTOKEN';
  }
  const { at } = dtd;
  const type = dtd.name();
  if (!ATTRIBUTE_TYPE.test(type)) throw new Fault(at, `${quoted(type)} is not a type of attribute, as CDATA or ID is`);
  if (type === 'NOTATION') {
    dtd.needSpace();
    dtd.enumeration(true);
  }
  return type;
}

/** Character references are replaced where an entity is declared, and other references where it is used (4.5). */
function replacementText(text: string, start: number, end: number): string {
  let replacement = '';
  let from = start;
  for (const { index } of text.slice(start, end).matchAll(/[&%]/g)) {
    const at = start + index;
    const after = referenceEnd(text, at);
    if (text[at] === '%') throw parameterInDeclaration(at);
    if (text[at + 1] !== '#') continue;
    replacement += text.slice(from, at) + referencedCharacter(text, at, after);
    from = after;
  }
  return replacement + text.slice(from, end);
}
