import { SpindleError } from '../../common/errors.js';
import { type XmlAttribute, type XmlHandler, type XmlName, XmlReader, type XmlReaderOptions } from '../read/index.js';
import { ObjectMaker } from './from-xml.js';
import { TEXT_FIELD, type XmlObject } from './shape.js';

const LISTED_NAMES = 10;

interface XmlRecord {
  readonly object: XmlObject;
  /** Where its start tag is. */
  readonly line: number;
}

interface RecordOptions extends XmlReaderOptions {
  /** The name of the records, with or without its prefix. Default: every child of the root is one. */
  element?: string;
  arrays?: readonly string[];
}

/** Reads a document in chunks, and makes an object of each record in it. What lies outside them is only checked. */
export class XmlRecords implements XmlHandler {
  /** Some names of the elements below the root that were not records. */
  readonly otherNames = new Set<string>();
  private readonly reader: XmlReader;
  private readonly maker: ObjectMaker;
  private readonly element: string | undefined;
  private ready: XmlRecord[] = [];
  private depth = 0;
  private line = 0;

  constructor(private readonly options: RecordOptions) {
    this.reader = new XmlReader(this, options);
    this.maker = new ObjectMaker(options.arrays ?? [], 'Name a smaller element as the record');
    this.element = options.element;
  }

  /** Takes the next chunk, or nothing at the end, and gives the records that are complete. */
  read(chunk: Uint8Array | undefined): XmlRecord[] {
    try {
      if (chunk === undefined) this.reader.end();
      else this.reader.write(chunk);
    } catch (error) {
      if (!this.maker.isOverLimit) throw error;
      const { code, message } = error as SpindleError;
      throw new SpindleError(code, `${this.options.name}, line ${this.line}: ${message}`);
    }
    const { ready } = this;
    this.ready = [];
    return ready;
  }

  startElement(name: XmlName, attributes: readonly XmlAttribute[]): void {
    const { element, maker } = this;
    this.depth++;
    if (maker.depth === 0) {
      if (element === undefined ? this.depth === 1 : name.qualified !== element && name.local !== element) {
        if (this.depth > 1 && this.otherNames.size < LISTED_NAMES) this.otherNames.add(name.qualified);
        return;
      }
      this.line = this.reader.position().line;
    }
    maker.startElement(name, attributes);
  }

  endElement(): void {
    const { maker } = this;
    this.depth--;
    if (maker.depth === 0) return;
    maker.endElement();
    if (maker.depth > 0) return;
    const [, content] = maker.take();
    this.ready.push({ object: typeof content === 'string' ? { [TEXT_FIELD]: content } : content, line: this.line });
  }

  text(text: string): void {
    if (this.maker.depth > 0) this.maker.text(text);
  }

  cdata(text: string): void {
    this.text(text);
  }

  comment(): void {}

  processingInstruction(): void {}
}
