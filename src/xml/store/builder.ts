/** Turns what a reader reports into new nodes. */

import type { Slice } from '../../common/bytes.js';
import type { XmlAttribute, XmlHandler, XmlName } from '../read/index.js';
import { NameKind, NO_NAME } from './dictionary.js';
import { Kind } from './format.js';
import type { NameBook } from './name-book.js';
import { KIND_MASK, MARKED } from './node-table.js';
import type { Packer } from './packer.js';

export class NodeBuilder implements XmlHandler {
  /** How many nodes it has made, by kind. */
  readonly counts: number[] = new Array(Kind.document + 1).fill(0);
  /** How many elements are open, and the most that have been. */
  depth = 0;
  height = 0;
  private readonly prefixes = new Map<string, number>();

  constructor(
    readonly packer: Packer,
    private readonly names: NameBook,
    private readonly takeId: (depth: number) => number,
  ) {}

  startElement(name: XmlName, attributes: readonly XmlAttribute[], selfClosing: boolean): void {
    const number = this.numberOf(NameKind.element, name);
    const flags = selfClosing ? Kind.element | MARKED : Kind.element;
    this.packer.open(this.nextId(Kind.element), flags, number, this.prefixOf(name.prefix));
    if (++this.depth > this.height) this.height = this.depth;
    for (let index = 0; index < attributes.length; index++) {
      const { name: attribute, value, isId } = attributes[index];
      this.attribute(attribute, isId ? MARKED : 0, value);
    }
  }

  endElement(): void {
    this.depth--;
    this.packer.close();
  }

  /** Or a declaration. `flags` lacks the kind. */
  attribute(name: XmlName, flags: number, value: string | Slice): void {
    if (name.declares !== undefined) {
      this.packer.leaf(this.nextId(Kind.namespace), Kind.namespace, this.prefixOf(name.declares), NO_NAME, value);
      return;
    }
    const number = this.numberOf(NameKind.attribute, name);
    this.packer.leaf(this.nextId(Kind.attribute), flags | Kind.attribute, number, this.prefixOf(name.prefix), value);
  }

  text(text: string): void {
    this.leaf(Kind.text, text);
  }

  cdata(text: string): void {
    this.leaf(Kind.cdata, text);
  }

  comment(text: string): void {
    this.leaf(Kind.comment, text);
  }

  processingInstruction(target: string, data: string): void {
    this.leaf(Kind.instruction, data === '' ? target : `${target} ${data}`);
  }

  /** A node without a name. */
  leaf(flags: number, value: string | Slice): void {
    this.packer.leaf(this.nextId(flags & KIND_MASK), flags, NO_NAME, NO_NAME, value);
  }

  nextId(kind: number): number {
    this.counts[kind]++;
    return this.takeId(this.depth);
  }

  private numberOf(kind: NameKind, name: XmlName): number {
    if (name.mark === NO_NAME) name.mark = this.names.numberOf(kind, name.local, name.uri);
    return name.mark;
  }

  private prefixOf(prefix: string): number {
    if (prefix === '') return NO_NAME;
    let number = this.prefixes.get(prefix);
    if (number === undefined) {
      number = this.names.numberOf(NameKind.prefix, prefix);
      this.prefixes.set(prefix, number);
    }
    return number;
  }
}
