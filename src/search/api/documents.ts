/** Checks and encodes documents, and decodes what comes back. See common/documents.ts. */

import type { Codecs } from '../../api/table.js';
import { type Codec, KEY_CODECS, VALUE_CODECS } from '../../codecs/index.js';
import { ByteWriter } from '../../common/byte-writer.js';
import { Block } from '../../common/bytes.js';
import { describeType, invalid, overLimit } from '../../common/errors.js';
import { MAX_VALUE_BYTES } from '../../common/limits.js';
import { checkEntries, checkInteger, checkOptions } from '../../common/validate.js';
import {
  checkItemCount,
  checkPassages,
  isValue,
  type Passage,
  visitValues,
  writePassages,
  writeValue,
} from '../common/documents.js';
import type { FoundDocument } from '../common/found.js';
import { MAX_ITEM_BYTES } from '../common/limits.js';
import type { Reference } from '../common/protocol.js';
import { checkField } from './arguments.js';
import type { SearchDocument, StoredDocument, Value } from './types.js';

const DOCUMENT_FIELDS = new Set(['text', 'data', 'key', 'values']);

export function encoded(codec: Codec, value: unknown): Buffer {
  const out = new ByteWriter(64);
  codec.write(out, value);
  return out.block.bufferPart(0, out.length);
}

export function decoded(codec: Codec, bytes: Buffer): unknown {
  return codec.read(new Block(bytes), 0, bytes.length);
}

export function referenceOf({ keys }: Codecs, reference: unknown): Reference {
  if (typeof reference === 'number') return checkInteger('An id', reference, 1, Number.MAX_SAFE_INTEGER);
  const { key } = (describeType(reference) === 'an object' ? reference : {}) as { key?: unknown };
  if (key === undefined)
    throw invalid(`A document is named by its id or by { key }, not by ${describeType(reference)}`);
  return encoded(keys, key);
}

/** Each item of each field, without those that are null or undefined. */
function itemsOf(entries: readonly [string, unknown][]): [string, unknown][] {
  const items: [string, unknown][] = [];
  for (const [name, value] of entries) {
    checkField(name);
    for (const item of Array.isArray(value) ? value : [value])
      if (item !== undefined && item !== null) items.push([name, item]);
  }
  return items;
}

function passagesOf(text: unknown): Passage[] {
  if (typeof text === 'string') return [['', text]];
  const items = itemsOf(checkEntries("A document's text", text, ' of fields or a string'));
  const wrong = items.find(([, item]) => typeof item !== 'string');
  if (wrong === undefined) return items as unknown as Passage[];
  throw invalid(
    `The field ${JSON.stringify(wrong[0])} must be a string or an array of them, not ${describeType(wrong[1])}`,
  );
}

export function checkValue(name: string, value: unknown): void {
  if (isValue(value)) return;
  const kinds = 'a string, number, bigint, boolean, date or bytes';
  throw invalid(`The value ${JSON.stringify(name)} must be ${kinds}, not ${describeType(value)}`);
}

function writeField(out: ByteWriter, codec: Codec, value: unknown, what: string, mostBytes: number): void {
  const start = out.beginField();
  if (value !== undefined) codec.write(out, value);
  const bytes = out.endField(start);
  if (bytes > mostBytes) throw overLimit(what, bytes, mostBytes);
}

/** With a `target`, it is to replace that document. */
export function writeDocument(out: ByteWriter, document: unknown, target?: number | { key: unknown }): void {
  if (describeType(document) !== 'an object') {
    throw invalid(`A document must be an object such as { text, data }, not ${describeType(document)}`);
  }
  checkOptions(document, DOCUMENT_FIELDS, 'A document');
  const { text, data, values, key: ownKey } = document as SearchDocument;
  const key = typeof target === 'object' ? target.key : ownKey;
  if (
    key !== ownKey &&
    ownKey !== undefined &&
    !encoded(KEY_CODECS.ordered, key).equals(encoded(KEY_CODECS.ordered, ownKey))
  ) {
    throw invalid('The document has another key than the one that it is to replace. To change a key, replace by id');
  }
  const passages = passagesOf(text);
  checkPassages(passages);
  out.f64(typeof target === 'number' ? target : 0);
  writeField(out, KEY_CODECS.ordered, key, 'The encoded key', MAX_ITEM_BYTES);
  writeField(out, VALUE_CODECS.msgpack, data, 'The encoded data', MAX_VALUE_BYTES - 2 * MAX_ITEM_BYTES);
  const start = out.beginField();
  if (values !== undefined) {
    const items = itemsOf(checkEntries("A document's values", values));
    checkItemCount('values', items.length);
    for (const [name, value] of items) {
      checkValue(name, value);
      writeValue(out, name, value);
    }
  }
  out.endField(start);
  writePassages(out, passages);
}

export function documentOf<D, K>(codecs: Codecs, { id, key, data, values }: FoundDocument): StoredDocument<D, K> {
  const document: StoredDocument<D, K> = {
    id,
    data: (data && codecs.values.read(data.block, data.start, data.end)) as D,
  };
  if (key !== undefined) document.key = codecs.keys.read(key.block, key.start, key.end) as K;
  if (values.length === 0) return document;
  const found = new Map<string, Value[]>();
  visitValues(values, (nameStart, nameEnd, valueStart, valueEnd) => {
    const name = values.block.bytes.toString('utf8', nameStart, nameEnd);
    if (!found.has(name)) found.set(name, []);
    found.get(name)?.push(KEY_CODECS.ordered.read(values.block, valueStart, valueEnd) as Value);
  });
  document.values = Object.fromEntries([...found].map(([name, items]) => [name, items.length > 1 ? items : items[0]]));
  return document;
}
