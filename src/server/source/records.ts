/** A recno database as a source file sees it: a row of records from number 1 on, with the empty slots among them. */

import { createHash } from 'node:crypto';
import { ByteWriter } from '../../common/byte-writer.js';
import { compareSlices, Slice } from '../../common/bytes.js';
import { overLimit, SpindleError } from '../../common/errors.js';
import { MAX_SOURCE_GAP_BYTES } from '../../common/limits.js';
import { EMPTY, numberIn, numberPiece } from '../../common/pieces.js';
import { truncate } from '../../engine/methods/clearing.js';
import { Counter, setCounter } from '../../engine/methods/counters.js';
import { writeDefinition } from '../../engine/methods/definition.js';
import type { Editor } from '../../engine/methods/editor.js';
import { applyChange, planChange } from '../../engine/methods/index-entries.js';
import { linkOf, Source } from '../../engine/methods/index-keys.js';
import { lastNumber } from '../../engine/methods/numbers.js';
import { insertLabelled } from '../../engine/methods/placing.js';
import type { Records } from '../../engine/methods/records.js';
import { deleteAt, deleteKey } from '../../engine/methods/updates.js';
import type { Layout } from './layout.js';

const HASHED_BYTES = 2 ** 16;

function blankOf({ recordLength = 0, pad }: Layout): Buffer {
  return Buffer.alloc(recordLength, pad);
}

/** Of the records alone, so that a file and a database can be compared, and saving in another style changes nothing. */
export class Digest {
  private readonly hash = createHash('sha256');
  private readonly held = new ByteWriter(256);

  constructor(private readonly layout: Layout) {}

  /** Gives the records on, and takes note of each. */
  *watch<R extends Buffer | undefined>(records: Iterable<R>): Generator<R> {
    const { held } = this;
    const blank = blankOf(this.layout);
    for (const record of records) {
      held.u32((record ?? blank).length);
      held.append(record ?? blank);
      if (held.length >= HASHED_BYTES) this.flush();
      yield record;
    }
  }

  finish(): string {
    this.flush();
    return this.hash.digest('base64url');
  }

  private flush(): void {
    this.hash.update(this.held.block.part(0, this.held.length));
    this.held.reset();
  }
}

export function digestOf(layout: Layout, records: Iterable<Buffer | undefined>): string {
  const digest = new Digest(layout);
  for (const _ of digest.watch(records));
  return digest.finish();
}

/** An empty slot comes as a blank record. */
export function* slotsOf(records: Records, layout: Layout): Generator<Buffer> {
  const blank = blankOf(layout);
  const last = lastNumber(records);
  const gapBytes = (last - records.size) * (layout.recordLength ?? 1);
  if (gapBytes > MAX_SOURCE_GAP_BYTES) {
    const advice = 'Open the database without source, and copy its records out or truncate it';
    throw overLimit('What empty slots would take of the source file', gapBytes, MAX_SOURCE_GAP_BYTES, advice);
  }
  let number = 1;
  for (let rank = 0; rank < records.size; rank++, number++) {
    for (const own = numberIn(records.keyAt(rank)); number < own; number++) yield blank;
    const { block, start, length } = records.dataAt(rank);
    yield block.bufferPart(start, length);
  }
  for (; number <= last; number++) yield blank;
}

/** Makes the database hold just these records, and keeps its indexes up. */
export function loadRecords(editor: Editor, path: string, records: Iterable<Buffer | undefined>): void {
  const { draft, schema, tree } = editor;
  const { blanks, referrers } = schema.definition;
  // Emptying it first lets unique keys move to other lines, but would set off the foreign keys that point here.
  if (referrers === undefined) truncate(editor);
  const indexes = referrers === undefined ? usableIndexes(editor) : indexesOf(editor);
  let number = 0;
  for (const record of records) {
    const key = numberPiece(++number);
    try {
      if (record !== undefined) setRecord(editor, indexes, key, Slice.of(record));
      else if (blanks === undefined) deleteKey(editor, key);
      else {
        const end = { prefix: EMPTY, anchor: undefined, after: false, key: EMPTY };
        insertLabelled(editor, end, (stored) => draft.put(blanks, stored, EMPTY));
      }
    } catch (error) {
      if (!(error instanceof SpindleError)) throw error;
      throw new SpindleError(error.code, `Record ${number} of ${path} was refused. ${error.message}`, error);
    }
  }
  if (blanks !== undefined) return;
  while (editor.size > 0 && numberIn(editor.keyAt(editor.size - 1)) > number) deleteAt(editor, editor.size - 1);
  setCounter(draft, tree, Counter.lastNumber, number);
}

function indexesOf(editor: Editor): Editor[] {
  return (editor.schema.definition.indexes ?? []).map((tree) => editor.sibling(tree));
}

/** An index gets its function only after the database has been opened. It is then built anew, and refuses reads before. */
function usableIndexes(editor: Editor): Editor[] {
  return indexesOf(editor).filter(({ schema }) => {
    if (schema.has('extract')) return true;
    const link = linkOf(schema);
    const index = { ...link, building: true, generation: link.generation + 1 };
    writeDefinition(editor.draft, { ...schema.definition, index });
    return false;
  });
}

function setRecord(editor: Editor, indexes: readonly Editor[], key: Slice, data: Slice): void {
  const { schema } = editor;
  const old = schema.definition.referrers && editor.get(key);
  if (old !== undefined && compareSlices(old, data) === 0) return;
  const after = new Source(schema, key, data);
  const changes = indexes.map((index) => planChange(index, old && new Source(schema, key, old), after));
  editor.set(key, data);
  for (const change of changes) applyChange(change, key);
}
