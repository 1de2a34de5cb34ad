/** The handlers of writes. See protocol/operations.ts for their input and output. */

import type { ByteReader } from '../common/byte-reader.js';
import { Slice } from '../common/bytes.js';
import { KeyRange } from '../common/key-range.js';
import type { TreeId } from '../engine/storage/page-format.js';
import type { Draft } from '../engine/txn/draft.js';
import { Op, PutMode } from '../protocol/operations.js';

type WriteHandler = (draft: Draft, tree: TreeId, input: ByteReader) => number;

const key = new Slice();
const value = new Slice();
const range = new KeyRange();

const put: WriteHandler = (draft, tree, input) => {
  const mode = input.u8();
  input.field(key);
  if (mode !== PutMode.replace && draft.has(tree, key) !== (mode === PutMode.modify)) return 0;
  draft.put(tree, key, input.field(value));
  return 1;
};

const batch: WriteHandler = (draft, tree, input) => {
  while (!input.done) {
    if (input.u8() === 1) draft.put(tree, input.field(key), input.field(value));
    else draft.delete(tree, input.field(key));
  }
  return 0;
};

const clear: WriteHandler = (draft, tree, input) => {
  range.read(input);
  const reverse = input.u8() === 1;
  const skip = input.f64();
  const limit = input.f64();
  const whole = skip === 0 && limit === Number.POSITIVE_INFINITY;
  const part = whole ? range : draft.window(tree, range, reverse, skip, limit);
  return part === undefined ? 0 : draft.clear(tree, part);
};

export const WRITE_HANDLERS: Readonly<Record<number, WriteHandler>> = {
  [Op.put]: put,
  [Op.delete]: (draft, tree, input) => (draft.delete(tree, input.field(key)) ? 1 : 0),
  [Op.batch]: batch,
  [Op.clear]: clear,
};
