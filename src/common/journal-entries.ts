/**
 * Logical changes, as the journal stores them and as feeds receive them. A run of entries begins with a subject, and
 * each entry is about the subject before it, so a run can be read with no knowledge of the store. A field is a u32
 * length and that many bytes.
 *
 *   subject    u8 0, u32 tree, field: the JSON array of the database's name, key encoding and value encoding
 *   the rest   u8 type plus flags, key field, and then what the flags call for, in this order:
 *                16  f64 index among the key's ordered duplicates
 *                32  f64 offset and f64 length: what a write replaces, or all that the writes after a put will fill
 *                64  value field
 *
 * The value of `create` is the database's definition. The key of `rename` is the name that it had.
 */

import { ByteReader } from './byte-reader.js';
import { Slice } from './bytes.js';

export const EntryType = { subject: 0, put: 1, insert: 2, delete: 3, write: 4, create: 5, rename: 6, drop: 7 } as const;
export type EntryType = (typeof EntryType)[keyof typeof EntryType];

export const EntryFlag = { index: 16, extent: 32, value: 64 } as const;
const TYPE_MASK = EntryFlag.index - 1;

/** Stands where a tree would, for following every database. It is the catalog's id, which no database has. */
export const ALL_TREES = 0;

export type SubjectFields = [name: string, keys: string, values: string];

/** Whether it is about a record, and not about a whole database. */
export function isAboutRecord(type: EntryType): boolean {
  return type >= EntryType.put && type <= EntryType.write;
}

/** Steps through a run of entries. Its fields describe the one that `next` read. */
export class EntryReader {
  type: EntryType = EntryType.subject;
  /** All of its bytes. */
  readonly entry = new Slice();
  /** These two last until the next subject. */
  tree = 0;
  readonly subject = new Slice();
  readonly key = new Slice();
  index = 0;
  offset = 0;
  length = 0;
  readonly value = new Slice();
  private flags = 0;
  private readonly input = new ByteReader();

  open(run: Slice): this {
    this.input.open(run.block, run.start, run.end);
    return this;
  }

  has(flag: number): boolean {
    return (this.flags & flag) !== 0;
  }

  next(): boolean {
    const { input } = this;
    if (input.done) return false;
    const start = input.at;
    this.flags = input.u8();
    this.type = (this.flags & TYPE_MASK) as EntryType;
    if (this.type === EntryType.subject) {
      this.tree = input.u32();
      input.field(this.subject);
    } else {
      input.field(this.key);
      if (this.has(EntryFlag.index)) this.index = input.f64();
      if (this.has(EntryFlag.extent)) {
        this.offset = input.f64();
        this.length = input.f64();
      }
      if (this.has(EntryFlag.value)) input.field(this.value);
    }
    this.entry.set(input.block, start, input.at);
    return true;
  }
}
