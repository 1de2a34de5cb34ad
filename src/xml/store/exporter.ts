/** Writes a node as XML, in UTF-8. */

import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import type { Steps } from '../../common/progress.js';
import { XML_URI } from '../read/index.js';
import { doctypeToWrite } from './doctype.js';
import { Declared } from './documents.js';
import { CHILD_KINDS, Form, HEAD_KINDS, isAmong, Kind, TEXT_KINDS } from './format.js';
import { namespacesAt, writtenName } from './inspect.js';
import type { NodeCursor } from './node-cursor.js';

const NODES_BETWEEN_YIELDS = 512;
const MAX_CACHED_NAMES = 20_000;

type Escapes = readonly (string | undefined)[];

/** By byte. A reader would turn the white space among them into other white space. */
function escapes(replacements: Record<string, string>): Escapes {
  return Array.from({ length: 256 }, (_, code) => replacements[String.fromCharCode(code)]);
}
const IN_TEXT = escapes({ '&': '&amp;', '<': '&lt;', '>': '&gt;', '\r': '&#13;' });
const IN_ATTRIBUTE = escapes({ '&': '&amp;', '<': '&lt;', '"': '&quot;', '\t': '&#9;', '\n': '&#10;', '\r': '&#13;' });
const DELIMITERS: Readonly<Record<number, readonly [string, string]>> = {
  [Kind.cdata]: ['<![CDATA[', ']]>'],
  [Kind.comment]: ['<!--', '-->'],
  [Kind.instruction]: ['<?', '?>'],
  [Kind.doctype]: ['', ''],
};

function writeEscaped(out: ByteWriter, { block, start, end }: Slice, table: Escapes): void {
  const { bytes } = block;
  let from = start;
  for (let at = start; at < end; at++) {
    const replacement = table[bytes[at]];
    if (replacement === undefined) continue;
    out.copy(block, from, at - from);
    out.utf8(replacement);
    from = at + 1;
  }
  out.copy(block, from, end - from);
}

/** For text that is written into XML by other means. */
export function escapeAttribute(text: string): string {
  return text.replace(/[&<"\t\n\r]/g, (character) => IN_ATTRIBUTE[character.charCodeAt(0)] as string);
}

interface OpenElement {
  readonly name: Slice;
  /** Whether each child goes on a line of its own. */
  readonly isIndented: boolean;
}

/** The caller may take what is in `out` whenever the steps yield. */
export class Exporter {
  readonly out = new ByteWriter(2 ** 12);
  private readonly names = new Map<number, Slice>();
  private readonly open: OpenElement[] = [];
  private readonly value = new Slice();
  private nodes = 0;

  /** Without `indent` it adds no white space within the root element, and drops none. */
  constructor(private readonly indent: string | undefined) {}

  *write(node: NodeCursor): Steps {
    const { out } = this;
    if (node.kind !== Kind.document) {
      yield* this.writeTree(node, true);
      return;
    }
    const declared = node.navigator.documents.get(node.id)?.declared ?? 0;
    let separator = this.writeDeclaration(declared);
    const item = node.clone();
    for (let more = item.toFirstItem(); more; more = item.toNextItem()) {
      if (item.kind === Kind.annotation) continue;
      out.utf8(separator);
      separator = '\n';
      if (item.kind !== Kind.doctype) yield* this.writeTree(item, false);
      else out.utf8(yield* doctypeToWrite(node, item.stringValue(), (declared & Declared.standalone) !== 0));
    }
    if (this.indent !== undefined) out.utf8('\n');
  }

  /** Gives what separates it from the next item. */
  private writeDeclaration(declared: number): string {
    if (declared === 0) return '';
    const encoding = declared & Declared.encoding ? ' encoding="UTF-8"' : '';
    const answer = declared & Declared.standalone ? 'yes' : declared & Declared.notStandalone ? 'no' : '';
    this.out.utf8(`<?xml version="1.0"${encoding}${answer && ` standalone="${answer}"`}?>`);
    return '\n';
  }

  private *writeTree(top: NodeCursor, inherits: boolean): Steps {
    const { open, indent } = this;
    const node = top.clone();
    for (;;) {
      if (++this.nodes % NODES_BETWEEN_YIELDS === 0 || node.isApart) yield;
      const parent = open.length === 0 ? undefined : open[open.length - 1];
      const { kind } = node;
      if (parent?.isIndented && kind !== Kind.text) this.newLine(open.length);
      if (kind === Kind.element) {
        const isIndented = indent !== undefined && parent?.isIndented !== false && (yield* this.mayIndent(node));
        if (this.startElement(node, isIndented, inherits && parent === undefined)) continue;
      } else if (kind !== Kind.text || !parent?.isIndented) {
        this.writeLeaf(node);
      }
      for (; open.length > 0 && !node.toNextItem(); node.toParent()) {
        const { name, isIndented } = open.pop() as OpenElement;
        if (isIndented) this.newLine(open.length);
        this.endElement(name);
      }
      if (open.length === 0) return;
    }
  }

  /** If the element has children, it moves to the first and says so. Otherwise it writes all of it. */
  private startElement(node: NodeCursor, isIndented: boolean, inherits: boolean): boolean {
    const { out } = this;
    const { segment, row } = node;
    const name = this.nameOf(node);
    out.u8(0x3c);
    out.copy(name.block, name.start, name.length);
    if (inherits) this.writeInherited(node);
    let more = node.toFirstItem();
    for (; more && isAmong(node.kind, HEAD_KINDS); more = node.toNextItem()) {
      if (node.kind === Kind.annotation) continue;
      out.u8(0x20);
      this.writeAttribute(node);
    }
    if (more) {
      out.u8(0x3e);
      this.open.push({ name, isIndented });
      return true;
    }
    node.place(segment, row);
    out.utf8(node.isMarked ? '/>' : '>');
    if (!node.isMarked) this.endElement(name);
    return false;
  }

  private endElement(name: Slice): void {
    const { out } = this;
    out.u16(0x2f3c);
    out.copy(name.block, name.start, name.length);
    out.u8(0x3e);
  }

  /** An element that is written by itself needs its ancestors' declarations. */
  private writeInherited(element: NodeCursor): void {
    const bound = namespacesAt(element);
    const own = element.clone();
    bound.delete('xml');
    for (let more = own.toFirstAttribute(1 << Kind.namespace); more; more = own.toNextAttribute(1 << Kind.namespace)) {
      bound.delete(own.localName);
    }
    for (const [prefix, uri] of bound) this.out.utf8(` xmlns${prefix && `:${prefix}`}="${escapeAttribute(uri)}"`);
  }

  private writeAttribute(node: NodeCursor): void {
    const { out } = this;
    const name = this.nameOf(node);
    out.copy(name.block, name.start, name.length);
    out.u16(0x223d);
    this.writeValue(node, IN_ATTRIBUTE);
    out.u8(0x22);
  }

  private writeLeaf(node: NodeCursor): void {
    const { out } = this;
    const { kind } = node;
    if (kind === Kind.text || kind === Kind.annotation) {
      this.writeValue(node, IN_TEXT);
    } else if (kind === Kind.attribute || kind === Kind.namespace) {
      this.writeAttribute(node);
    } else {
      const { block, start, length } = node.bytes(this.value);
      out.utf8(DELIMITERS[kind][0]);
      out.copy(block, start, length);
      out.utf8(DELIMITERS[kind][1]);
    }
  }

  private writeValue(node: NodeCursor, table: Escapes): void {
    if (node.form === Form.binary) this.out.utf8(node.stringValue());
    else writeEscaped(this.out, node.bytes(this.value), table);
  }

  private nameOf(node: NodeCursor): Slice {
    const { names } = this;
    const { kind, prefix } = node;
    const key = prefix < 2 ** 20 ? node.name * 4 + kind + prefix * 2 ** 33 : undefined;
    let name = key === undefined ? undefined : names.get(key);
    if (name !== undefined) return name;
    name = Slice.ofText(writtenName(node));
    if (names.size >= MAX_CACHED_NAMES) names.clear();
    if (key !== undefined) names.set(key, name);
    return name;
  }

  private newLine(depth: number): void {
    this.out.utf8(`\n${this.indent?.repeat(depth)}`);
  }

  /** White space may be changed only between markup, where there is no other text, nor `xml:space="preserve"`. */
  private *mayIndent(element: NodeCursor): Steps<boolean> {
    const item = element.clone();
    let hasMarkup = false;
    for (let more = item.toFirstItem(); more; more = item.toNextItem()) {
      if (++this.nodes % NODES_BETWEEN_YIELDS === 0) yield;
      const { kind } = item;
      if (kind === Kind.cdata || (kind === Kind.text && /[^ \t\n\r]/.test(item.stringValue()))) return false;
      const isSpace = kind === Kind.attribute && item.prefix !== 0 && item.localName === 'space';
      if (isSpace && item.namespaceUri === XML_URI && item.stringValue() === 'preserve') return false;
      hasMarkup ||= isAmong(kind, CHILD_KINDS & ~TEXT_KINDS);
    }
    return hasMarkup;
  }
}
