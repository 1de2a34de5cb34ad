import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { NO_BOUND, Op, ScanFlag } from '../protocol/operations.js';
import type { Window } from './bounds.js';
import type { Context } from './message.js';
import { Reading } from './reading.js';
import { readField, type Table } from './table.js';

/** Batches start small, for a loop that stops early, and grow to what decodes in a fraction of a millisecond. */
const FIRST_BATCH_RECORDS = 128;
const MAX_BATCH_RECORDS = 1024;
const MAX_BATCH_BYTES = 2 ** 18;

let lastId = 0;

/** One pass over a range. `parts` holds the `ScanFlag`s for keys, values or both; with both its items are entries. */
export class Scan<T> extends Reading<T> {
  private readonly id: number;
  private taken = 0;

  constructor(
    table: Table,
    context: Context,
    private readonly window: Window,
    private readonly parts: number,
  ) {
    super(table, Op.scan, context);
    lastId = (lastId + 1) & 0x3fffffff;
    this.id = lastId;
  }

  override end(): void {
    if (!this.finished) this.context.txn?.endScan(this.id);
    super.end();
  }

  protected encode(message: ByteWriter, whole: boolean): ByteWriter {
    const { window, taken } = this;
    window.range.write(message);
    message.u8(this.parts | (window.reverse ? ScanFlag.reverse : 0) | (taken > 0 ? ScanFlag.continuing : 0));
    message.u32(this.id);
    message.f64(window.offset + taken);
    message.f64(window.limit - taken);
    // A limit says how much the caller means to read.
    const first = taken === 0 && window.limit > MAX_BATCH_RECORDS;
    message.u32(whole ? NO_BOUND : first ? FIRST_BATCH_RECORDS : MAX_BATCH_RECORDS);
    message.u32(whole ? NO_BOUND : MAX_BATCH_BYTES);
    return message;
  }

  protected decode(input: ByteReader, items: T[]): boolean {
    const { keys, values } = this.table;
    const before = items.length;
    const finished = input.u8() === 1;
    if (this.parts === (ScanFlag.keys | ScanFlag.values)) {
      while (!input.done) items.push({ key: readField(keys, input), value: readField(values, input) } as T);
    } else {
      const codec = this.parts === ScanFlag.keys ? keys : values;
      while (!input.done) items.push(readField(codec, input) as T);
    }
    this.taken += items.length - before;
    return finished;
  }
}
