import { copyBytes, Slice } from '../../common/bytes.js';
import { NEVER } from '../../common/deadline-keys.js';
import { invalid, SpindleError } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { HASH_BYTES, hashedKey } from '../../common/stored-keys.js';
import { checkMayExpire } from '../../engine/expiry/deadlines.js';
import type { DatabaseSettings, Definition } from '../../engine/methods/definition.js';
import type { Editor } from '../../engine/methods/editor.js';
import { showKey } from '../../engine/methods/index-entries.js';
import { copyPart, loadRun } from '../../engine/methods/loading.js';
import type { Records } from '../../engine/methods/records.js';
import type { Schema } from '../../engine/methods/schema.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { BatchReader, compareSortKeys } from '../../interchange/batch.js';
import { Encoding, isText } from '../../interchange/conversion.js';
import type { Heading } from '../../interchange/records.js';
import type { LoadInput } from '../../protocol/interchange.js';
import type { Scratch } from './load-scratch.js';

/** The settings of a new database. An encoding that nobody has chosen is binary until the bytes have been seen. */
function newSettings(name: string, { settings, functions }: Heading, given: LoadInput): DatabaseSettings {
  if (functions !== undefined) {
    const wayOut = `Make it with env.database(${JSON.stringify(name)}, { ${functions.join(', ')}, … }), and load again`;
    throw invalid(`The database's order depends on a function, which a dump does not hold. ${wayOut}`);
  }
  const isNumbered = settings.keys === 'number';
  if (isNumbered && given.keys !== undefined) throw invalid('The keys are record numbers. Leave the keys option out');
  const values = given.values ?? settings.values ?? 'binary';
  const { recordLength, pad = 0x20 } = settings;
  if (recordLength !== undefined && (values === 'msgpack' || (values === 'json' && pad !== 0x20))) {
    throw invalid(`The records are padded to one length, which would spoil ${values} values. Use utf8 or binary`);
  }
  return { ...settings, keys: given.keys ?? settings.keys ?? 'binary', values };
}

/** Enough of an existing database's settings to hold its records, and nothing that needs the user's functions. */
function holdingSettings(name: string, existing: Definition, given: LoadInput): DatabaseSettings {
  const { type, keys, values, duplicates, recordLength, pad, delimiter, index } = existing;
  const database = `The database ${JSON.stringify(name)}`;
  if (index !== undefined) throw invalid(`${database} is an index. Load into its primary database`);
  for (const option of ['keys', 'values'] as const) {
    if ((given[option] ?? existing[option]) === existing[option]) continue;
    throw invalid(
      `${database} was made with ${existing[option]} ${option}, not ${given[option]}. Leave the option out`,
    );
  }
  return { type: keys === 'number' ? 'recno' : type, keys, values, duplicates, recordLength, pad, delimiter };
}

/** What a load has read for one database, in a hidden one. */
export class Stage {
  records = 0;
  /** Whether a key that comes again is another record, and not a replacement. */
  mayRepeat = false;
  readonly isNew: boolean;
  private held: DatabaseSettings;
  private schema!: Schema;
  private readonly keys: Encoding;
  private readonly values: Encoding;
  /** Whether the encoding is ours to choose, and all has been UTF-8 so far. */
  private keysAreText: boolean;
  private valuesAreText: boolean;
  private readonly hashBytes: number;
  /** The sort key of the last record that went straight into the tree. */
  private lastKey = new Slice();
  private readonly key = new Slice();
  private readonly value = new Slice();

  constructor(
    private readonly scratch: Scratch,
    readonly name: string,
    readonly heading: Heading,
    private readonly existing: Definition | undefined,
    given: LoadInput,
  ) {
    const { settings } = heading;
    this.isNew = existing === undefined;
    this.held = existing === undefined ? newSettings(name, heading, given) : holdingSettings(name, existing, given);
    this.hashBytes = this.held.type === 'hash' ? HASH_BYTES : 0;
    this.keys = new Encoding(this.held.keys, 'key');
    this.values = new Encoding(this.held.values, 'value');
    this.keysAreText = this.isNew && (given.keys ?? settings.keys) === undefined;
    this.valuesAreText = this.isNew && (given.values ?? settings.values) === undefined && (settings.pad ?? 0) < 0x80;
  }

  get tree(): TreeId {
    return this.schema.tree;
  }

  /** Those of a new database, once everything has been read. */
  get settings(): DatabaseSettings {
    const { held } = this;
    return { ...held, keys: this.keysAreText ? 'utf8' : held.keys, values: this.valuesAreText ? 'utf8' : held.values };
  }

  *open(): Steps {
    this.schema = yield* this.scratch.create(this.held);
  }

  addBytes(key: Slice | number, value: Slice): void {
    const { batch } = this.scratch;
    const keyAt = this.beginKey();
    if (typeof key === 'number') {
      this.keys.writeNumber(batch, key);
    } else {
      this.keysAreText &&= isText(key);
      this.keys.writeBytes(batch, key);
    }
    const valueAt = this.endKey(keyAt);
    this.valuesAreText &&= isText(value);
    this.values.writeBytes(batch, value);
    this.endValue(valueAt, NEVER);
  }

  addValues(key: unknown, value: unknown, deadline: number): void {
    const { batch } = this.scratch;
    const keyAt = this.beginKey();
    if (deadline !== NEVER) checkMayExpire(this.existing ?? this.schema.definition);
    this.keys.writeValue(batch, key);
    const valueAt = this.endKey(keyAt);
    this.values.writeValue(batch, value);
    this.endValue(valueAt, deadline);
  }

  /** Records go straight into the tree for as long as they come in order, and from then on to the sorter. */
  *flush(): Steps {
    const { batch, sorter } = this.scratch;
    if (sorter.isEmpty && this.goesOnInOrder()) {
      yield* this.commit();
      return;
    }
    const isFull = yield* sorter.add(batch);
    batch.reset();
    if (isFull) yield* this.drain(false);
  }

  /** Leaves all that has been read in the tree. */
  *settle(isLast: boolean): Steps {
    yield* this.flush();
    if (!this.scratch.sorter.isEmpty) yield* this.drain(isLast);
  }

  private goesOnInOrder(): boolean {
    const { batch } = this.scratch;
    const previous = new Slice().assign(this.lastKey);
    for (
      const reader = new BatchReader().open(batch.block, 0, batch.length);
      reader.next();
      previous.assign(reader.key)
    ) {
      if (compareSortKeys(previous, reader.key) > 0) return false;
    }
    this.lastKey = previous.clone();
    return true;
  }

  /** Once the file has been read, this is a phase of its own. */
  private *drain(isLast: boolean): Steps {
    const { job, sorter, batch } = this.scratch;
    yield* sorter.beginMerge();
    if (isLast) job.beginPhase('storing', 'records', sorter.records);
    for (let done = 0; done < sorter.records; yield isLast ? done : undefined) {
      done += sorter.mergeInto(batch);
      yield* this.commit();
    }
    this.scratch.clear();
  }

  private *commit(): Steps {
    const { job, batch } = this.scratch;
    for (let from = 0; from < batch.length; ) {
      const start = from;
      from = yield* job.commit((draft) => this.store(job.home.methods.edit(draft, this.tree), start));
      if (from < batch.length) yield* this.allowDuplicates();
    }
    batch.reset();
  }

  private beginKey(): number {
    const { batch } = this.scratch;
    const start = batch.beginField();
    batch.skip(this.hashBytes);
    return start;
  }

  private endKey(start: number): number {
    const { key, hashBytes } = this;
    const { batch } = this.scratch;
    batch.endField(start);
    this.schema.checkKey(key.set(batch.block, start + hashBytes, batch.length));
    if (hashBytes > 0) {
      const hashed = hashedKey(key, undefined);
      copyBytes(hashed.block, hashed.start, batch.block, start, hashBytes);
    }
    return batch.beginField();
  }

  /** What cannot be stored is refused here, while the reader still knows where it is. */
  private endValue(start: number, deadline: number): void {
    const { batch } = this.scratch;
    const data = this.schema.fit(this.value.set(batch.block, start, batch.length));
    if (data !== this.value) batch.copy(data.block, data.start + this.value.length, data.length - this.value.length);
    batch.endField(start);
    batch.f64(deadline);
    this.records++;
  }

  /** Stores the batch from the offset `start` on. It stops before a duplicate that has no room, and gives the offset. */
  private store(editor: Editor, start: number): number {
    const { batch } = this.scratch;
    const reader = new BatchReader(this.hashBytes).open(batch.block, start, batch.length);
    loadRun(editor, reader, this.mayRepeat && this.held.duplicates === undefined);
    this.key.assign(reader.key);
    return reader.start;
  }

  /** A cdb dump does not say whether keys repeat. At the first that does, all moves to a database where they may. */
  private *allowDuplicates(): Steps {
    const { scratch, held, tree } = this;
    const { job } = scratch;
    const { methods } = job.home;
    if (!this.isNew || held.keys === 'number' || held.cache !== undefined) {
      const problem = `The file has several records with the key ${showKey(this.schema, this.key)}`;
      const wayOut = `The database ${JSON.stringify(this.name)} has room for one. Load into a new one, or one with duplicates`;
      throw new SpindleError('SPINDLE_CONSTRAINT', `${problem}. ${wayOut}`);
    }
    this.held = { ...held, duplicates: 'ordered', notes: undefined };
    yield* this.open();
    const source = (): Records => methods.read(job.home.writer.committer.roots, undefined, tree);
    for (let rank = 0; rank < source().size; ) {
      const from = rank;
      rank = yield* job.commit((draft) => copyPart(source(), from, 0, methods.edit(draft, this.tree)));
    }
    yield* scratch.discard(tree);
  }
}
