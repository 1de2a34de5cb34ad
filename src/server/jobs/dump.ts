/** Writes databases out, as one pinned version has them. */

import { ByteWriter } from '../../common/byte-writer.js';
import { compareSlices, Slice } from '../../common/bytes.js';
import { invalid, SpindleError } from '../../common/errors.js';
import { numberIn } from '../../common/pieces.js';
import type { Steps } from '../../common/progress.js';
import { checkChoice } from '../../common/validate.js';
import { readPinned } from '../../engine/layers/pinned.js';
import { listNames, namesByTree, noDatabase } from '../../engine/methods/databases.js';
import { ORDERING_ROLES } from '../../engine/methods/definition.js';
import { indexesOf } from '../../engine/methods/index-builder.js';
import { showKey } from '../../engine/methods/index-entries.js';
import { storedDeadline } from '../../engine/methods/loading.js';
import { lastNumber } from '../../engine/methods/numbers.js';
import type { Records } from '../../engine/methods/records.js';
import { listSequences } from '../../engine/methods/sequences.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { Encoding, isText, StoredRecord } from '../../interchange/conversion.js';
import { WRITERS } from '../../interchange/formats.js';
import { LISTED_NAMES, MAX_DUMP_RECORD_BYTES } from '../../interchange/limits.js';
import { type CarriedIndex, DEFAULT_DATABASE, type Heading, type RecordWriter } from '../../interchange/records.js';
import type { DumpInput } from '../../protocol/interchange.js';
import type { Job } from './job.js';

const CHUNK_BYTES = 2 ** 18;
const RECORDS_IN_A_STEP = 64;

export function* dump(job: Job, { database, format }: DumpInput): Steps<null> {
  const writer = checkChoice<RecordWriter>('format', format, WRITERS);
  yield* readPinned(job.home.writer.store, undefined, ({ store, methods, roots }) => {
    const trees = listNames(store.cursor, roots);
    if (database !== undefined && !trees.has(database)) throw noDatabase(database);
    const names = database === undefined ? [...trees.keys()] : [database];
    if (names.length > 1 && !writer.holdsSeveral) {
      const some = names.slice(0, LISTED_NAMES).map((name) => JSON.stringify(name));
      throw invalid(
        `A ${format} dump holds one database, and the store has ${names.length}. Name one: ${some.join(', ')}`,
      );
    }
    const chosen = new Map(names.map((name) => [name, methods.read(roots, undefined, trees.get(name) as TreeId)]));
    const needsNames = database === undefined && (names.length > 1 || names[0] !== DEFAULT_DATABASE);
    return new Dump(job, writer, namesByTree(store.cursor, roots)).run(chosen, needsNames);
  });
  return null;
}

class Dump {
  private readonly out = new ByteWriter(2 * CHUNK_BYTES);
  private readonly now = Date.now();
  private done = 0;

  constructor(
    private readonly job: Job,
    private readonly writer: RecordWriter,
    private readonly names: ReadonlyMap<TreeId, string>,
  ) {}

  *run(databases: ReadonlyMap<string, Records>, needsNames: boolean): Steps {
    const { job, writer, out } = this;
    job.beginPhase(
      'writing',
      'records',
      [...databases.values()].reduce((sum, records) => sum + this.sizeOf(records), 0),
    );
    out.utf8(writer.prologue ?? '');
    for (const [name, records] of databases) {
      const heading = { ...this.headingOf(records), name };
      writer.heading?.(out, heading, needsNames);
      for (const [sequence, state] of writer.sequence ? listSequences(records) : []) {
        writer.sequence?.(out, sequence, state);
        if (out.length >= CHUNK_BYTES) yield* this.send();
      }
      yield* this.writeRecords(heading, records);
      out.utf8(writer.ending ?? '');
      if (out.length >= CHUNK_BYTES) yield* this.send();
    }
    out.utf8(writer.epilogue ?? '');
    yield* this.send();
  }

  /** A secondary database must be empty to become one again. */
  private sizeOf({ schema, size }: Records): number {
    return this.writer.isTyped && schema.definition.index !== undefined ? 0 : size;
  }

  private headingOf(records: Records): Heading {
    const { methods, roots, tree, schema, size } = records;
    const { definition } = schema;
    const isNumbered = definition.keys === 'number';
    const functions = ORDERING_ROLES.filter((role) => definition[role] !== undefined);
    const indexes = indexesOf(methods, roots, tree).flatMap(({ index, duplicates }): CarriedIndex[] => {
      const { name, paths, hidden, building, foreign } = index;
      if (paths === undefined || !hidden || building || foreign?.nullify) return [];
      const references = foreign && this.names.get(foreign.tree);
      return [
        { name, on: paths, unique: duplicates === undefined || undefined, references, onDelete: foreign?.onDelete },
      ];
    });
    return {
      settings: definition,
      isCounted: isNumbered && !definition.expires && (size === 0 || numberIn(records.keyAt(size - 1)) === size),
      functions: functions.length > 0 ? functions : undefined,
      lastNumber: (isNumbered && lastNumber(records)) || undefined,
      indexes: indexes.length > 0 ? indexes.sort((a, b) => (a.name < b.name ? -1 : 1)) : undefined,
    };
  }

  private *writeRecords(heading: Heading, records: Records): Steps {
    const { writer, out } = this;
    const { keys, values, duplicates } = records.schema.definition;
    const keyEncoding = new Encoding(keys, 'key');
    const record = new StoredRecord(keyEncoding, new Encoding(values, 'value'));
    const refuse = (code: 'SPINDLE_INVALID' | 'SPINDLE_LIMIT', problem: string): SpindleError =>
      new SpindleError(
        code,
        `The record ${showKey(records.schema, record.storedKey)} of ${JSON.stringify(heading.name)} ${problem}`,
      );
    const tooLarge = (): SpindleError =>
      refuse(
        'SPINDLE_LIMIT',
        `is too deep, or past the limit of ${MAX_DUMP_RECORD_BYTES} bytes in a dump. Use a backup`,
      );
    for (let rank = 0, size = this.sizeOf(records); rank < size; rank++) {
      const previous = record.storedKey;
      if (this.done++ % RECORDS_IN_A_STEP === 0) yield this.done;
      record.storedKey = records.keyAt(rank);
      record.deadline = storedDeadline(records, record.storedKey);
      if (record.deadline <= this.now) continue;
      if (duplicates && !writer.holdsDuplicates && rank > 0 && compareSlices(previous, record.storedKey) === 0) {
        throw refuse(
          'SPINDLE_INVALID',
          'is one of several with that key, which this format cannot hold. Use jsonl, db or cdb',
        );
      }
      if (keys === 'ordered' && !writer.isTyped && hasDouble(records, record, keyEncoding)) {
        throw refuse(
          'SPINDLE_INVALID',
          'has a key that only its type tells from another. Use jsonl, which keeps types',
        );
      }
      if (records.dataLengthAt(rank) > MAX_DUMP_RECORD_BYTES) throw tooLarge();
      record.storedValue = records.dataAt(rank);
      const start = out.length;
      try {
        writer.record(out, record, heading);
      } catch (error) {
        throw error instanceof SpindleError
          ? refuse('SPINDLE_INVALID', `cannot be dumped. ${error.message}`)
          : tooLarge();
      }
      if (out.length - start > MAX_DUMP_RECORD_BYTES) throw tooLarge();
      if (out.length >= CHUNK_BYTES) yield* this.send();
    }
    yield this.done;
  }

  private *send(): Steps {
    const { out } = this;
    for (let at = 0; at < out.length; at += 4 * CHUNK_BYTES) {
      yield* this.job.send(new Uint8Array(out.block.part(at, Math.min(out.length - at, 4 * CHUNK_BYTES))));
    }
    out.reset();
  }
}

const probe = new ByteWriter(256);

/** Whether a string or bytes key is spelled as this key is, as `'1'` is for `1`. Such a search may need the user's functions. */
function hasDouble(records: Records, record: StoredRecord, encoding: Encoding): boolean {
  const key = record.key();
  if (typeof key === 'string' || !records.schema.has('compare') || !records.schema.has('hash')) return false;
  const bytes = record.keyBytes();
  const has = (other: unknown): boolean => {
    encoding.writeValue(probe.reset(), other);
    return records.has(probe.content(new Slice()));
  };
  return (isText(bytes) && has(bytes.toString())) || (!Buffer.isBuffer(key) && has(bytes.toBuffer()));
}
