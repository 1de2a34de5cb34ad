/** Turns nodes, given in document order, into segments. It holds at most two segments' bytes for each open element. */

import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { beginPiece, endPiece, keep } from '../../common/pieces.js';
import { writeVarint } from '../../common/varints.js';
import {
  FIRST_POSITION,
  Form,
  INLINE_VALUE_BYTES,
  Kind,
  MAX_INDENT,
  POSITION_STEP,
  SEGMENT_BYTES,
  Tag,
  VALUE_POSITION,
} from './format.js';
import {
  APART,
  END,
  FLAGS,
  FORM_SHIFT,
  KIND_MASK,
  MARKED,
  NAME,
  type NodeTable,
  PREFIX,
  ROW,
  VALUE_AT,
} from './node-table.js';

/** A record of the content tree: a segment, or a value that lies apart. */
export interface Piece {
  readonly document: number;
  readonly node: number;
  readonly position: number;
  readonly bytes: Slice;
}

/** A node whose items are being written. Offsets are into the packer's buffer. */
class Frame {
  id = 0;
  tagAt = 0;
  itemsAt = 0;
  /** Of the first item that is still in the buffer. */
  firstId = 0;
  /** Where the newest item begins, and its id. */
  lastAt = 0;
  lastId = 0;
  segments = 0;
}

const BATCH_BYTES = 2 ** 18;
const PIECE_OVERHEAD_BYTES = 256;
/** In characters. Its length in bytes takes one byte. */
const SHORT_TEXT = 42;
const LINE_FEED = 0x0a;
const TAB = 0x09;
const SPACE = 0x20;

/** The tag that stands for `text`, or 0. */
function indentTag(text: string): number {
  const count = text.length - 1;
  if (count < 0 || count > MAX_INDENT || text.charCodeAt(0) !== LINE_FEED) return 0;
  const unit = count === 0 ? TAB : text.charCodeAt(1);
  if (unit !== TAB && unit !== SPACE) return 0;
  for (let at = 2; at <= count; at++) if (text.charCodeAt(at) !== unit) return 0;
  return (unit === TAB ? Tag.tabs : Tag.spaces) + count;
}

/** `flags` are as in a node table. Each `open` is followed by the node's items, and `close`. */
export class Packer {
  /** What it has made, for the caller to take. */
  readonly pieces: Piece[] = [];
  private readonly out = new ByteWriter(4 * SEGMENT_BYTES);
  private readonly text = new ByteWriter(4 * INLINE_VALUE_BYTES);
  private readonly textSlice = new Slice();
  private readonly frames = [new Frame()];
  private depth = 0;
  private nextId = 0;
  private document = 0;
  private topBytes = SEGMENT_BYTES;

  /** Whether the pieces make a commit of a good size. */
  get isFull(): boolean {
    return this.pieces.reduce((sum, { bytes }) => sum + bytes.length + PIECE_OVERHEAD_BYTES, 0) >= BATCH_BYTES;
  }

  /** What follows are items of `parent`, in segments that are filled up to `segmentBytes`. */
  begin(document: number, parent: number, segmentBytes: number = SEGMENT_BYTES): this {
    this.document = document;
    this.topBytes = segmentBytes;
    this.nextId = 0;
    this.out.length = 0;
    this.depth = -1;
    this.push(parent, 0);
    return this;
  }

  end(): void {
    this.emit(this.frames[0], this.out.length);
  }

  leaf(id: number, flags: number, name: number, prefix: number, value: string | Slice | undefined): void {
    const indent = flags === Kind.text && typeof value === 'string' ? indentTag(value) : 0;
    if (indent !== 0) this.writeIndent(id, indent);
    else if (!this.writeCommon(id, flags, name, prefix, value)) this.write(id, flags, name, prefix, value);
    this.endItem();
  }

  /** An element has no `value`, nor has a node whose value lies apart already. */
  open(id: number, flags: number, name: number, prefix: number, value?: string | Slice): void {
    this.push(id, this.write(id, flags, name, prefix, value));
  }

  close(): void {
    const { out } = this;
    const frame = this.frames[this.depth--];
    if (frame.segments > 0 || out.length - frame.tagAt > SEGMENT_BYTES) {
      this.emit(frame, out.length);
      out.block.bytes[frame.tagAt] |= Tag.isApart;
      this.nextId = frame.id + 1;
    } else if (out.length > frame.itemsAt) {
      out.block.bytes[frame.tagAt] |= Tag.hasItems;
      out.u8(Tag.end);
    }
    this.endItem();
  }

  /** Opens a node like that at `row`. */
  openRow(table: NodeTable, row: number): void {
    const flags = table.cell(row, FLAGS);
    const hasValue = (flags & APART) === 0 && (flags & KIND_MASK) !== Kind.element;
    const value = hasValue ? table.valueAt(row, this.textSlice) : undefined;
    this.open(table.idAt(row), flags, table.cell(row, NAME), table.cell(row, PREFIX), value);
  }

  /** The rows must be whole nodes. What lies apart from them stays where it is. */
  copyRows(table: NodeTable, from: number, to: number): void {
    const ends: number[] = [];
    for (let row = from; row < to; row += ROW) {
      const at = table.cell(row, VALUE_AT);
      if (at < 0) {
        this.writeIndent(table.idAt(row), -at);
        this.endItem();
      } else {
        this.openRow(table, row);
        ends.push(table.cell(row, END));
      }
      for (; ends.length > 0 && ends[ends.length - 1] === row + ROW; ends.pop()) this.close();
    }
  }

  private push(id: number, tagAt: number): void {
    if (++this.depth === this.frames.length) this.frames.push(new Frame());
    const frame = this.frames[this.depth];
    frame.id = id;
    frame.tagAt = tagAt;
    frame.itemsAt = this.out.length;
    frame.segments = 0;
  }

  private beginItem(id: number): void {
    const { out } = this;
    const frame = this.frames[this.depth];
    if (out.length === frame.itemsAt) frame.firstId = id;
    frame.lastAt = out.length;
    frame.lastId = id;
    if (id !== this.nextId) {
      out.u8(Tag.jump);
      writeVarint(out, id);
    }
    this.nextId = id + 1;
  }

  private writeIndent(id: number, tag: number): void {
    this.beginItem(id);
    this.out.u8(tag);
  }

  /** A quicker way for most text and attributes: those that are short, plain and without a prefix. */
  private writeCommon(id: number, flags: number, name: number, prefix: number, value: unknown): boolean {
    const { out } = this;
    if (flags > KIND_MASK || prefix !== 0 || typeof value !== 'string' || value.length > SHORT_TEXT) return false;
    this.beginItem(id);
    out.u8(flags);
    if (flags <= Kind.namespace) writeVarint(out, name);
    out.reserve(1 + 3 * SHORT_TEXT);
    const { bytes } = out.block;
    const start = out.length + 1;
    let at = start;
    for (let index = 0; index < value.length; index++) {
      const unit = value.charCodeAt(index);
      if (unit < 0x80) {
        bytes[at++] = unit;
      } else if (unit < 0x800) {
        bytes[at++] = 0xc0 | (unit >> 6);
        bytes[at++] = 0x80 | (unit & 0x3f);
      } else if (unit < 0xd800) {
        bytes[at++] = 0xe0 | (unit >> 12);
        bytes[at++] = 0x80 | ((unit >> 6) & 0x3f);
        bytes[at++] = 0x80 | (unit & 0x3f);
      } else {
        at = start + bytes.write(value, start);
        break;
      }
    }
    bytes[start - 1] = at - start;
    out.length = at;
    return true;
  }

  /** Gives the offset of the tag. */
  private write(id: number, flags: number, name: number, prefix: number, given: string | Slice | undefined): number {
    const { out } = this;
    const kind = flags & KIND_MASK;
    const form = flags >> FORM_SHIFT;
    const value = typeof given === 'string' ? this.encode(given) : given;
    const goesApart = value !== undefined && value.length > INLINE_VALUE_BYTES;
    let tag = (flags & MARKED) === 0 ? kind : kind === Kind.element ? Tag.selfClosing : Tag.idAttribute;
    tag |= (goesApart ? Tag.isApart : flags & APART) | (prefix === 0 ? 0 : Tag.hasPrefix);
    this.beginItem(id);
    if (form !== Form.text) out.u8(form === Form.integer ? Tag.integer : Tag.binary);
    const tagAt = out.length;
    out.u8(tag);
    if (kind <= Kind.namespace) writeVarint(out, name);
    if (prefix !== 0) writeVarint(out, prefix);
    if (goesApart) {
      this.pieces.push({ document: this.document, node: id, position: VALUE_POSITION, bytes: keep(value) });
    } else if (value !== undefined) {
      writeVarint(out, value.length);
      out.copy(value.block, value.start, value.length);
    }
    return tagAt;
  }

  private encode(value: string): Slice {
    this.text.reset().utf8(value);
    return this.text.content(this.textSlice);
  }

  /** If the newest item has overfilled its parent's segment, those before it go. */
  private endItem(): void {
    const frame = this.frames[this.depth];
    if (this.out.length - frame.itemsAt <= (this.depth === 0 ? this.topBytes : SEGMENT_BYTES)) return;
    this.emit(frame, frame.lastAt);
    frame.firstId = frame.lastId;
  }

  /** Makes a segment of the frame's items up to `end`, and closes the gap. */
  private emit(frame: Frame, end: number): void {
    const { out } = this;
    const { itemsAt } = frame;
    if (end === itemsAt) return;
    const segment = beginPiece();
    if (out.block.bytes[itemsAt] !== Tag.jump) {
      segment.u8(Tag.jump);
      writeVarint(segment, frame.firstId);
    }
    segment.copy(out.block, itemsAt, end - itemsAt);
    const position = FIRST_POSITION + frame.segments++ * POSITION_STEP;
    this.pieces.push({ document: this.document, node: frame.id, position, bytes: endPiece() });
    out.block.bytes.copyWithin(itemsAt, end, out.length);
    out.length -= end - itemsAt;
  }
}
