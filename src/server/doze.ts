import { clearTimeout, setTimeout } from 'node:timers';
import { MAX_TIMER_MS } from '../common/limits.js';
import type { Board } from '../protocol/board.js';

/** A pool thread's sleep that leaves its event loop running. */
export class Doze {
  private resolve: (() => void) | undefined;
  private timer: NodeJS.Timeout | undefined;
  /** A wait on the board cannot be called off, so one that outlasts its doze serves the next. */
  private isListening = false;

  constructor(
    private readonly board: Board,
    private readonly seat: number,
  ) {}

  /** For a thread that has stored that it is asleep. */
  untilWoken(timeoutMs: number): Promise<void> {
    if (timeoutMs <= MAX_TIMER_MS) this.timer = setTimeout(() => this.end(), Math.max(timeoutMs, 0));
    if (!this.isListening) void this.listen();
    return new Promise((resolve) => {
      this.resolve = resolve;
    });
  }

  end(): void {
    clearTimeout(this.timer);
    this.resolve?.();
    this.resolve = undefined;
    this.timer = undefined;
  }

  private async listen(): Promise<void> {
    this.isListening = true;
    await this.board.whenWoken(this.seat);
    this.isListening = false;
    this.end();
  }
}
