/** The handlers of writes. See protocol/operations.ts for their input and output. */

import { Outcome, PutMode } from '../common/actions.js';
import type { ByteReader } from '../common/byte-reader.js';
import { Slice } from '../common/bytes.js';
import { NEVER } from '../common/deadline-keys.js';
import { SpindleError } from '../common/errors.js';
import { KeyRange } from '../common/key-range.js';
import { newPiece } from '../common/pieces.js';
import { followTogether } from '../engine/layers/followers.js';
import { clearRecords, truncate } from '../engine/methods/clearing.js';
import type { Methods } from '../engine/methods/methods.js';
import { putPart, spliced } from '../engine/methods/parts.js';
import { Sequence } from '../engine/methods/sequences.js';
import { discardStaged, finishStaged, stage } from '../engine/methods/staging.js';
import { deleteKey, deletePair, deleteThrough, pushRecord, putRecord } from '../engine/methods/updates.js';
import type { TreeId } from '../engine/storage/page-format.js';
import type { Draft } from '../engine/txn/draft.js';
import type { Transaction } from '../engine/txn/transaction.js';
import { readLastPart } from '../protocol/commands.js';
import { BatchStep, Op, Stage, TREE_MASK, TreeFlag } from '../protocol/operations.js';
import type { Client } from './client.js';
import { RECORD_WRITES } from './record-handlers.js';

/** `word` is the tree, with its flags. */
export type WriteHandler = (
  methods: Methods,
  draft: Draft,
  word: number,
  input: ByteReader,
  client: Client,
) => number | Slice;

/** A batch of this size is taken to be in key order, until that has been wrong so many times in a row. */
const APPENDED_BATCH_BYTES = 2048;
const APPEND_TRIES = 2;

const key = new Slice();
const value = new Slice();
const range = new KeyRange();

/** With the `transaction` whose draft it is, a plain put is deferred. */
export function put(
  methods: Methods,
  draft: Draft,
  word: number,
  input: ByteReader,
  transaction?: Transaction,
): number {
  const tree = word & TREE_MASK;
  const mode = input.u8() as PutMode;
  input.field(key);
  input.field(value);
  if (mode !== PutMode.replace || !input.done || !methods.schemaToWrite(draft, tree).isSimple) {
    transaction?.applyDeferred();
    return putRecord(methods.edit(draft, tree), key, value, mode, input.done ? NEVER : input.f64()) ? 1 : 0;
  }
  if (transaction === undefined) draft.put(tree, key, value);
  else transaction.deferPut(tree, key, value);
  return 1;
}

const remove: WriteHandler = (methods, draft, word, input) => {
  const editor = methods.edit(draft, word & TREE_MASK);
  input.field(key);
  if (!input.done) return deletePair(editor, key, input.field(value));
  if ((word & TreeFlag.through) !== 0) {
    methods.readIndex(draft, draft, editor.tree);
    return deleteThrough(editor, key);
  }
  if (!editor.schema.isSimple) return deleteKey(editor, key);
  return draft.delete(editor.tree, key) ? Outcome.done : Outcome.notFound;
};

/** Stores the next steps of a batch for as long as they are puts that go at the end of the last leaf. Says whether any did. */
function appendPuts(draft: Draft, tree: TreeId, input: ByteReader): boolean {
  const start = input.at;
  let storedTo = start;
  const next = (): boolean => {
    storedTo = input.at;
    if (input.done || input.u8() !== BatchStep.put) return false;
    input.field(key);
    input.field(value);
    return true;
  };
  if (next()) draft.append(tree, { key, value, next });
  input.at = storedTo;
  return storedTo > start;
}

const batch: WriteHandler = (methods, draft, word, input) => {
  const tree = word & TREE_MASK;
  let editor = methods.edit(draft, tree);
  let removed = 0;
  let appendTries = input.end - input.at >= APPENDED_BATCH_BYTES ? APPEND_TRIES : 0;
  while (!input.done) {
    const step = input.u8();
    const { isSimple } = editor.schema;
    input.field(key);
    if (step === BatchStep.delete) {
      if (isSimple) draft.delete(tree, key);
      else deleteKey(editor, key);
    } else if (step === BatchStep.put && isSimple) {
      draft.put(tree, key, input.field(value));
      if (appendTries > 0) appendTries = appendPuts(draft, tree, input) ? APPEND_TRIES : appendTries - 1;
    } else if (step === BatchStep.deletePair) {
      if (deletePair(editor, key, input.field(value)) === Outcome.done) removed++;
    } else if (
      !putRecord(editor, key, input.field(value), PutMode.overwrite, step === BatchStep.put ? NEVER : input.f64())
    ) {
      throw new SpindleError('SPINDLE_NOT_FOUND', 'The batch puts a key that the heap has not given out. Use push');
    } else if (step === BatchStep.timedPut && !editor.schema.definition.expires) {
      editor = methods.edit(draft, tree);
    }
  }
  return removed;
};

const clear: WriteHandler = (methods, draft, word, input) =>
  clearRecords(methods.edit(draft, word & TREE_MASK), range.read(input), input.u8() === 1, input.f64(), input.f64());

const part: WriteHandler = (methods, draft, word, input) => {
  const mode = input.u8() as PutMode;
  const replaced = { offset: input.f64(), length: input.f64() };
  return putPart(methods.edit(draft, word & TREE_MASK), input.field(key), replaced, input.field(value), mode) ? 1 : 0;
};

const push: WriteHandler = (methods, draft, word, input) => {
  const editor = methods.edit(draft, word & TREE_MASK);
  input.field(value);
  if (input.end - input.at === 8) return pushRecord(editor, value, input.f64());
  const given = readLastPart(input);
  return pushRecord(editor, given === undefined ? value : spliced(editor, undefined, given, value));
};

const stream: WriteHandler = (methods, draft, word, input, client) => {
  const tree = word & TREE_MASK;
  const step = input.u8();
  const id = client.own(input.u32());
  const mode = input.u8() as PutMode;
  const offset = input.f64();
  if (step === Stage.discard) {
    discardStaged(draft, tree, id);
    return 0;
  }
  const editor = methods.edit(draft, tree);
  stage(editor, id, input.field(key), offset, input.field(value));
  return step === Stage.finish && finishStaged(editor, id, key, offset + value.length, mode) ? 1 : 0;
};

const nextValues: WriteHandler = (methods, draft, word, input) => {
  const isRecord = input.u8() === 1;
  const count = BigInt(input.f64());
  const cacheSize = BigInt(input.f64());
  const first = new Sequence(methods.edit(draft, word & TREE_MASK), input.field(key), isRecord).next(count, cacheSize);
  const output = newPiece(8);
  output.block.view.setBigInt64(output.start, first, true);
  return output;
};

export const WRITE_HANDLERS: Readonly<Record<number, WriteHandler>> = {
  ...RECORD_WRITES,
  [Op.put]: (methods, draft, word, input) => put(methods, draft, word, input),
  [Op.delete]: remove,
  [Op.batch]: (...order) => followTogether(() => batch(...order)),
  [Op.clear]: clear,
  [Op.truncate]: (methods, draft, word) => truncate(methods.edit(draft, word & TREE_MASK)),
  [Op.push]: push,
  [Op.putPart]: part,
  [Op.stage]: stream,
  [Op.nextValues]: nextValues,
};
