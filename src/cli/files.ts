/** Files that are named on the command line. `-` is standard input or output. */

import { createReadStream, statSync } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join, normalize } from 'node:path';
import type { Readable } from 'node:stream';
import { ioError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { UsageError } from './failure.js';
import { MAX_REPLAY_BYTES } from './limits.js';
import type { Shell } from './shell.js';

/** Such as `/dev/stdin`, or what a shell makes of `<(…)`. The library takes those only as streams. */
export function isPipeOrDevice(path: string): boolean {
  try {
    const found = statSync(path);
    return !found.isFile() && !found.isDirectory();
  } catch {
    // The library has the words for that.
    return false;
  }
}

/** A stream if the name stands for one, and otherwise the path. */
export function sourceOf({ io }: Shell, name: string): string | Readable {
  if (name !== '-') return isPipeOrDevice(name) ? createReadStream(name).on('error', ignore) : name;
  if (io.stdin.isTTY) throw new UsageError('- is standard input, and that is the terminal. Pipe a file into it');
  return io.stdin;
}

/** Hidden entries and symbolic links within a folder are passed over. */
export async function filesAt(path: string): Promise<string[]> {
  try {
    if (path === '-' || !(await stat(path)).isDirectory()) return [normalize(path)];
    const entries = await readdir(path, { withFileTypes: true });
    const wanted = entries.filter((entry) => !entry.name.startsWith('.') && (entry.isFile() || entry.isDirectory()));
    const files: string[][] = [];
    for (const name of wanted.map((entry) => entry.name).sort()) files.push(await filesAt(join(path, name)));
    return files.flat();
  } catch (error) {
    throw ioError(`read ${path}`, error);
  }
}

/** A stream whose start can be read again, for a job that may find there that it needs a password. */
export class Replayable implements AsyncIterable<Uint8Array> {
  private readonly iterator: AsyncIterator<Uint8Array>;
  /** Until there are too many. */
  private kept: Promise<IteratorResult<Uint8Array>>[] | undefined = [];

  constructor(private readonly stream: Readable) {
    this.iterator = stream[Symbol.asyncIterator]();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    if (this.kept === undefined) throw ioError('read the stream again', 'it has gone by. Set SPINDLE_PASSWORD');
    for (let at = 0, bytes = 0; ; at++) {
      const next: Promise<IteratorResult<Uint8Array>> = this.kept?.[at] ?? this.iterator.next();
      if (this.kept !== undefined) this.kept[at] = next;
      const { done, value } = await next;
      if (done) return;
      bytes += value.length;
      if (bytes > MAX_REPLAY_BYTES) this.kept = undefined;
      yield value;
    }
  }

  close(): void {
    this.stream.destroy();
  }
}
