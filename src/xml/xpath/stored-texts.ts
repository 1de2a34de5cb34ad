import { StringDecoder } from 'node:string_decoder';
import { ByteWriter } from '../../common/byte-writer.js';
import { Form, Kind as Stored, TEXT_KINDS } from '../store/format.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { indentOf, VALUE_AT } from '../store/node-table.js';
import { Kind, type TextWalk, type XNode } from './model.js';
import type { Meter } from './pausing.js';
import { endsRun, isText, placeAt, type StoredNode } from './stored-nodes.js';
import { ANY_NAME, type Filter, SEGMENT_COST, StoredWalk } from './stored-walks.js';

const TEXTS: Filter = { kinds: TEXT_KINDS, name: ANY_NAME, rest: undefined };
const Source = { none: 0, own: 1, text: 2, run: 3, descendants: 4 } as const;
/** A value that lies apart is read this much at a time. */
const PIECE_BYTES = 2 ** 15;

/** The string-value of a stored node, in pieces. */
export class StoredTexts implements TextWalk {
  private readonly descendants: StoredWalk;
  private source: number = Source.none;
  private uri: string | undefined = undefined;
  /** The rest of a long value. */
  private pieces: Iterator<string> | undefined = undefined;

  constructor(
    private readonly meter: Meter,
    private readonly cursor: NodeCursor,
  ) {
    this.descendants = new StoredWalk(meter, cursor, 'descendant', TEXTS);
  }

  open(node: XNode): void {
    this.source = node.kind <= Kind.element ? Source.descendants : node.kind === Kind.text ? Source.text : Source.own;
    this.uri = (node as StoredNode).binding?.uri;
    this.pieces = undefined;
    if (this.source === Source.descendants) this.descendants.open(node);
    else placeAt(this.cursor, node);
  }

  next(): string | null | undefined {
    const { meter } = this;
    if (this.source === Source.none && this.pieces === undefined) return null;
    if (meter.fuel <= 0) return undefined;
    const text = this.pieces === undefined ? this.nextValue() : this.nextPiece(this.pieces);
    if (typeof text === 'string') meter.burnText(text.length);
    return text;
  }

  private nextValue(): string | null | undefined {
    const { cursor, source } = this;
    if (source === Source.own) this.source = Source.none;
    else if (source === Source.text) this.source = endsRun(cursor) ? Source.none : Source.run;
    else {
      const found = source === Source.run ? cursor.toNextItem() && isText(cursor) : this.descendants.find();
      if (!found) return found === undefined ? undefined : null;
    }
    if (this.uri !== undefined) return this.uri;
    const { table, row } = cursor;
    const at = table.cell(row, VALUE_AT);
    if (at < 0) return indentOf(-at);
    if (!cursor.isApart || cursor.kind === Stored.instruction) return cursor.stringValue();
    this.pieces = piecesApart(cursor);
    return this.nextPiece(this.pieces);
  }

  private nextPiece(pieces: Iterator<string>): string {
    const { done, value } = pieces.next();
    if (done) this.pieces = undefined;
    this.meter.fuel -= SEGMENT_COST;
    return value;
  }
}

/** It returns the last piece. */
function* piecesApart({ navigator, document, id, form }: NodeCursor): Generator<string, string> {
  const decoder = new StringDecoder(form === Form.binary ? 'base64' : 'utf8');
  for (let at = 0; ; at += PIECE_BYTES) {
    const value = navigator.valueApart(document, id);
    const length = Math.min(value.valueLength - at, PIECE_BYTES);
    const out = new ByteWriter(length);
    value.copyPart(at, length, out);
    const bytes = out.block.bytes.subarray(0, out.length);
    if (at + length === value.valueLength) return decoder.end(bytes);
    yield decoder.write(bytes);
  }
}
