/** Reads a source into documents, which wait in memory until `flush` writes them. */

import { invalid } from '../../common/errors.js';
import type { Draft } from '../../engine/txn/draft.js';
import type { ImportOrder, ImportResult } from '../protocol.js';
import {
  type XmlAttribute,
  type XmlDeclaration,
  type XmlDoctype,
  type XmlHandler,
  type XmlName,
  XmlReader,
} from '../read/index.js';
import { NodeBuilder } from './builder.js';
import type { Collection } from './collection.js';
import { ContentChanges } from './content-changes.js';
import { Declared, type DocumentRecord, encodeDocument } from './documents.js';
import { idKey, Kind } from './format.js';
import type { NameBook } from './name-book.js';
import { Packer } from './packer.js';
import { UseTally } from './uses.js';

/** For a source that gives strings. They are read as they are, or as UTF-8 after crossing from another thread. */
export function forText(order: ImportOrder): ImportOrder {
  if (order.encoding !== undefined) throw invalid('encoding is for bytes, and this source gives strings. Leave it out');
  return { ...order, encoding: 'utf-8' };
}

/** Without `split` the whole source is one document. With it, what lies outside the records is dropped. */
export class Importer implements XmlHandler {
  readonly uses = new UseTally();
  /** The first document. */
  id: number | undefined;
  bytes = 0;
  private readonly reader: XmlReader;
  private readonly packer = new Packer();
  private readonly builder: NodeBuilder;
  private readonly finished: DocumentRecord[] = [];
  /** The one being read, or 0. */
  private document = 0;
  private declared = 0;
  /** The declarations of each element that is open outside the records. */
  private readonly outer: XmlAttribute[][] = [];

  constructor(
    private readonly order: ImportOrder,
    names: NameBook,
    takeId: () => number,
  ) {
    this.builder = new NodeBuilder(this.packer, names, takeId);
    this.reader = new XmlReader(this, { name: order.name, encoding: order.encoding });
    if (order.split === undefined) this.beginDocument();
  }

  /** Whether it is time to `flush`. */
  get isFull(): boolean {
    return this.packer.isFull;
  }

  get result(): ImportResult {
    const { counts } = this.builder;
    return {
      id: this.id,
      documents: counts[Kind.document],
      elements: counts[Kind.element],
      attributes: counts[Kind.attribute],
      nodes: counts.reduce((sum, count) => sum + count) - counts[Kind.doctype],
      bytes: this.bytes,
    };
  }

  write(chunk: string | Uint8Array): void {
    this.bytes += Buffer.byteLength(chunk);
    this.reader.write(chunk);
  }

  end(): void {
    this.reader.end();
    if (this.document !== 0) this.endDocument();
  }

  /** Takes what is waiting. The function that writes it may run more than once, and leaves `uses` to the caller. */
  flush(): (draft: Draft, collection: Collection) => void {
    const changes = new ContentChanges(this.uses);
    const documents = this.finished.splice(0);
    for (const piece of this.packer.pieces.splice(0)) changes.add(piece);
    return (draft, collection) => {
      changes.apply(draft, collection);
      for (const record of documents) draft.put(collection.documents, idKey(record.id), encodeDocument(record));
    };
  }

  declaration({ encoding, standalone }: XmlDeclaration): void {
    if (this.document === 0) return;
    this.declared = Declared.version | (encoding === undefined ? 0 : Declared.encoding);
    if (standalone !== undefined) this.declared |= standalone ? Declared.standalone : Declared.notStandalone;
  }

  doctype({ source }: XmlDoctype): void {
    if (this.document !== 0) this.builder.leaf(Kind.doctype, source);
  }

  startElement(name: XmlName, attributes: readonly XmlAttribute[], selfClosing: boolean): void {
    if (this.document !== 0) {
      this.builder.startElement(name, attributes, selfClosing);
    } else if (this.isRecord(name)) {
      this.beginDocument();
      this.builder.startElement(name, this.withOuterDeclarations(attributes), selfClosing);
    } else {
      this.outer.push(attributes.filter((attribute) => attribute.name.declares !== undefined));
    }
  }

  endElement(): void {
    if (this.document === 0) {
      this.outer.pop();
      return;
    }
    this.builder.endElement();
    if (this.builder.depth === 0 && this.order.split !== undefined) this.endDocument();
  }

  text(text: string): void {
    if (this.document !== 0) this.builder.text(text);
  }

  cdata(text: string): void {
    if (this.document !== 0) this.builder.cdata(text);
  }

  comment(text: string): void {
    if (this.document !== 0) this.builder.comment(text);
  }

  processingInstruction(target: string, data: string): void {
    if (this.document !== 0) this.builder.processingInstruction(target, data);
  }

  private isRecord({ qualified, local }: XmlName): boolean {
    const { split } = this.order;
    return split === true ? this.outer.length === 1 : split === qualified || split === local;
  }

  private withOuterDeclarations(attributes: readonly XmlAttribute[]): readonly XmlAttribute[] {
    const inherited = new Map<string | undefined, XmlAttribute>();
    for (const level of this.outer) for (const attribute of level) inherited.set(attribute.name.declares, attribute);
    for (const { name } of attributes) inherited.delete(name.declares);
    return [...inherited.values(), ...attributes];
  }

  private beginDocument(): void {
    this.document = this.builder.nextId(Kind.document);
    this.id ??= this.document;
    this.builder.height = 0;
    this.packer.begin(this.document, this.document);
  }

  private endDocument(): void {
    const { document: id, declared } = this;
    this.packer.end();
    this.finished.push({ id, name: this.order.name, height: this.builder.height, declared });
    this.document = 0;
  }
}
