/** The two ends of a job that reads or writes the user's stream. None of these functions throws. */

import { Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { describeType, invalid, type SpindleError } from '../../common/errors.js';
import { ignore } from '../../common/ignore.js';
import type { Context } from '../message.js';
import type { JobSink, JobSource } from './run-job.js';

/** Bytes, or anything that gives them in pieces: a Node or web stream, a generator, an array. Strings are UTF-8. */
export type ByteSource = Uint8Array | Iterable<Uint8Array | string> | AsyncIterable<Uint8Array | string>;

const CHUNK_BYTES = 2 ** 20;

export function isByteSource(value: unknown): value is ByteSource {
  return typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value);
}

export function isWritable(value: unknown): value is Writable | WritableStream {
  const { write, on, getWriter } = (value ?? {}) as Partial<Writable & WritableStream>;
  return typeof getWriter === 'function' || (typeof write === 'function' && typeof on === 'function');
}

/** Reads one chunk ahead, and joins small pieces. A source that is not async gives its chunks without a promise. */
export class SourceReader implements JobSource {
  /** Whether the first piece was a string. */
  isText: boolean | undefined;
  /** Half of a surrogate pair, with which the last string ended. */
  private half = '';
  private readonly iterator: Iterator<unknown> | AsyncIterator<unknown>;
  private readonly isAsync: boolean;
  private pieces: Uint8Array[] = [];
  private bytes = 0;
  private isOver = false;
  private failure: { error: unknown } | undefined;
  private isReading = false;
  private wake: () => void = ignore;

  constructor(private readonly source: ByteSource) {
    const iterable = ArrayBuffer.isView(source) ? [source] : source;
    this.isAsync = Symbol.asyncIterator in iterable;
    this.iterator = Symbol.asyncIterator in iterable ? iterable[Symbol.asyncIterator]() : iterable[Symbol.iterator]();
    // It may fail before the job's turn has come. Its iterator will say so then.
    if (source instanceof Readable) source.on('error', ignore);
  }

  next(): Uint8Array | null | Promise<Uint8Array | null> {
    void this.fill();
    if (this.failure !== undefined) return Promise.reject(this.failure.error);
    if (this.bytes === 0 && this.isOver) return null;
    if (this.bytes === 0) return new Promise<void>((resolve) => (this.wake = resolve)).then(() => this.next());
    const chunk = this.take();
    if (this.isAsync) void this.fill();
    return chunk;
  }

  close(): void {
    if (this.isOver) return;
    this.isOver = true;
    if (this.source instanceof Readable) this.source.destroy();
    new Promise((resolve) => resolve(this.iterator.return?.())).catch(ignore);
  }

  private async fill(): Promise<void> {
    if (this.isReading) return;
    this.isReading = true;
    try {
      while (this.bytes < CHUNK_BYTES && !this.isOver) {
        const next = this.iterator.next();
        const { done, value } = this.isAsync ? await next : (next as IteratorResult<unknown>);
        if (done && this.half !== '') throw halfPair();
        if (done) this.isOver = true;
        else this.add(value);
        if (this.isOver || this.bytes > 0) this.wake();
      }
    } catch (error) {
      this.failure = { error };
      this.wake();
    }
    this.isReading = false;
  }

  private add(piece: unknown): void {
    if (typeof piece !== 'string' && !ArrayBuffer.isView(piece)) {
      throw invalid(`The source must give bytes or strings, not ${describeType(piece)}`);
    }
    this.isText ??= typeof piece === 'string';
    const view = typeof piece === 'string' ? this.encode(piece) : piece;
    const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
    // A generator may fill one buffer again and again. After a long piece nothing is read until it is nearly used up.
    this.pieces.push(bytes.length < CHUNK_BYTES ? bytes.slice() : bytes);
    this.bytes += bytes.length;
  }

  private encode(piece: string): Buffer {
    const text = this.half + piece;
    this.half = (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800 ? text.slice(-1) : '';
    const whole = this.half === '' ? text : text.slice(0, -1);
    if (!whole.isWellFormed()) throw halfPair();
    return Buffer.from(whole);
  }

  private take(): Uint8Array {
    const chunk = Buffer.allocUnsafeSlow(Math.min(this.bytes, CHUNK_BYTES));
    let at = 0;
    const left: Uint8Array[] = [];
    for (const piece of this.pieces) {
      const length = Math.min(piece.length, chunk.length - at);
      chunk.set(piece.subarray(0, length), at);
      at += length;
      if (length < piece.length) left.push(piece.subarray(length));
    }
    this.bytes -= chunk.length;
    this.pieces = this.bytes < CHUNK_BYTES ? left.map((piece) => piece.slice()) : left;
    return chunk;
  }
}

function halfPair(): SpindleError {
  return invalid('The source holds half of a surrogate pair, which UTF-8 cannot store');
}

/** As `pipeline` does, it ends the stream or destroys it, except for the process's own output. */
export function sinkOf(target: Writable | WritableStream): JobSink {
  const stream = 'getWriter' in target ? Writable.fromWeb(target) : target;
  const isStandard = [1, 2].includes((stream as { fd?: number }).fd ?? -1);
  const done = new AbortController();
  const over = finished(stream, { readable: false, signal: done.signal });
  let wake: (error: unknown) => void = ignore;
  let failure: unknown;
  const note = (error: unknown): void => {
    failure ??= error;
    wake(failure);
  };
  over.then(() => note(invalid('The stream was ended by someone else')), note);
  return {
    write: (chunk) =>
      new Promise((resolve, reject) => {
        wake = reject;
        if (failure !== undefined) reject(failure);
        else stream.write(chunk, (error) => (error ? reject(error) : resolve()));
      }),
    end() {
      if (isStandard) return void done.abort();
      stream.end();
      return over;
    },
    fail(error) {
      if (isStandard) done.abort();
      else stream.destroy(error);
    },
  };
}

/** A stream of what a job sends. `start` runs at the first read. Destroying the stream aborts its context too. */
export function streamOf(given: Context, start: (sink: JobSink, context: Context) => Promise<unknown>): Readable {
  const stopping = new AbortController();
  const context = (): Context => ({
    ...given,
    signal: given.signal ? AbortSignal.any([given.signal, stopping.signal]) : stopping.signal,
  });
  let running: Promise<unknown> | undefined;
  let resume: () => void = ignore;
  const sink: JobSink = {
    write: (chunk) => (stream.push(chunk) ? undefined : new Promise((resolve) => (resume = resolve))),
    end: () => void stream.push(null),
    fail: ignore,
  };
  const stream: Readable = new Readable({
    read() {
      resume();
      running ??= (async () => start(sink, context()))().catch((error: SpindleError) => stream.destroy(error));
    },
    destroy(error, callback) {
      stopping.abort();
      void Promise.resolve(running).then(() => callback(error));
    },
  });
  return stream;
}
