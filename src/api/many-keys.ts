import type { ByteReader } from '../common/byte-reader.js';
import { ByteWriter } from '../common/byte-writer.js';
import { NO_BOUND, Op } from '../protocol/operations.js';
import type { Context } from './message.js';
import { Reading } from './reading.js';
import { readField, type Table } from './table.js';

/** Well within what a ring of shared reads can carry. */
const PART_KEY_BYTES = 2 ** 13;
const PART_VALUE_BYTES = 2 ** 18;

/** The values of a list of keys. */
export class ManyKeys extends Reading<unknown> {
  /** Where the first key that has not been answered lies. */
  private at = 0;

  private constructor(
    table: Table,
    context: Context,
    private readonly keys: ByteWriter,
  ) {
    super(table, Op.getMany, context);
  }

  static of(table: Table, context: Context, keys: readonly unknown[]): ManyKeys {
    const encoded = new ByteWriter(256);
    for (const key of keys) table.writeKey(encoded, key);
    return new ManyKeys(table, context, encoded);
  }

  protected rewind(): void {
    this.at = 0;
  }

  protected encode(message: ByteWriter, whole: boolean): ByteWriter {
    const { keys, at } = this;
    let end = whole ? keys.length : at;
    while (end < keys.length && end - at < PART_KEY_BYTES) end = this.after(end);
    message.u32(whole ? NO_BOUND : PART_VALUE_BYTES);
    message.copy(keys.block, at, end - at);
    return message;
  }

  protected decode(input: ByteReader, values: unknown[]): boolean {
    while (!input.done) {
      values.push(input.u8() === 1 ? readField(this.table.values, input) : undefined);
      this.at = this.after(this.at);
    }
    return this.at === this.keys.length;
  }

  private after(field: number): number {
    return field + 4 + this.keys.block.view.getUint32(field, true);
  }
}
