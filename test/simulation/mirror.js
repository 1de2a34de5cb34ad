/** A copy of the store that is made of its journal and kept logs alone. */

import assert from 'node:assert/strict';
import { ALL_TREES, EntryFlag, EntryReader, EntryType } from '../../dist/src/common/journal-entries.js';
import { numberIn, numberPiece } from '../../dist/src/common/pieces.js';
import { Cursor } from '../../dist/src/engine/btree/cursor.js';
import { JournalReader } from '../../dist/src/engine/journal/journal-reader.js';
import { listDatabases } from '../../dist/src/engine/methods/databases.js';
import { methodsOf } from '../../dist/src/engine/methods/methods.js';

const text = (slice) => slice.toBuffer().toString('latin1');

function edited(old, { type, value, offset, length }) {
  if (type !== EntryType.write) return text(value);
  return old.slice(0, offset).padEnd(offset, '\0') + text(value) + old.slice(offset + length);
}

/** A renumbering database is one list, with gaps for its empty slots. Any other has a list for each key. */
function applyToRecords({ definition, lists }, entry) {
  const { type } = entry;
  const key = definition.renumber ? '' : text(entry.key);
  const list = lists.get(key) ?? lists.set(key, []).get(key);
  let index = entry.has(EntryFlag.index) ? entry.index : 0;
  if (definition.renumber) index = numberIn(entry.key) - 1;
  if (definition.duplicates === 'sorted')
    index = list.includes(text(entry.value)) ? list.indexOf(text(entry.value)) : list.length;
  if (type === EntryType.delete) list.splice(index, 1);
  else if (type === EntryType.insert) list.splice(index, 0, text(entry.value));
  else list[index] = edited(list[index], entry);
}

function apply(databases, entry) {
  const { type, key, value } = entry;
  const [name] = JSON.parse(entry.subject.toString());
  if (type === EntryType.create) {
    databases.set(name, { definition: JSON.parse(value.toString()), lists: new Map() });
  } else if (type === EntryType.rename) {
    databases.set(name, databases.get(key.toString())).delete(key.toString());
  } else if (type === EntryType.drop) {
    databases.delete(name);
  } else if (type !== EntryType.subject) {
    applyToRecords(databases.get(name), entry);
  }
}

function recordsIn({ definition: { renumber, duplicates }, lists }) {
  const describe = (key, data, index) =>
    renumber ? [text(numberPiece(index + 1)), 0, data] : [key, duplicates === 'ordered' ? index : 0, data];
  return [...lists].flatMap(([key, list]) => list.flatMap((data, index) => describe(key, data, index).join()));
}

function recordsOf(records) {
  const isOrdered = records.schema.definition.duplicates === 'ordered';
  return Array.from({ length: records.size }, (_, rank) =>
    [text(records.keyAt(rank)), isOrdered ? rank - records.spanAt(rank).from : 0, text(records.dataAt(rank))].join(),
  );
}

/** Checks that all recorded changes can be read, and where that is all changes, that they lead to what readers see. */
export function assertMirrors(writer) {
  const { store, journal } = writer;
  const { view, commit } = writer.history.published;
  const after = journal?.coverageIn(view).followed.get(ALL_TREES);
  if (after === undefined) return;
  const databases = new Map();
  const entry = new EntryReader();
  const reader = new JournalReader(writer, ALL_TREES, { commit: after + 1, offset: 0 });
  while (reader.position.commit <= commit) {
    reader.step(commit, (_, entries) => {
      for (entry.open(entries); entry.next(); ) if (after === 0) apply(databases, entry);
    });
  }
  reader.close();
  if (after > 0) return;
  const definitions = listDatabases(new Cursor(store.pager), view);
  assert.deepEqual([...databases.keys()].sort(), [...definitions.keys()].sort(), 'The changes lead to other databases');
  for (const [name, { tree }] of definitions) {
    const expected = recordsOf(methodsOf(store).read(view, undefined, tree)).sort();
    const found = recordsIn(databases.get(name)).sort();
    const isSame = found.length === expected.length && found.every((record, at) => record === expected[at]);
    assert.ok(isSame, `The changes lead to other records than ${name} has`);
  }
}
