import { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { Block, copyBytes, type Slice } from '../common/bytes.js';
import type { Level } from '../common/durability.js';
import type { SpindleError } from '../common/errors.js';
import type { Job } from '../engine/txn/job.js';
import { SlotState } from '../protocol/board.js';
import {
  CONTEXT_AT,
  ENVIRONMENT_AT,
  ID_AT,
  LEVEL_AT,
  LOCK_TIMEOUT_AT,
  MAX_LOCK_TIMEOUT,
  OPERATION_AT,
  REQUEST_HEADER_BYTES,
  SCOPE_AT,
  Scope,
} from '../protocol/messages.js';
import { type Call, Op } from '../protocol/operations.js';
import { CALLER, type Client } from './client.js';
import type { Results } from './results.js';

const reader = new ByteReader();

/** A request that a pool thread has taken from a ring. Exactly one result is sent for it. */
export class Incoming implements Job {
  readonly id: number;
  readonly op: number;
  readonly level: Level;
  readonly scope: number;
  readonly environment: number;
  readonly context: number;
  readonly lockTimeout: number;
  /** What `settle` sends: a number or a Slice, or anything for a call. */
  output: unknown = 0;
  /** Called when its result has been sent. */
  whenSettled: ((error: SpindleError | undefined) => void) | undefined = undefined;
  private claimed = false;

  /** Unless `owned`, the block is the thread's scratch memory, and lasts only until the next request is taken. */
  constructor(
    private readonly slots: Uint8Array,
    readonly outbox: Results,
    private block: Block,
    readonly length: number,
    private owned: boolean,
    readonly call: Call | undefined,
    readonly client: Client = CALLER,
  ) {
    const { view } = block;
    const lockTimeout = view.getUint32(LOCK_TIMEOUT_AT, true);
    this.id = view.getInt32(ID_AT, true);
    this.op = view.getUint8(OPERATION_AT);
    this.level = view.getUint8(LEVEL_AT) as Level;
    this.scope = view.getUint8(SCOPE_AT);
    this.environment = view.getInt32(ENVIRONMENT_AT, true);
    const context = view.getInt32(CONTEXT_AT, true);
    this.context = this.scope >= Scope.transaction ? client.own(context) : context;
    this.lockTimeout = lockTimeout === MAX_LOCK_TIMEOUT ? Number.POSITIVE_INFINITY : lockTimeout;
  }

  /** The input from its start. The reader is shared by all requests. */
  input(): ByteReader {
    return reader.open(this.block, REQUEST_HEADER_BYTES, this.length);
  }

  /** Appends the whole request. */
  copyTo(out: ByteWriter): void {
    out.copy(this.block, 0, this.length);
  }

  get cancelled(): boolean {
    return !this.claimed && this.interrupted;
  }

  /** A long job can be cancelled even while it runs. */
  get interrupted(): boolean {
    return Atomics.load(this.slots, this.id) === SlotState.cancelled;
  }

  claim(): boolean {
    this.claimed ||=
      Atomics.compareExchange(this.slots, this.id, SlotState.ready, SlotState.execute) === SlotState.ready;
    return this.claimed;
  }

  keep(): void {
    if (this.owned) return;
    const copy = Block.allocate(this.length);
    copyBytes(this.block, 0, copy, 0, this.length);
    this.block = copy;
    this.owned = true;
  }

  settle(error?: SpindleError): void {
    const { outbox, id } = this;
    if (!this.claim()) outbox.sendSkipped(id);
    else if (error !== undefined) outbox.sendError(id, error);
    else if (this.op === Op.call) outbox.sendValue(id, this.output);
    else if (typeof this.output === 'number') outbox.sendNumber(id, this.output);
    else outbox.sendBytes(id, this.output as Slice);
    this.whenSettled?.(error);
  }
}
