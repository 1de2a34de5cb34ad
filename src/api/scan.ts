import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import type { Slice } from '../common/bytes.js';
import { idCounter } from '../common/ids.js';
import { YoungEntry } from '../common/young.js';
import { NO_BOUND, Op, ScanFlag } from '../protocol/operations.js';
import type { Window } from './bounds.js';
import type { Context } from './message.js';
import { Reading } from './reading.js';
import { readField, type Table } from './table.js';

/** Batches start small, for a loop that stops early, and grow to what decodes in a fraction of a millisecond. */
const FIRST_BATCH_RECORDS = 128;
const MAX_BATCH_RECORDS = 1024;
const MAX_BATCH_BYTES = 2 ** 18;

/** Names the state that a transaction keeps for a read in parts. */
export const nextScanId = idCounter();

/** Which records a pass is over: those of a window, or with `terms`, those of a join. */
export interface Selection {
  readonly table: Table;
  readonly window: Window;
  readonly context: Context;
  /** Encoded. */
  readonly terms?: Slice;
}

/** One pass over a selection. `parts` holds the `ScanFlag`s for what it gives; with several its items are entries. */
export class Scan<T> extends Reading<T> {
  whenAdvanced: (() => void) | undefined = undefined;
  private readonly id: number;
  private taken = 0;
  /** The records to skip. After the first part, that includes those that had expired, or did not match a join. */
  private passed: number;

  constructor(
    private readonly selection: Selection,
    private readonly parts: number,
  ) {
    super(selection.table, selection.terms === undefined ? Op.scan : Op.join, selection.context);
    this.id = nextScanId();
    this.passed = selection.window.offset;
  }

  override end(): void {
    if (!this.finished) this.context.txn?.endScan(this.id);
    super.end();
  }

  protected rewind(): void {
    this.taken = 0;
    this.passed = this.selection.window.offset;
  }

  protected encode(message: ByteWriter, whole: boolean): ByteWriter {
    const { taken } = this;
    const { window, terms } = this.selection;
    if (terms === undefined) window.range.write(message);
    else message.copy(terms.block, terms.start, terms.length);
    message.u8(this.parts | (window.reverse ? ScanFlag.reverse : 0) | (taken > 0 ? ScanFlag.continuing : 0));
    message.u32(this.id);
    message.f64(this.passed);
    message.f64(window.limit - taken);
    // A limit says how much the caller means to read.
    const first = taken === 0 && window.limit > MAX_BATCH_RECORDS;
    message.u32(whole ? NO_BOUND : first ? FIRST_BATCH_RECORDS : MAX_BATCH_RECORDS);
    message.u32(whole ? NO_BOUND : MAX_BATCH_BYTES);
    return message;
  }

  protected decode(input: ByteReader, items: T[]): boolean {
    const { keys, primaryKeys, values } = this.table;
    const { parts } = this;
    const finished = input.u8() === 1;
    this.passed = input.f64();
    this.taken += input.u32();
    if (!finished && !this.finished) this.whenAdvanced?.();
    if (parts === (ScanFlag.keys | ScanFlag.values)) {
      while (!input.done) items.push(new YoungEntry(readField(keys, input), readField(values, input)) as T);
    } else if (parts === (ScanFlag.keys | ScanFlag.primaryKeys | ScanFlag.values)) {
      while (!input.done) {
        const key = readField(keys, input);
        items.push({ key, primaryKey: readField(primaryKeys, input), value: readField(values, input) } as T);
      }
    } else {
      const codec = parts === ScanFlag.keys ? keys : parts === ScanFlag.values ? values : primaryKeys;
      while (!input.done) items.push(readField(codec, input) as T);
    }
    return finished;
  }
}
