/** What passes between the formats and the store. */

import type { ByteWriter } from '../common/byte-writer.js';
import type { Slice } from '../common/bytes.js';
import type { Steps } from '../common/progress.js';
import type { DatabaseSettings, OnDelete, OrderingRole } from '../engine/methods/definition.js';
import type { SequenceState } from '../engine/methods/sequences.js';
import type { XmlLoadOptions } from '../protocol/interchange.js';
import type { RandomAccess } from './berkeley/index.js';
import type { StoredRecord } from './conversion.js';
import type { Input } from './input.js';

/** Where records go when neither the file nor the caller names a database. */
export const DEFAULT_DATABASE = 'main';

/** An index by field paths. `references` names a database. */
export interface CarriedIndex {
  readonly name: string;
  readonly on: string | readonly string[];
  readonly unique?: boolean;
  readonly references?: string;
  readonly onDelete?: OnDelete;
}

/** What a file says of one database. */
export interface Heading {
  /** Bytes where the format has no rule for names. */
  readonly name?: string | Buffer;
  /** A format of bytes leaves the encodings out, unless the keys are record numbers. */
  readonly settings: Partial<DatabaseSettings> & Pick<DatabaseSettings, 'type'>;
  /** A key that comes again is another record, though the settings do not say so. */
  readonly mayRepeat?: boolean;
  /** The records' numbers count from 1 without a gap, so that the file needs none. In a load, it has none. */
  readonly isCounted?: boolean;
  /** The user's functions that its order depends on. */
  readonly functions?: readonly OrderingRole[];
  /** The highest record number that has been in use. */
  readonly lastNumber?: number;
  readonly indexes?: readonly CarriedIndex[];
}

/** Takes a file's records. Each `add` copies what it is given, and says whether `flush` is due. */
export interface RecordSink {
  begin(heading: Heading): Steps;
  addBytes(key: Slice | number, value: Slice): boolean;
  addValues(key: unknown, value: unknown, deadline: number): boolean;
  addSequence(name: string, state: SequenceState): Steps;
  flush(): Steps;
}

export interface Reading {
  readonly input: Input;
  readonly sink: RecordSink;
  /** The field that is the key of a plain object. */
  readonly key: string | undefined;
  readonly xml: XmlLoadOptions;
  /** The whole input, for a format that is not read from start to end. */
  randomAccess(): Steps<RandomAccess>;
}

export interface RecordReader {
  /** Completes "The file is …". */
  readonly description: string;
  /** Whether the input is to be turned into UTF-8 without a byte-order mark first. */
  readonly isText: boolean;
  readonly takesKey: boolean;
  /** `head` is the start of the input as Latin-1. For text it has no leading white space. */
  recognizes(head: string): boolean;
  read(reading: Reading): Steps;
}

export interface RecordWriter {
  readonly holdsSeveral: boolean;
  readonly holdsDuplicates: boolean;
  /** Whether it keeps types, settings and the like, or only the records as bytes. */
  readonly isTyped: boolean;
  /** What comes before all databases, after each, and after all. */
  readonly prologue?: string;
  readonly ending?: string;
  readonly epilogue?: string;
  /** Without `needsName`, the reader is going to know which database it is. */
  heading?(out: ByteWriter, heading: Heading & { name: string }, needsName: boolean): void;
  sequence?(out: ByteWriter, name: string, state: SequenceState): void;
  record(out: ByteWriter, record: StoredRecord, heading: Heading): void;
}
