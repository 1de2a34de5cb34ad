import type { Readable, Writable } from 'node:stream';
import type { JobOptions } from '../api/jobs/run-job.js';
import { ioError, systemCode } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import type { Progress } from '../common/progress.js';
import { escapeJson, escapeLine } from './terminal/escape.js';
import { ProgressBar } from './terminal/progress.js';

/** Standard output or standard error. */
export type Output = Writable & { readonly isTTY?: boolean; readonly columns?: number };

/** What a command takes from its process. */
export interface Io {
  readonly stdin: Readable & { readonly isTTY?: boolean };
  readonly stdout: Output;
  readonly stderr: Output;
  readonly env: Readonly<Record<string, string | undefined>>;
  /** Aborted by Ctrl-C. */
  readonly signal: AbortSignal;
  /** Absent, or gives nothing, where there is nobody to ask. */
  readonly askPassword?: (question: string) => Promise<string | undefined>;
}

const PROGRESS_INTERVAL_MS = 100;

export const Status = { done: 0, failed: 1, usage: 2 } as const;

/** Whoever read the output has had enough, as `head` does. */
export class ClosedPipe extends Error {}

/** One run's way to its user. Data goes to standard output, and all else to standard error. */
export class Shell {
  json = false;
  quiet = false;
  /** The name of the command, once it is known. */
  command: string | undefined;
  /** For a command that has given its result, and has failed all the same. */
  status: number = Status.done;
  readonly signal: AbortSignal;
  /** Whether standard output is one. */
  readonly isTerminal: boolean;
  private readonly bar: ProgressBar | undefined;

  constructor(readonly io: Io) {
    this.signal = io.signal;
    this.isTerminal = io.stdout.isTTY === true;
    this.bar = io.stderr.isTTY && io.env.TERM !== 'dumb' ? new ProgressBar(io.stderr) : undefined;
    // A write that matters hears of its failure through its callback.
    io.stdout.on('error', ignore);
    io.stderr.on('error', ignore);
  }

  /** The options that let a long job be watched and interrupted. */
  get job(): JobOptions {
    const { bar, signal } = this;
    return bar === undefined || this.quiet ? { signal } : { signal, onProgress: (progress) => bar.show(progress) };
  }

  /** A bar for work that is not one job. The function adds to what is done. */
  progress(phase: string, unit: Progress['unit'], total: number | undefined): (amount: number) => void {
    const { onProgress } = this.job;
    let done = 0;
    let shownAt = Number.NEGATIVE_INFINITY;
    return (amount) => {
      done += amount;
      if (onProgress === undefined || performance.now() - shownAt < PROGRESS_INTERVAL_MS) return;
      shownAt = performance.now();
      onProgress({ phase, unit, done, total });
    };
  }

  /** Takes the bar away. Whatever else is written to the terminal does so too. */
  endProgress(): void {
    this.bar?.clear();
  }

  /** Writes data as it is, and resolves once that has been taken. */
  write(data: string | Uint8Array): Promise<void> {
    const { signal } = this;
    if (this.isTerminal) this.endProgress();
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const abort = (): void => reject(signal.reason);
      signal.addEventListener('abort', abort);
      this.io.stdout.write(data, (error) => {
        signal.removeEventListener('abort', abort);
        if (!error) resolve();
        else if (['EPIPE', 'ECONNRESET'].includes(systemCode(error) ?? '')) reject(new ClosedPipe());
        else reject(ioError('write to standard output', error));
      });
    });
  }

  /** Gives the result of a command that reads: `data` with `--json`, and otherwise the lines. */
  report(data: unknown, lines: readonly string[]): Promise<void> {
    this.endProgress();
    if (this.json) return this.write(`${this.jsonLine(JSON.stringify(data))}\n`);
    return this.write(lines.map((line) => `${this.isTerminal ? escapeLine(line) : line}\n`).join(''));
  }

  /** Says what has been changed: `data` with `--json`, and otherwise a sentence on standard error, if there is one. */
  conclude(data: unknown, sentence?: string, output = this.io.stdout): void {
    this.endProgress();
    // The change has been made, whatever becomes of this write.
    if (this.json) output.write(`${escapeJson(JSON.stringify(data))}\n`);
    else if (sentence !== undefined) this.note(sentence);
  }

  /** JSON as standard output may have it. */
  jsonLine(json: string): string {
    return this.isTerminal ? escapeJson(json) : json;
  }

  note(sentence: string): void {
    this.endProgress();
    if (!this.quiet && !this.json) this.io.stderr.write(`${escapeLine(sentence)}\n`);
  }

  /** A note that `--json` does not drop. */
  warn(message: string): void {
    if (this.json && !this.quiet) this.io.stderr.write(`${escapeJson(JSON.stringify({ warning: { message } }))}\n`);
    else this.note(message);
  }

  /** Messages are escaped on a pipe too, since a log is read on a terminal sooner or later. */
  complain(message: string, code: string): void {
    const help = ['spindle help', this.command].join(' ').trim();
    const lines = [`spindle: ${message.replace(/\n\((Did you mean .*\?)\)$/, '. $1')}`];
    if (code === 'USAGE') lines.push(`See "${help}".`);
    this.endProgress();
    const text = this.json
      ? escapeJson(JSON.stringify({ error: { code, message } }))
      : lines.map(escapeLine).join('\n');
    this.io.stderr.write(`${text}\n`);
  }

  /** Asks at the terminal, without echo. Gives nothing if there is none. */
  async askPassword(question: string): Promise<string | undefined> {
    this.endProgress();
    const answer = await this.io.askPassword?.(escapeLine(question));
    this.signal.throwIfAborted();
    return answer;
  }
}
