import type { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { describeType, invalid } from '../common/errors.js';
import { checkBoolean, checkInteger, checkName } from '../common/validate.js';
import type { SequenceSettings } from '../engine/methods/sequences.js';
import { Op, type SequenceInput } from '../protocol/operations.js';
import { attempt, type Request } from '../requests/request.js';
import { signature, WRITE_OPTIONS, type WriteOptions } from './options.js';
import type { Table } from './table.js';

/** The options of `db.sequence`. All but `start` and `cache` are stored, and contradicting them is an error. */
export interface SequenceOptions extends WriteOptions {
  /** The first value of a new sequence. Default: the end of the range that it counts from if that is given, else 1 or −1. */
  start?: bigint | number;
  /** Default −2⁶³. */
  min?: bigint | number;
  /** Default 2⁶³ − 1. */
  max?: bigint | number;
  /** Whether it counts down. Default false. */
  descending?: boolean;
  /** Whether it starts over at the end of its range. Otherwise `next` then gives `SPINDLE_LIMIT`. Default false. */
  wrap?: boolean;
  /** How many values to take from the store at once. Those left at a close or a crash are skipped. Default 0. */
  cache?: number;
}

/** The options of a sequence's `next`. In a transaction, it passes the cache by, and is undone by a rollback. */
export interface NextOptions extends WriteOptions {
  /** How many values in a row to take. Default 1. */
  count?: number;
}

const SEQUENCE = signature('sequence', ['start', 'min', 'max', 'descending', 'wrap', 'cache'], WRITE_OPTIONS);
const DROP_SEQUENCE = signature('dropSequence', WRITE_OPTIONS);
const NEXT = signature('next', ['count'], WRITE_OPTIONS);
export const MIN_INT64: bigint = -(2n ** 63n);
export const MAX_INT64: bigint = 2n ** 63n - 1n;

export function checkInt64(name: string, value: unknown): bigint {
  const whole = typeof value === 'bigint' || Number.isSafeInteger(value) ? BigInt(value as number) : undefined;
  if (whole !== undefined && whole >= MIN_INT64 && whole <= MAX_INT64) return whole;
  const found = typeof value === 'number' || typeof value === 'bigint' ? value : describeType(value);
  throw invalid(`${name} must be a whole number of 64 bits, as a bigint or a safe integer, not ${found}`);
}

export function checkSequence(settings: SequenceSettings): SequenceSettings {
  const { start, min, max } = settings;
  if (min >= max) throw invalid(`A sequence's min must be less than its max, and they are ${min} and ${max}`);
  if (start < min || start > max)
    throw invalid(`The sequence's start, ${start}, lies outside its range of ${min} to ${max}`);
  return settings;
}

/** The input of `Op.nextValues`, whose output is an i64. */
export function nextMessage(table: Table, { name, isRecord }: SequenceInput, count: number, cache: number): ByteWriter {
  const message = table.message();
  message.u8(isRecord ? 1 : 0);
  message.f64(count);
  message.f64(cache);
  message.field(Slice.of(Buffer.from(name)));
  return message;
}

function inputOf(table: Table, name: string): SequenceInput {
  table.assertOpen();
  return { tree: table.tree.id, name: Buffer.from(checkName('The name of a sequence', name)), isRecord: false };
}

export function openSequence(table: Table, name: string, options: SequenceOptions = {}): Request<Sequence> {
  const { connection } = table;
  const context = connection.context(options, SEQUENCE);
  const cache = checkInteger('cache', options.cache ?? 0, 0, Number.MAX_SAFE_INTEGER);
  const given: { -readonly [Name in keyof SequenceSettings]?: SequenceSettings[Name] } = {};
  for (const option of ['start', 'min', 'max'] as const)
    if (options[option] !== undefined) given[option] = checkInt64(option, options[option]);
  for (const option of ['descending', 'wrap'] as const)
    if (options[option] !== undefined) given[option] = checkBoolean(option, options[option]);
  const { min = MIN_INT64, max = MAX_INT64, descending = false, wrap = false } = given;
  const natural = descending ? (given.max ?? (min < 0n ? -1n : max)) : (given.min ?? (max > 0n ? 1n : min));
  const wanted = checkSequence({ start: given.start ?? natural, min, max, descending, wrap });
  const input = inputOf(table, name);
  const settings = connection.preferences.readOnly ? undefined : wanted;
  return connection.call('sequence', { ...input, settings, exclusive: false }, context, (stored) => {
    for (const option of ['min', 'max', 'descending', 'wrap'] as const) {
      if ((given[option] ?? stored[option]) === stored[option]) continue;
      throw invalid(
        `The sequence ${JSON.stringify(name)} was made with ${option} ${stored[option]}, not ${given[option]}. Leave the option out`,
      );
    }
    return new Sequence(table, input, cache, name);
  });
}

export function dropSequence(table: Table, name: string, options: WriteOptions | undefined): Request<boolean> {
  const { connection } = table;
  connection.assertWritable();
  return connection.call('dropSequence', inputOf(table, name), connection.context(options, DROP_SEQUENCE), Boolean);
}

/** A source of 64-bit whole numbers. Unless it wraps, it never gives one twice, even after a crash. */
export class Sequence {
  /** What it is called. */
  readonly name: string;
  readonly #table: Table;
  readonly #input: SequenceInput;
  readonly #cache: number;

  /** @internal */
  constructor(table: Table, input: SequenceInput, cache: number, name: string) {
    this.#table = table;
    this.#input = input;
    this.#cache = cache;
    this.name = name;
  }

  /** The next value, or the first of `count` in a row. */
  next(options?: NextOptions): Request<bigint> {
    const table = this.#table;
    return attempt(() => {
      const context = table.connection.context(options, NEXT);
      const count = checkInteger('count', options?.count ?? 1, 1, Number.MAX_SAFE_INTEGER);
      const message = nextMessage(table, this.#input, count, context.txn === undefined ? this.#cache : 0);
      return table.connection.request(Op.nextValues, message, context, ({ block, at }) =>
        block.view.getBigInt64(at, true),
      );
    });
  }
}
