/**
 * Documents on their way to the pool, one after another. A field is a u32 length and its bytes.
 *
 *   f64 id or 0,  field key,  field data,  field values,  u32 count,  count × (field name, field text)
 *
 * No key or data is encoded as no bytes. The values are in the form in which they are stored:
 *
 *   any number of (u8 length, name,  u16 length, an `ordered` key)
 */

import { isDate, isUint8Array } from 'node:util/types';
import { KEY_CODECS } from '../../codecs/index.js';
import { ByteReader } from '../../common/byte-reader.js';
import type { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { overLimit, SpindleError } from '../../common/errors.js';
import { MAX_DOCUMENT_ITEMS, MAX_ITEM_BYTES, MAX_TEXT_LENGTH } from './limits.js';

/** One string of a document. A document that is just a string has the field ''. */
export type Passage = readonly [field: string, text: string];

export interface SentDocument {
  readonly id: number;
  readonly key: Slice | undefined;
  readonly data: Slice;
  readonly values: Slice;
  readonly passages: readonly Passage[];
}

export function checkItemCount(what: string, count: number): void {
  if (count <= MAX_DOCUMENT_ITEMS) return;
  throw new SpindleError('SPINDLE_LIMIT', `The document has ${count} ${what}, and the limit is ${MAX_DOCUMENT_ITEMS}`);
}

export function checkPassages(passages: readonly Passage[]): void {
  checkItemCount('strings', passages.length);
  let length = 0;
  for (const passage of passages) length += passage[1].length;
  if (length <= MAX_TEXT_LENGTH) return;
  const message = `The text has ${length} characters, and the limit is ${MAX_TEXT_LENGTH}. Split it into several documents`;
  throw new SpindleError('SPINDLE_LIMIT', message);
}

export function writePassages(out: ByteWriter, passages: readonly Passage[]): void {
  out.u32(passages.length);
  for (const [field, text] of passages) {
    out.textField(field);
    out.textField(text);
  }
}

export function* readDocuments(bytes: Buffer): Generator<SentDocument> {
  for (const input = new ByteReader().open(Slice.of(bytes).block, 0, bytes.length); !input.done; ) {
    const id = input.f64();
    const key = input.field(new Slice());
    const data = input.field(new Slice());
    const values = input.field(new Slice());
    const passages: Passage[] = [];
    for (let count = input.u32(); count > 0; count--) passages.push([input.textField(), input.textField()]);
    yield { id, key: key.length === 0 ? undefined : key, data, values, passages };
  }
}

export function isValue(value: unknown): boolean {
  return ['string', 'number', 'boolean', 'bigint'].includes(typeof value) || isDate(value) || isUint8Array(value);
}

export function writeValue(out: ByteWriter, name: string, value: unknown): void {
  out.u8(Buffer.byteLength(name));
  out.utf8(name);
  const start = out.skip(2) + 2;
  KEY_CODECS.ordered.write(out, value);
  const length = out.length - start;
  if (length > MAX_ITEM_BYTES) throw overLimit(`The value ${JSON.stringify(name)}`, length, MAX_ITEM_BYTES);
  out.block.view.setUint16(start - 2, length, true);
}

/** `visit` is given where each name begins and ends, and where its value does. */
export function visitValues(
  { block: { view }, start, end }: Slice,
  visit: (nameStart: number, nameEnd: number, valueStart: number, valueEnd: number) => void,
): void {
  for (let at = start; at < end; ) {
    const nameEnd = at + 1 + view.getUint8(at);
    const valueEnd = nameEnd + 2 + view.getUint16(nameEnd, true);
    visit(at + 1, nameEnd, nameEnd + 2, valueEnd);
    at = valueEnd;
  }
}
