import { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { invalid } from '../common/errors.js';
import { windowOf } from './bounds.js';
import type { Index } from './index-handle.js';
import { READ_OPTIONS, type ReadOptions, signature } from './options.js';
import { TABLE } from './ordering.js';
import type { Selection } from './scan.js';
import type { Table } from './table.js';

/** Indexes of one database, each with the key that a record must have in it. */
// biome-ignore lint/suspicious/noExplicitAny: each index has a key type of its own
export type JoinTerms = readonly (readonly [index: Index<any, any, any>, key: unknown])[];

/** The options of `join`. */
export interface JoinOptions extends ReadOptions {
  /** The most records to take. */
  limit?: number;
}

const JOIN = signature('join', ['limit'], READ_OPTIONS);
const WRONG_TERMS = 'join takes an array of one or more [index, key] pairs, with indexes of this database';

export function join(table: Table, terms: JoinTerms, options: JoinOptions | undefined): Selection {
  const context = table.connection.context(options, JOIN);
  if (!Array.isArray(terms) || terms.length === 0) throw invalid(WRONG_TERMS);
  const out = new ByteWriter(256);
  out.u32(terms.length);
  for (const term of terms) {
    const index: Table | undefined = term?.[0]?.[TABLE];
    if (index?.primary?.tree !== table.tree) throw invalid(WRONG_TERMS);
    index.assertOpen();
    out.u32(index.tree.id);
    index.writeKey(out, term[1]);
  }
  return { table, context, window: windowOf(table, { limit: options?.limit }), terms: out.content(new Slice()) };
}
