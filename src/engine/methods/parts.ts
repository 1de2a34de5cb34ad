/** Writing part of a record's data. */

import { PutMode } from '../../common/actions.js';
import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { invalid, overLimit } from '../../common/errors.js';
import { MAX_GAP_BYTES, MAX_PAGE_BYTES, MAX_VALUE_BYTES } from '../../common/limits.js';
import { liveRank } from '../expiry/deadlines.js';
import type { Editor } from './editor.js';
import { putRecord, setRecord } from './updates.js';

/** The bytes that new ones are to replace. Those past the data's end count as none. */
export interface Part {
  readonly offset: number;
  readonly length: number;
}

/** Data longer than any page is surely held as a large value. Shorter data is written whole. */
const WHOLE_BYTES = MAX_PAGE_BYTES;

function checkPart({ schema }: Editor, size: number, { offset, length }: Part, bytes: Slice): void {
  const { recordLength } = schema.definition;
  if (offset - size > MAX_GAP_BYTES) throw overLimit('The gap before the part', offset - size, MAX_GAP_BYTES);
  if (recordLength !== undefined && length !== bytes.length) {
    throw invalid(`A record of fixed length cannot have ${length} bytes replaced by ${bytes.length}`);
  }
}

/** The data of the record at `rank`, or of a new one, with `bytes` in place of `part`. */
export function spliced(editor: Editor, rank: number | undefined, part: Part, bytes: Slice): Slice {
  const { schema } = editor;
  const { offset, length } = part;
  const size = rank === undefined ? 0 : editor.dataLengthAt(rank);
  const newSize = offset + bytes.length + Math.max(size - offset - length, 0);
  checkPart(editor, size, part, bytes);
  if (newSize > MAX_VALUE_BYTES) throw overLimit('The value', newSize, MAX_VALUE_BYTES);
  const out = new ByteWriter(newSize);
  if (rank !== undefined) editor.copyDataAt(rank, out, 0, offset);
  out.block.bytes.fill(schema.definition.recordLength === undefined ? 0 : schema.pad, out.length, offset);
  out.length = offset;
  out.copy(bytes.block, bytes.start, bytes.length);
  if (rank !== undefined) editor.copyDataAt(rank, out, offset + length);
  return out.content(new Slice());
}

/** Replaces the data of a record that exists, or a part of it. */
export function updateAt(editor: Editor, rank: number, part: Part | undefined, bytes: Slice): void {
  const { schema } = editor;
  const { duplicates, renumber } = schema.definition;
  schema.assertNoIndex();
  if (part !== undefined && !schema.needsWholeData && patchAt(editor, rank, part, bytes)) return;
  const data = schema.fit(part === undefined ? bytes : spliced(editor, rank, part, bytes));
  if (duplicates === 'sorted' && schema.dataOrder(data)(editor.dataAt(rank)) !== 0) {
    throw invalid('A sorted duplicate can only be replaced by one that compares equal. Delete it and put the other');
  }
  if (duplicates !== undefined || renumber) editor.replaceAt(rank, data);
  else setRecord(editor, editor.keyAt(rank), data);
}

/** Changes large data where it lies, and says whether it was large. */
function patchAt(editor: Editor, rank: number, part: Part, bytes: Slice): boolean {
  const { draft, tree } = editor;
  const { offset } = part;
  const size = editor.dataLengthAt(rank);
  const removed = Math.max(Math.min(part.length, size - offset), 0);
  if (Math.min(size, Math.max(size, offset) - removed + bytes.length) <= WHOLE_BYTES) return false;
  checkPart(editor, size, part, bytes);
  const stored = editor.storedKeyAt(rank);
  const start = editor.dataOffsetAt(rank);
  const shifts = offset + removed < size ? removed !== bytes.length : removed > bytes.length;
  if (offset > size) draft.resize(tree, stored, start + size, 0, offset - size);
  if (shifts) draft.resize(tree, stored, start + offset, removed, bytes.length);
  if (bytes.length > 0) draft.patch(tree, stored, start + offset, bytes);
  return true;
}

/** As `putRecord`, for a part. A missing record is made, as if it had been empty. */
export function putPart(editor: Editor, key: Slice, part: Part, bytes: Slice, mode: PutMode): boolean {
  if (editor.schema.definition.duplicates !== undefined) {
    throw invalid('Where a key may have several records, only a cursor can write part of one');
  }
  const rank = liveRank(editor, key);
  if (rank < 0) return putRecord(editor, key, spliced(editor, undefined, part, bytes), mode);
  if (mode === PutMode.insert) return false;
  updateAt(editor, rank, part, bytes);
  return true;
}
