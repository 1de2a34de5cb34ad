/**
 * Makes an object of one element's events.
 *
 * fast-xml-parser gives the shape, but is shown only an outline of the element, in which numbers stand in for every
 * text and for awkward names. It would otherwise change line endings, keep indentation or else trim every value, spend
 * dozens of bytes on each character, rename `toString` and refuse `constructor`.
 */

import type { XMLParser } from 'fast-xml-parser';
import { SpindleError } from '../../common/errors.js';
import type { XmlAttribute, XmlHandler, XmlName } from '../read/index.js';
import { ATTRIBUTE_PREFIX, fastXmlParser, ObjectSize, TEXT_FIELD, type XmlObject } from './shape.js';

/** No XML name holds it. */
const STAND_IN = '~';
/** The names that the parser treats specially, and those with what JavaScript takes for white space. */
const isAwkward = (name: string): boolean => name in Object.prototype || name === 'prototype' || /\s/.test(name);

export class ObjectMaker implements XmlHandler {
  /** Whether it has refused an element as too large. */
  isOverLimit = false;
  private readonly parser: XMLParser;
  /** The elements that are open, each with its text so far. */
  private readonly open: { name: string; text: string; hasElements: boolean }[] = [];
  private outline = '';
  private texts: string[] = [];
  private readonly names = new Map<string, string>();
  private size = new ObjectSize();

  /** The elements named in `arrays` are arrays even where there is only one. `wayOut` ends the message at a limit. */
  constructor(
    arrays: readonly string[],
    private readonly wayOut: string,
  ) {
    const always = new Set(arrays);
    const textOf = (_name: string, number: string): string => this.texts[Number(number)];
    this.parser = new (fastXmlParser().XMLParser)({
      attributeNamePrefix: ATTRIBUTE_PREFIX,
      textNodeName: TEXT_FIELD,
      ignoreAttributes: false,
      parseTagValue: false,
      parseAttributeValue: false,
      processEntities: false,
      trimValues: false,
      jPath: false,
      tagValueProcessor: textOf,
      attributeValueProcessor: textOf,
      isArray: (name) => always.has(this.realName(name)),
    });
  }

  /** The elements that have started and not ended. */
  get depth(): number {
    return this.open.length;
  }

  startElement({ qualified }: XmlName, attributes: readonly XmlAttribute[]): void {
    const parent = this.open.at(-1);
    if (parent !== undefined) parent.hasElements = true;
    const shown = this.shownName(qualified);
    this.open.push({ name: shown, text: '', hasElements: false });
    this.count(1, qualified.length);
    this.outline += `<${shown}`;
    for (const { name, value } of attributes) {
      this.count(1, name.qualified.length + value.length);
      this.outline += ` ${this.shownName(name.qualified)}="${this.texts.push(value) - 1}"`;
    }
    this.outline += '>';
  }

  text(text: string): void {
    this.count(0, text.length);
    this.open[this.open.length - 1].text += text;
  }

  cdata(text: string): void {
    this.text(text);
  }

  comment(): void {}

  processingInstruction(): void {}

  endElement(): void {
    const { name, text, hasElements } = this.open[this.open.length - 1];
    this.open.pop();
    const isLayout = hasElements ? !/[^ \t\n\r]/.test(text) : text === '';
    this.outline += `${isLayout ? '' : this.texts.push(text) - 1}</${name}>`;
  }

  /** Once the element has ended: its name and what it has become. The maker is then ready for another. */
  take(): [name: string, content: string | XmlObject] {
    const parsed: XmlObject = this.parser.parse(this.outline);
    const [[name, content]] = Object.entries(this.names.size === 0 ? parsed : (this.renamed(parsed) as XmlObject));
    this.outline = '';
    this.texts = [];
    this.names.clear();
    this.size = new ObjectSize();
    return [name, Array.isArray(content) ? content[0] : content];
  }

  private count(nodes: number, characters: number): void {
    const limit = this.size.add(nodes, characters, this.open.length);
    if (limit === undefined) return;
    this.isOverLimit = true;
    throw new SpindleError('SPINDLE_LIMIT', `The element passes the limit of ${limit} for one object. ${this.wayOut}`);
  }

  private shownName(name: string): string {
    if (!isAwkward(name)) return name;
    const shown = this.names.get(name) ?? `${STAND_IN}${this.texts.push(name) - 1}`;
    this.names.set(name, shown);
    return shown;
  }

  private realName(field: string): string {
    const at = field.indexOf(STAND_IN);
    return at < 0 ? field : field.slice(0, at) + this.texts[Number(field.slice(at + 1))];
  }

  /** `fromEntries` makes even `__proto__` a field like any other. */
  private renamed(value: unknown): unknown {
    if (typeof value === 'string') return value;
    if (Array.isArray(value)) return value.map((item) => this.renamed(item));
    const fields = Object.entries(value as XmlObject);
    return Object.fromEntries(fields.map(([field, inner]) => [this.realName(field), this.renamed(inner)]));
  }
}
