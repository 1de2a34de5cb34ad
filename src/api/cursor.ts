import { KEY_CODECS } from '../codecs/index.js';
import { Action } from '../common/actions.js';
import type { ByteReader } from '../common/byte-reader.js';
import { checkChoice, checkInteger, checkOptions } from '../common/validate.js';
import { answered, attempt, type Request } from '../requests/request.js';
import type { Decoder } from '../requests/task.js';
import { type CursorLink, entryOf, NONE, type Order, order, readEntry, readSize } from './commands.js';
import { type ReadOptions, signature, type WriteOptions } from './options.js';
import { checkPart, partDecoder, type ReadPart, soughtCodec, toBytes, type WritePart, writtenPart } from './parts.js';
import type { Entry } from './range.js';
import { readField } from './table.js';

/** The options of `cursor`. They hold for all of its requests. */
export interface CursorOptions extends ReadOptions, Pick<WriteOptions, 'durability'> {}

/** The options of `find` and `seek`. */
export interface SeekOptions<D> {
  /** Looks among the key's duplicates. For an index, this is a primary key. */
  value?: D;
}

/** The options of a cursor's `put`. */
export interface CursorPutOptions {
  /** Where it goes among ordered duplicates. Default `last`. */
  position?: 'first' | 'last';
}

const SEEK = signature("A cursor's find or seek", ['value']);
const PUT = signature("A cursor's put", ['position']);
const READ = signature("A cursor's read", ['offset', 'length', 'into']);
const WRITE = signature("A cursor's write", ['offset', 'length']);
const POSITIONS = { first: Action.putFirst, last: Action.putLast };
const MAX_MANY_BYTES = 2 ** 20;

const asDone = (input: ByteReader): boolean => input.f64() >= 0;

/**
 * A place among a database's records, which it keeps while they change. Its requests run in call order, awaited or not.
 * A move gives the record that it reaches, or `undefined`, and then the cursor stays where it was.
 */
export class Cursor<K, V, E = Entry<K, V>, D = V> implements AsyncIterable<E>, AsyncDisposable {
  readonly #link: CursorLink;
  readonly #asEntry: Decoder<E | undefined>;

  /** @internal */
  constructor(link: CursorLink) {
    this.#link = link;
    this.#asEntry = entryOf(link.table);
    link.closeAfter(this);
  }

  /** Moves to the first record. */
  first(): Request<E | undefined> {
    return this.#move(Action.first);
  }

  /** Moves to the last record. */
  last(): Request<E | undefined> {
    return this.#move(Action.last);
  }

  /** A new cursor goes to the first record. */
  next(): Request<E | undefined> {
    return this.#move(Action.next);
  }

  /** A new cursor goes to the last record. */
  previous(): Request<E | undefined> {
    return this.#move(Action.previous);
  }

  /** The next record, if it has the same key. */
  nextDuplicate(): Request<E | undefined> {
    return this.#move(Action.nextDuplicate);
  }

  /** The previous record, if it has the same key. */
  previousDuplicate(): Request<E | undefined> {
    return this.#move(Action.previousDuplicate);
  }

  /** The first record of the next key. */
  nextKey(): Request<E | undefined> {
    return this.#move(Action.nextKey);
  }

  /** The last record of the previous key. */
  previousKey(): Request<E | undefined> {
    return this.#move(Action.previousKey);
  }

  /** The record that it is on, unless that has been deleted. */
  current(): Request<E | undefined> {
    return this.#move(Action.current);
  }

  /** The first record with exactly this key, and this value if one is given. */
  find(key: K, options?: SeekOptions<D>): Request<E | undefined> {
    return this.#search(Action.find, Action.findPair, key, options);
  }

  /** The first record whose key is not less. With a value: the first sorted duplicate of exactly this key that is not less. */
  seek(key: K, options?: SeekOptions<D>): Request<E | undefined> {
    return this.#search(Action.seek, Action.seekPair, key, options);
  }

  /** The record that is at this place in the order, counting from 1. */
  seekNumber(number: number): Request<E | undefined> {
    const make = (): Order => ({
      ...order(Action.findNumber),
      number: checkInteger('number', number, 1, Number.MAX_SAFE_INTEGER),
    });
    return this.#send(make, this.#asEntry);
  }

  /** Moves over up to `limit` records, fewer if they pass 1 MiB, and gives them. There are none only at the end. */
  nextMany(limit = 1000): Request<E[]> {
    const { table } = this.#link;
    const make = (): Order => ({
      ...order(Action.next),
      maxRecords: checkInteger('limit', limit, 1, 2 ** 31),
      maxBytes: MAX_MANY_BYTES,
    });
    return this.#send(make, (input) => {
      const entries: E[] = [];
      for (input.f64(); !input.done; ) entries.push(readEntry(table, input) as E);
      return entries;
    });
  }

  /** The place of its record in the order, counting from 1, unless that has been deleted. */
  recordNumber(): Request<number | undefined> {
    return this.#send(
      () => order(Action.number),
      (input) => {
        const number = input.f64();
        return number < 0 ? undefined : number;
      },
    );
  }

  /** How many records have the key that it is on. */
  count(): Request<number> {
    return this.#send(
      () => order(Action.count),
      (input) => input.f64(),
    );
  }

  /** Stores a record as `db.put` does, and moves to it. Gives whether it stored. */
  put(key: K, value: V, options: CursorPutOptions = {}): Request<boolean> {
    return this.#send(() => {
      checkOptions(options, PUT.options, PUT.name);
      return { action: checkChoice('position', options.position ?? 'last', POSITIONS), key, data: value };
    }, asDone);
  }

  /** Replaces the value of its record, and gives whether that is still there. */
  update(value: V): Request<boolean> {
    return this.#send(() => ({ action: Action.putCurrent, key: NONE, data: value }), asDone);
  }

  /** Adds an ordered duplicate, or a record that renumbers the rest, before its own. Moves to it, and gives its key. */
  insertBefore(value: V): Request<K> {
    return this.#insert(Action.putBefore, value);
  }

  /** As `insertBefore`, on the other side. */
  insertAfter(value: V): Request<K> {
    return this.#insert(Action.putAfter, value);
  }

  /** Deletes its record, for an index the primary one, and gives whether that was still there. It does not move. */
  delete(): Request<boolean> {
    return this.#send(() => order(Action.delete), asDone);
  }

  /** Part of its record's encoded value, as `db.read` gives it. */
  read(options: ReadPart = {}): Request<Buffer | undefined> {
    const { table } = this.#link;
    return attempt(() => {
      checkOptions(options, READ.options, READ.name);
      return this.#link.send({ ...order(Action.current), part: checkPart(options) }, partDecoder(table, options.into));
    });
  }

  /** The length of its record's encoded value. */
  size(): Request<number | undefined> {
    const { table } = this.#link;
    return this.#send(
      () => ({ ...order(Action.current), part: { offset: 0, length: 0 } }),
      (input) => readSize(table, input),
    );
  }

  /** Changes part of its record's value, as `db.write` does, and gives whether the record is still there. */
  write(bytes: Uint8Array | string, options: WritePart = {}): Request<boolean> {
    return this.#send(() => {
      checkOptions(options, WRITE.options, WRITE.name);
      const data = toBytes(this.#link.table, bytes);
      return { action: Action.putCurrent, key: NONE, data, part: writtenPart(data, options), codec: KEY_CODECS.binary };
    }, asDone);
  }

  /** Another cursor, at the place that this one has after its requests so far. */
  clone(): Cursor<K, V, E, D> {
    return new Cursor(this.#link.clone());
  }

  /** Moves to each next record in turn. */
  async *[Symbol.asyncIterator](): AsyncIterator<E> {
    for (let entry = await this.next(); entry !== undefined; entry = await this.next()) yield entry;
  }

  /** A cursor holds no lock and no snapshot. One that is dropped is closed when it is collected. */
  close(): Request<void> {
    return attempt(() => this.#link.close() ?? answered(undefined));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #send<T>(make: () => Order, decode: Decoder<T>): Request<T> {
    return attempt(() => this.#link.send(make(), decode));
  }

  #move(action: Action): Request<E | undefined> {
    return this.#send(() => order(action), this.#asEntry);
  }

  #search(byKey: Action, byPair: Action, key: K, options: SeekOptions<D> = {}): Request<E | undefined> {
    return this.#send(() => {
      checkOptions(options, SEEK.options, SEEK.name);
      if (!('value' in options)) return { action: byKey, key, data: NONE };
      return { action: byPair, key, data: options.value, codec: soughtCodec(this.#link.table) };
    }, this.#asEntry);
  }

  #insert(action: Action, value: V): Request<K> {
    const { keys } = this.#link.table;
    return this.#send(
      () => ({ action, key: NONE, data: value }),
      (input) => {
        input.f64();
        return readField(keys, input) as K;
      },
    );
  }
}
