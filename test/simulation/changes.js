/**
 * The changes that workloads make, each done twice: to the engine, and to the model's state.
 *
 * A state is a flat Map. `db` stands for a database, `db/key` gives the tag of a value, and `?id` stands for
 * a prepared transaction. A change that names a `table` is one of table-engine.js and table-model.js.
 */

import assert from 'node:assert/strict';
import { ByteWriter } from '../../dist/src/common/byte-writer.js';
import { Slice } from '../../dist/src/common/bytes.js';
import { KeyRange } from '../../dist/src/common/key-range.js';
import { Cursor } from '../../dist/src/engine/btree/cursor.js';
import {
  dropDatabase,
  ensureDatabase,
  findDatabase,
  listDatabases,
  renameDatabase,
} from '../../dist/src/engine/methods/databases.js';
import { methodsOf } from '../../dist/src/engine/methods/methods.js';
import { PREPARED_TREE } from '../../dist/src/engine/txn/system-trees.js';
import { rootOf } from '../../dist/src/engine/txn/view.js';
import { Random } from '../support/random.js';
import { applyToTable } from './table-engine.js';
import { applyToTableState } from './table-model.js';
import { readTables, SEQUENCE_HOME, sameTable, TABLES } from './tables.js';

const SETTINGS = { type: 'btree', keys: 'binary', values: 'binary' };
const MAX_VALUE_BYTES = 2 ** 21;
const SERIAL_BYTES = 4;
const OFFSETS = 4093;
const NOISE = new Random(1).bytes(MAX_VALUE_BYTES + OFFSETS);
const scratch = new ByteWriter(MAX_VALUE_BYTES);

/** A number that stands for one value's bytes: its serial, and then noise that depends on the serial. */
export function valueTag(serial, length) {
  return serial * MAX_VALUE_BYTES + Math.max(length, SERIAL_BYTES);
}

function bytesOf(tag) {
  const serial = Math.floor(tag / MAX_VALUE_BYTES);
  const bytes = Buffer.from(NOISE.subarray(serial % OFFSETS, (serial % OFFSETS) + (tag % MAX_VALUE_BYTES)));
  bytes.writeUInt32LE(serial);
  return bytes;
}

/** Bytes that no other value is likely to have at the same offset. */
export function noise(random, length) {
  return NOISE.subarray(random.below(NOISE.length - length)).subarray(0, length);
}

/** The tag of the value that a cursor or lookup has found. */
export function tagAt(source) {
  source.copyValue(scratch.reset());
  const { length, block } = scratch;
  const serial = block.view.getUint32(0, true);
  const start = serial % OFFSETS;
  const difference = block.bytes.compare(NOISE, start + SERIAL_BYTES, start + length, SERIAL_BYTES, length);
  assert.equal(difference, 0, 'A read gave bytes that were never written');
  return valueTag(serial, length);
}

const treeOf = (draft, db) => ensureDatabase(draft, db, SETTINGS).tree;
const exists = (draft, db) => findDatabase(draft.lookup, draft, db) !== undefined;
const entriesOf = (state, db) => [...state].filter(([name]) => name === db || name.startsWith(`${db}/`));

/** Every change is valid in every state: a missing database is created, and an impossible rename is left out. */
const CHANGES = {
  put: {
    engine: (draft, { db, key, tag }) => draft.put(treeOf(draft, db), Slice.ofText(key), Slice.of(bytesOf(tag))),
    model: (state, { db, key, tag }) => state.set(db, 0).set(`${db}/${key}`, tag),
  },
  delete: {
    engine: (draft, { db, key }) => draft.delete(treeOf(draft, db), Slice.ofText(key)),
    model: (state, { db, key }) => state.set(db, 0).delete(`${db}/${key}`),
  },
  clear: {
    engine: (draft, { db, from, to }) =>
      draft.clear(treeOf(draft, db), KeyRange.of(Buffer.from(from), Buffer.from(to))),
    model(state, { db, from, to }) {
      const [lower, upper] = [`${db}/${from}`, `${db}/${to}`];
      for (const name of state.set(db, 0).keys()) if (name >= lower && name < upper) state.delete(name);
    },
  },
  create: {
    engine: (draft, { db }) => treeOf(draft, db),
    model: (state, { db }) => state.set(db, 0),
  },
  rename: {
    engine: (draft, { db, to }) => exists(draft, db) && !exists(draft, to) && renameDatabase(draft, db, to),
    model(state, { db, to }) {
      for (const [name, tag] of state.has(to) ? [] : entriesOf(state, db)) {
        state.delete(name);
        state.set(to + name.slice(db.length), tag);
      }
    },
  },
  drop: {
    engine: (draft, { db }) => dropDatabase(draft, db),
    model(state, { db }) {
      for (const [name] of entriesOf(state, db)) state.delete(name);
    },
  },
  prepare: { model: (state, { id }) => state.set(`?${id}`, 0) },
  clearLeftovers: {
    model(state) {
      for (const name of state.keys()) if (name.startsWith('+')) state.delete(name);
    },
  },
  resolve: { model: (state, { id }) => state.delete(`?${id}`) },
};

export function applyToDraft(draft, changes, store) {
  for (const change of changes) {
    if (change.table === undefined) CHANGES[change.type].engine(draft, change);
    else applyToTable(methodsOf(store), draft, change);
  }
}

export function applyToState(state, changes) {
  for (const change of changes) {
    if (change.table === undefined) CHANGES[change.type].model(state, change);
    else applyToTableState(state, change);
  }
  return state;
}

/** Reads a whole version of the store. */
export function readState(store, roots) {
  const state = new Map();
  const cursor = new Cursor(store.pager);
  const scan = (tree, visit) => {
    const root = rootOf(roots, tree);
    cursor.open(root);
    for (let rank = 0; rank < root.records; rank++) {
      cursor.moveTo(rank);
      visit(cursor.key);
    }
  };
  for (const [db, { tree }] of listDatabases(cursor, roots)) {
    if (db in TABLES || db === SEQUENCE_HOME) continue;
    state.set(db, 0);
    scan(tree, (key) => state.set(`${db}/${key.toString()}`, tagAt(cursor)));
  }
  scan(PREPARED_TREE, (key) => state.set(`?${key.toBuffer().subarray(2, -4)}`, 0));
  readTables(store, roots, state);
  return state;
}

export function sameState(a, b) {
  if (a.size !== b.size) return false;
  for (const [name, value] of a) {
    const other = b.get(name);
    if (other !== value && !(name.startsWith('=') && other !== undefined && sameTable(value, other))) return false;
  }
  return true;
}
