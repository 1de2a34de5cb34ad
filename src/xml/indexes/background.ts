/** Builds and sweeps indexes on the writer's thread, a commit at a time, between other requests. */

import { Level } from '../../common/durability.js';
import type { SpindleError } from '../../common/errors.js';
import { bestEffort } from '../../common/ignore.js';
import { DEFAULT_LOCK_TIMEOUT_MS } from '../../common/limits.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import { methodsOf } from '../../engine/methods/methods.js';
import type { Draft } from '../../engine/txn/draft.js';
import { ownJob } from '../../engine/txn/job.js';
import type { Writer } from '../../engine/writer.js';
import { type Collection, listCollections } from '../store/collection.js';
import { needsWork, workOn } from './build.js';
import { type Index, indexesOf } from './catalog.js';

const atWork = new WeakSet<Writer>();
/** The transactions that were prepared at the last step. Each may be in the work's way, or bring more as it commits. */
const awaited = new WeakMap<Writer, readonly string[]>();

function findWork(reading: Reading): [Collection, Index] | undefined {
  for (const collection of listCollections(reading)) {
    const index = indexesOf(collection).find((each) => needsWork(reading, collection, each));
    if (index !== undefined) return [collection, index];
  }
  return undefined;
}

function awaitPrepared(writer: Writer): void {
  if (writer.prepared.count > 0) awaited.set(writer, writer.prepared.ids);
}

/** After a failure it rests until the next write to the collection. `ready()` meets the same failure, and reports it. */
function step(writer: Writer): void {
  const { store, committer, prepared } = writer;
  const methods = methodsOf(store);
  atWork.delete(writer);
  awaitPrepared(writer);
  if (findWork({ store, methods, roots: committer.roots, draft: undefined }) === undefined) return;
  const work = (draft: Draft): void => {
    const writing = { writer, store, methods, roots: draft, draft };
    const found = findWork({ ...writing, draft: undefined });
    if (found !== undefined) workOn(writing, ...found);
  };
  const goOn = (error?: SpindleError): void => {
    atWork.delete(writer);
    awaitPrepared(writer);
    if (error === undefined || (error.code === 'SPINDLE_LOCK_TIMEOUT' && prepared.count === 0)) wake(writer);
  };
  atWork.add(writer);
  // Whoever waits for a prepared transaction holds up all who are behind it.
  writer.write(ownJob(Level.none, prepared.count > 0 ? 0 : DEFAULT_LOCK_TIMEOUT_MS, goOn), work);
}

/** Has it look for work soon, outside any commit. */
export function wake(writer: Writer): void {
  const { later } = methodsOf(writer.store);
  if (atWork.has(writer) || writer.disk?.readOnly || later === undefined) return;
  atWork.add(writer);
  later(() => bestEffort(() => step(writer)));
}

/** The same if a prepared transaction has ended since it last looked. Says whether one has. */
export function wakeAfterPrepared(writer: Writer): boolean {
  const hasEnded = awaited.get(writer)?.some((id) => !writer.prepared.reservations.byId.has(id)) ?? false;
  if (!hasEnded) return false;
  awaited.delete(writer);
  wake(writer);
  return true;
}

/** The same once a write, or its transaction, is over. */
export function wakeAfter({ writer, onEnd }: Writing): void {
  if (onEnd === undefined) wake(writer);
  else onEnd(() => wake(writer));
}
