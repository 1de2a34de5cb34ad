/**
 * Documents on their way from the pool, one after another. One buffer crosses far sooner than several for each.
 *
 *   f64 id,  f64 length,  u8 (1 if it has a key) + (2 if it has data),  those as fields,  field values
 */

import { ByteReader } from '../../common/byte-reader.js';
import { ByteWriter } from '../../common/byte-writer.js';
import { Block, Slice } from '../../common/bytes.js';
import { MAX_MESSAGE_BYTES } from '../../common/limits.js';

const HAS_KEY = 1;
const HAS_DATA = 2;
const MOST_HEADER_BYTES = 8 + 8 + 1 + 3 * 4;

export interface FoundDocument {
  readonly id: number;
  readonly length: number;
  readonly key: Slice | undefined;
  readonly data: Slice | undefined;
  /** See documents.ts. */
  readonly values: Slice;
}

export function packFound(documents: readonly FoundDocument[]): Buffer {
  let bytes = 0;
  for (const { key, data, values } of documents) {
    bytes += MOST_HEADER_BYTES + (key?.length ?? 0) + (data?.length ?? 0) + values.length;
  }
  const out = new ByteWriter(Math.min(bytes, MAX_MESSAGE_BYTES));
  for (const { id, length, key, data, values } of documents) {
    out.f64(id);
    out.f64(length);
    out.u8((key === undefined ? 0 : HAS_KEY) | (data === undefined ? 0 : HAS_DATA));
    if (key !== undefined) out.field(key);
    if (data !== undefined) out.field(data);
    out.field(values);
  }
  return out.block.bufferPart(0, out.length);
}

export function unpackFound(bytes: Buffer): FoundDocument[] {
  const documents: FoundDocument[] = [];
  for (const input = new ByteReader().open(new Block(bytes), 0, bytes.length); !input.done; ) {
    const id = input.f64();
    const length = input.f64();
    const flags = input.u8();
    const key = (flags & HAS_KEY) === 0 ? undefined : input.field(new Slice());
    const data = (flags & HAS_DATA) === 0 ? undefined : input.field(new Slice());
    documents.push({ id, length, key, data, values: input.field(new Slice()) });
  }
  return documents;
}
