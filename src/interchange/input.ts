import { Block, Slice } from '../common/bytes.js';
import { SpindleError } from '../common/errors.js';
import type { Steps } from '../common/progress.js';
import { MAX_DUMP_RECORD_BYTES } from './limits.js';

export const LF = 0x0a;
export const CR = 0x0d;
/** What is parsed between two pauses. */
export const STEP_BYTES = 2 ** 16;

/** Gives the next chunk, which lasts until the next call, or nothing at the end. */
export type Chunks = () => Steps<Buffer | undefined>;

/** A window on bytes that arrive in chunks. What it shows lasts until it is next waited for. */
export class Input {
  block = Block.allocate(4 * STEP_BYTES);
  at = 0;
  end = 0;
  /** The line that was read last, without its ending. */
  readonly line = new Slice();
  lineNumber = 0;
  /** False once a last line without an ending has been read. */
  isLineEnded = true;
  lineEnding = LF;
  /** For messages. A format that has no lines gives its own. */
  place = (): string => (this.lineNumber === 0 ? '' : `line ${this.lineNumber}`);
  private dropped = 0;
  /** How many bytes from `at` on are known to hold no line ending. */
  private searched = 0;
  private rest: Buffer | undefined;
  private isOver = false;

  constructor(
    private readonly next: Chunks,
    readonly label: string,
  ) {}

  get offset(): number {
    return this.dropped + this.at;
  }

  get where(): string {
    const place = this.place();
    return place === '' ? this.label : `${this.label}, ${place}`;
  }

  malformed(problem: string): SpindleError {
    return new SpindleError('SPINDLE_PARSE', `${this.where}: ${problem}`);
  }

  cutShort(missing: string): SpindleError {
    return this.malformed(`the file ends ${missing}. It was probably cut short: copy or dump it again`);
  }

  /** Says whether there are `count` bytes from `at` on. */
  *have(count: number): Steps<boolean> {
    while (this.end - this.at < count) if (!(yield* this.more())) return false;
    return true;
  }

  /** The next `count` bytes as Latin-1, or as many as there are. */
  *peek(count: number): Steps<string> {
    yield* this.have(count);
    return this.block.bytes.toString('latin1', this.at, Math.min(this.at + count, this.end));
  }

  /** Passes the bytes on, as `Chunks` do. */
  *take(): Steps<Buffer | undefined> {
    if (!(yield* this.have(1))) return undefined;
    const chunk = this.block.bufferPart(this.at, this.end - this.at);
    this.at = this.end;
    return chunk;
  }

  /** Moves to the next line if it is at hand. So a reader asks `input.nextLine() || (yield* input.awaitLine())`. */
  nextLine(): boolean {
    const { block, at, end, lineEnding } = this;
    // There is always room for this, which keeps the search out of stale bytes.
    block.bytes[end] = lineEnding;
    const found = block.bytes.indexOf(lineEnding, at + this.searched);
    if (found === end) {
      this.searched = end - at;
      return false;
    }
    this.showLine(found, found + 1);
    return true;
  }

  /** False at the end. */
  *awaitLine(): Steps<boolean> {
    while (this.searched <= MAX_DUMP_RECORD_BYTES) {
      if (this.nextLine()) return true;
      if (yield* this.more()) continue;
      if (this.at === this.end) return false;
      this.isLineEnded = false;
      this.showLine(this.end, this.end);
      return true;
    }
    this.lineNumber++;
    throw this.tooLong();
  }

  tooLong(): SpindleError {
    const message = `${this.where}: the record is longer than the limit of ${MAX_DUMP_RECORD_BYTES} bytes`;
    return new SpindleError('SPINDLE_LIMIT', message);
  }

  /** The line as Latin-1 without white space around it, if it is no longer than `most`. */
  shortLine(most: number): string | undefined {
    const { block, start, end } = this.line;
    return end - start > most ? undefined : block.bytes.toString('latin1', start, end).trim();
  }

  private showLine(end: number, next: number): void {
    const { block, at } = this;
    this.line.set(block, at, end > at && block.bytes[end - 1] === CR ? end - 1 : end);
    this.at = next;
    this.searched = 0;
    this.lineNumber++;
  }

  private *more(): Steps<boolean> {
    yield;
    while (!this.rest?.length && !this.isOver) {
      this.rest = yield* this.next();
      this.isOver = this.rest === undefined;
    }
    const { rest, block, at, end } = this;
    if (rest === undefined) return false;
    const count = Math.min(rest.length, STEP_BYTES);
    const kept = end - at;
    if (end + count >= block.bytes.length) {
      if (2 * (kept + count) > block.bytes.length) this.block = Block.allocate(2 * (kept + count));
      block.bytes.copy(this.block.bytes, 0, at, end);
      this.dropped += at;
      this.at = 0;
      this.end = kept;
    }
    this.end += rest.copy(this.block.bytes, this.end, 0, count);
    this.rest = rest.subarray(count);
    return true;
  }
}
