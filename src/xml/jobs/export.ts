import type { Steps } from '../../common/progress.js';
import { readPinned } from '../../engine/layers/pinned.js';
import type { Roots } from '../../engine/txn/view.js';
import type { Job } from '../../server/jobs/job.js';
import { requireTarget } from '../operations/documents.js';
import type { ExportJob } from '../protocol.js';
import { type Collection, collectionToRead } from '../store/collection.js';
import { Exporter } from '../store/exporter.js';
import { Navigator } from '../store/navigator.js';

const CHUNK_BYTES = 2 ** 18;
/** Negative, unlike the ids of ranges. */
let lastScan = 0;

function* send(job: Job, roots: Roots, collection: Collection, { target, indent }: ExportJob): Steps {
  const { writer, methods } = job.home;
  const navigator = new Navigator({ store: writer.store, methods, roots, draft: undefined }, collection);
  const exporter = new Exporter(indent);
  const { out } = exporter;
  const steps = exporter.write(requireTarget(navigator, target));
  let sent = 0;
  job.beginPhase('export', 'bytes');
  for (let isDone = false; !isDone; yield sent) {
    // The pages of a transaction go when it ends.
    job.transaction?.admitRead();
    isDone = steps.next().done === true;
    if (out.length < (isDone ? 1 : CHUNK_BYTES)) continue;
    const chunk = new Uint8Array(out.block.part(0, out.length));
    sent += out.length;
    out.length = 0;
    yield* job.send(chunk);
  }
}

/** Sends a node as it is when the job begins. */
export function* exportXml(job: Job, input: ExportJob): Steps<null> {
  const { transaction, snapshot } = job;
  const { methods } = job.home;
  const { store } = job.home.writer;
  if (transaction === undefined) {
    yield* readPinned(store, snapshot, (reading) =>
      send(job, reading.roots, collectionToRead(reading, input.main), input),
    );
    return null;
  }
  transaction.admitRead();
  const reading = { store, methods, roots: transaction.draft, draft: transaction.draft };
  const collection = collectionToRead(reading, input.main);
  requireTarget(new Navigator(reading, collection), input.target);
  const scan = --lastScan;
  transaction.freeze(scan, [
    collection.documents,
    collection.dictionary,
    ...Object.values(collection.unit.layer.parts),
  ]);
  try {
    yield* send(job, transaction.frozenRoots(scan) as Roots, collection, input);
  } finally {
    if (!job.hasLostTransaction) transaction.thaw(scan);
  }
  return null;
}
