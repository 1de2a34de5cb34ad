/**
 * Slow disk work that the writer posts and any thread may do, in shared memory.
 *
 *   idle ─ writer ▶ posted ─ any thread ▶ running ─▶ posted (more steps), done or failed ─ writer ▶ idle
 *
 * Whoever moved the state to `running`, or the writer when it is `idle`, owns the chore's other memory.
 * The store of the next state publishes it.
 */

import { type ErrorRecord, recordError, reviveError, type SpindleError, toSpindleError } from '../../common/errors.js';
import { SyncFailure } from '../storage/files.js';

export const ChoreState = { idle: 0, posted: 1, running: 2, done: 3, failed: 4 } as const;

const STATE = 0;
const ERROR_LENGTH = 1;
const FIELDS = 2;
const FIELD_COUNT = 6;
const ERROR_AT = 4 * (FIELDS + FIELD_COUNT);
const ERROR_BYTES = 2 ** 16;
/** Where a kind of chore may keep data of its own. */
export const CHORE_BYTES = ERROR_AT + ERROR_BYTES;

export abstract class Chore {
  /** For the kind of chore to use. */
  protected readonly fields: Int32Array;
  private readonly words: Int32Array;
  private readonly errorText: Buffer;

  constructor(memory: SharedArrayBuffer) {
    this.words = new Int32Array(memory, 0, FIELDS);
    this.fields = new Int32Array(memory, 4 * FIELDS, FIELD_COUNT);
    this.errorText = Buffer.from(memory, ERROR_AT, ERROR_BYTES);
  }

  get state(): number {
    return Atomics.load(this.words, STATE);
  }

  /** Does one step, and says whether it was the last. */
  protected abstract work(): boolean;

  /** Does one step if the chore is waiting for a thread, and says whether it was. */
  step(): boolean {
    const { words } = this;
    if (Atomics.compareExchange(words, STATE, ChoreState.posted, ChoreState.running) !== ChoreState.posted)
      return false;
    let next: number = ChoreState.failed;
    try {
      next = this.work() ? ChoreState.done : ChoreState.posted;
    } catch (error) {
      const report = { ...recordError(toSpindleError(error)), sync: error instanceof SyncFailure };
      words[ERROR_LENGTH] = this.errorText.write(JSON.stringify(report));
    }
    Atomics.store(words, STATE, next);
    Atomics.notify(words, STATE);
    return true;
  }

  /** For the writer: blocks until a posted chore has ended, doing the steps that nobody else does. */
  finish(): void {
    while (this.state === ChoreState.posted || this.state === ChoreState.running) {
      if (!this.step()) Atomics.wait(this.words, STATE, ChoreState.running);
    }
  }

  /** For the writer: takes the outcome of a chore that has ended. */
  collect(): SpindleError | undefined {
    if (Atomics.exchange(this.words, STATE, ChoreState.idle) !== ChoreState.failed) return undefined;
    const report: ErrorRecord & { sync: boolean } = JSON.parse(
      this.errorText.toString('utf8', 0, this.words[ERROR_LENGTH]),
    );
    const error = reviveError(report);
    return report.sync ? new SyncFailure(error.message, error.cause) : error;
  }

  /** For the writer: offers the chore, which goes on from where it last stood. */
  resume(): void {
    Atomics.store(this.words, STATE, ChoreState.posted);
  }
}
