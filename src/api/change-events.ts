/** What feeds give, and how it is made of the journal's entries. */

import { type Codec, CUSTOM, KEY_CODECS, type OrderedKey, VALUE_CODECS } from '../codecs/index.js';
import type { ByteReader } from '../common/byte-reader.js';
import { compareSlices, Slice } from '../common/bytes.js';
import { SpindleError, toSpindleError } from '../common/errors.js';
import { EntryFlag, EntryReader, EntryType, type SubjectFields } from '../common/journal-entries.js';
import type { Definition, OrderingRole } from '../engine/methods/definition.js';
import type { DatabaseOptions } from './database-options.js';
import { storedCodecs } from './stored-codecs.js';
import type { Codecs } from './table.js';

/** What every change has. */
export interface ChangeBase {
  /** The number of its commit. Numbers rise, with gaps. */
  commit: number;
  /** The name that the database had then. */
  database: string;
  /** Whether this feed has no more changes of that commit. Only such a commit may be passed as `after`. */
  last: boolean;
}

/** What every change to a record has. */
export interface RecordChangeBase<K> extends ChangeBase {
  key: K;
  /** Among ordered duplicates: which of the key's records, counting from 0. */
  index?: number;
}

/** A change to one record. Applied in order, such changes make a copy equal to its source. */
export type RecordChange<K = OrderedKey, V = unknown> =
  | (RecordChangeBase<K> & {
      /** `insert` makes room: it is a new ordered duplicate, or a record that renumbers those after it. */
      type: 'put' | 'insert';
      value: V;
      /** Present for a long value that was streamed. Then `value` is empty, and `write`s follow with this many bytes. */
      size?: number;
    })
  | (RecordChangeBase<K> & {
      type: 'delete';
      /** Among sorted duplicates: the record that went. */
      value?: V;
    })
  | (RecordChangeBase<K> & {
      /** `bytes` took the place of `length` bytes at `offset` in a large value, as with `db.write`. */
      type: 'write';
      offset: number;
      length: number;
      bytes: Buffer;
    });

/** A change to a whole database. */
export type DatabaseChange =
  | (ChangeBase & {
      type: 'create';
      /** What `env.database` needs to make a copy. An encoding of your own appears as `binary`. */
      options: DatabaseOptions;
      /** The names of the functions that it was made with, which are never stored. */
      functions: Partial<Record<OrderingRole, string>>;
    })
  | (ChangeBase & { type: 'rename'; from: string })
  | (ChangeBase & { type: 'drop' });

/** What `env.changes` gives. */
export type Change<K = OrderedKey, V = unknown> = RecordChange<K, V> | DatabaseChange;

type AnyChange = Change<unknown, unknown>;

/** The settings that decide what a copy can hold, and that `env.database` takes as they are stored. */
const COPIED = ['type', 'duplicates', 'renumber', 'recordLength', 'pad', 'maxSize', 'inOrder'] as const;
const FUNCTIONS: readonly OrderingRole[] = ['compare', 'compareDuplicates', 'hash'];

function read(codec: Codec, { block, start, end }: Slice): unknown {
  return codec.read(block, start, end);
}

function creationOf(definition: Definition): Pick<DatabaseChange & { type: 'create' }, 'options' | 'functions'> {
  const options: Record<string, unknown> = {};
  const functions: Partial<Record<OrderingRole, string>> = {};
  for (const name of COPIED) if (definition[name] !== undefined) options[name] = definition[name];
  for (const name of ['keys', 'values'] as const) {
    if (definition[name] !== 'number') options[name] = definition[name] === CUSTOM ? 'binary' : definition[name];
  }
  for (const role of FUNCTIONS) if (definition[role] !== undefined) functions[role] = definition[role].name;
  return { options, functions };
}

/** Decodes the runs that one feed receives. */
export class ChangeDecoder {
  private readonly reader = new EntryReader();
  private subject = new Slice();
  private database = '';
  /** Those that the subject names, with bytes for the user's own. */
  private named: Codecs = { keys: KEY_CODECS.binary, values: VALUE_CODECS.binary };

  /** Without a handle's `own` codecs, it goes by the names that the entries carry. */
  constructor(private readonly own: Codecs | undefined) {}

  /** Adds the changes of all runs in `input`, none of them marked as last. It stops at one that it cannot decode. */
  decode(input: ByteReader, changes: AnyChange[]): { commit: number; error: SpindleError } | undefined {
    const { reader } = this;
    const run = new Slice();
    while (!input.done) {
      const commit = input.f64();
      try {
        for (reader.open(input.field(run)); reader.next(); ) {
          if (reader.type === EntryType.subject) this.turnTo(reader.subject);
          else changes.push(this.changeIn(commit));
        }
      } catch (thrown) {
        const { code, message, cause } = toSpindleError(thrown);
        const what = `A change to ${JSON.stringify(this.database)} in commit ${commit} cannot be decoded`;
        const wayOut = 'Pass that commit as after to go on without it';
        return { commit, error: new SpindleError(code, `${what}: ${message}. ${wayOut}`, { cause }) };
      }
    }
    return undefined;
  }

  private turnTo(subject: Slice): void {
    if (compareSlices(subject, this.subject) === 0) return;
    const [database, keys, values]: SubjectFields = JSON.parse(subject.toString());
    this.subject = subject.clone();
    this.database = database;
    this.named = storedCodecs({ keys, values });
  }

  private changeIn(commit: number): AnyChange {
    const { reader, database } = this;
    const { type, key, value } = reader;
    if (type === EntryType.drop) return { commit, database, type: 'drop', last: false };
    if (type === EntryType.rename) return { commit, database, type: 'rename', from: key.toString(), last: false };
    if (type === EntryType.create) {
      return { commit, database, type: 'create', ...creationOf(JSON.parse(value.toString())), last: false };
    }
    const change = this.recordChangeIn(commit, read((this.own ?? this.named).keys, key));
    if (reader.has(EntryFlag.index)) change.index = reader.index;
    return change;
  }

  private recordChangeIn(commit: number, key: unknown): RecordChange<unknown, unknown> {
    const { reader, database } = this;
    const { type, offset, length } = reader;
    if (type === EntryType.write) {
      return { commit, database, type: 'write', key, offset, length, bytes: reader.value.toBuffer(), last: false };
    }
    if (!reader.has(EntryFlag.value)) return { commit, database, type: 'delete', key, last: false };
    const isWhole = !reader.has(EntryFlag.extent);
    const value = read(((isWhole && this.own) || this.named).values, reader.value);
    if (type === EntryType.delete) return { commit, database, type: 'delete', key, value, last: false };
    const stored = {
      commit,
      database,
      type: type === EntryType.put ? 'put' : 'insert',
      key,
      value,
      last: false,
    } as const;
    return isWhole ? stored : { ...stored, size: length };
  }
}
