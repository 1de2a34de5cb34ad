/** Picks out of the journal's runs what one watch is about. */

import { Condition } from '../common/actions.js';
import { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { compareSlices, Slice } from '../common/bytes.js';
import { ALL_TREES, EntryReader, EntryType, isAboutRecord } from '../common/journal-entries.js';
import { KeyRange } from '../common/key-range.js';
import type { Order, Schema } from '../engine/methods/schema.js';
import type { TreeId } from '../engine/storage/page-format.js';
import { dropped } from '../engine/txn/fork.js';
import type { Home } from './home.js';

type KeyTest = (key: Slice) => boolean;

/** Appends the entries of a run that pass. */
export type Filter = (entries: Slice, out: ByteWriter) => void;

const HOLDS: Readonly<Record<number, (order: number) => boolean>> = {
  [Condition.gte]: (order) => order >= 0,
  [Condition.gt]: (order) => order > 0,
  [Condition.lt]: (order) => order < 0,
  [Condition.lte]: (order) => order <= 0,
  [Condition.key]: (order) => order === 0,
};

const reader = new EntryReader();
const subject = new Slice();

export function filterFor({ methods, writer }: Home, tree: TreeId, bounds: KeyRange): Filter {
  if (tree === ALL_TREES) return (entries, out) => out.copy(entries.block, entries.start, entries.length);
  const schema = methods.findSchema(writer.committer.roots, tree);
  if (schema === undefined) throw dropped();
  const range = KeyRange.of(bounds.lower.toBuffer(), bounds.bounded ? bounds.upper.toBuffer() : undefined);
  const { type, compare } = schema.definition;
  const passes = type === 'hash' || compare !== undefined ? meetsConditions(schema, range.lower) : liesWithin(range);
  return (entries, out) => {
    let owesSubject = false;
    for (reader.open(entries); reader.next(); ) {
      const { type, entry } = reader;
      if (type === EntryType.subject) {
        subject.assign(entry);
        owesSubject = true;
      } else if (reader.tree === tree && isAboutRecord(type) && passes(reader.key)) {
        if (owesSubject) out.copy(subject.block, subject.start, subject.length);
        owesSubject = false;
        out.copy(entry.block, entry.start, entry.length);
      }
    }
  };
}

function liesWithin({ lower, upper, bounded }: KeyRange): KeyTest {
  return (key) => compareSlices(key, lower) >= 0 && (!bounded || compareSlices(key, upper) < 0);
}

function meetsConditions(schema: Schema, conditions: Slice): KeyTest {
  const tests: KeyTest[] = [];
  for (const input = new ByteReader().open(conditions.block, conditions.start, conditions.end); !input.done; ) {
    const holds = HOLDS[input.u8()];
    const bound = input.field(new Slice());
    const order: Order = schema.definition.compare ? schema.keyOrder(bound) : (key) => compareSlices(key, bound);
    tests.push((key) => holds(order(key)));
  }
  return (key) => tests.every((test) => test(key));
}
