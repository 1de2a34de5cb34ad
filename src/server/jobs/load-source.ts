/** Where a load's bytes come from. */

import { basename, dirname } from 'node:path';
import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { ioError, SpindleError, systemCode } from '../../common/errors.js';
import { ignore } from '../../common/ignore.js';
import { numberPiece } from '../../common/pieces.js';
import type { Steps } from '../../common/progress.js';
import type { RandomAccess } from '../../interchange/berkeley/index.js';
import { type Chunks, type Input, STEP_BYTES } from '../../interchange/input.js';
import type { Job } from './job.js';
import type { Scratch } from './load-scratch.js';

export interface Source {
  readonly chunks: Chunks;
  /** Present for a file. */
  readonly file?: RandomAccess;
  close(): void;
}

function onFile<T>(path: string, action: () => T): T {
  try {
    return action();
  } catch (cause) {
    if (systemCode(cause) !== 'ENOENT') throw ioError(`read ${path}`, cause);
    throw new SpindleError('SPINDLE_NOT_FOUND', `There is no file ${path}`, { cause });
  }
}

/** Without a path, the caller sends the bytes. Either way they count as the job's progress. */
export function openSource(job: Job, path: string | undefined, size: number | undefined): Source {
  let done = 0;
  const counted = (next: Chunks): Chunks =>
    function* () {
      const chunk = yield* next();
      done += chunk?.length ?? 0;
      yield done;
      return chunk;
    };
  if (path === undefined) {
    job.beginPhase('reading', 'bytes', size);
    return { chunks: counted(() => job.receive()), close: ignore };
  }
  const opened = onFile(path, () => job.home.host.storageAt(dirname(path)).open(basename(path), 'read'));
  const buffer = Buffer.allocUnsafe(STEP_BYTES);
  const read = (into: Uint8Array, position: number): number =>
    onFile(path, () => opened.read(into, 0, into.length, position));
  const file: RandomAccess = {
    size: size ?? 0,
    read(into, position) {
      const count = read(into, position);
      done = Math.min(done + count, file.size);
      if (job.progress !== undefined) job.progress.done = done;
      return count;
    },
  };
  function* next(): Steps<Buffer | undefined> {
    yield;
    const count = read(buffer, done);
    return count === 0 ? undefined : buffer.subarray(0, count);
  }
  job.beginPhase('reading', 'bytes', size);
  return { chunks: counted(next), file, close: () => opened.close() };
}

/** Keeps a stream in a hidden database, where it is as encrypted as the store is, and goes if the load is cut off. */
export function* spool(scratch: Scratch, input: Input): Steps<RandomAccess> {
  const { job } = scratch;
  const { methods, writer } = job.home;
  const { tree } = yield* scratch.create({ type: 'btree', keys: 'binary', values: 'binary' });
  let size = 0;
  while ((yield* input.have(STEP_BYTES)) || input.at < input.end) {
    const part = new Slice().set(input.block, input.at, Math.min(input.at + STEP_BYTES, input.end));
    const key = numberPiece(size);
    yield* job.commit((draft) => draft.put(tree, key, part));
    input.at = part.end;
    size += part.length;
  }
  const out = new ByteWriter(STEP_BYTES);
  return {
    size,
    read(into, position) {
      if (position >= size) return 0;
      const records = methods.read(writer.committer.roots, undefined, tree);
      records.copyDataAt(Math.floor(position / STEP_BYTES), out.reset(), position % STEP_BYTES, into.length);
      return out.block.bytes.copy(into, 0, 0, out.length);
    },
  };
}
