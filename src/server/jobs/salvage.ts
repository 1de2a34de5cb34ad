import { notEncrypted, passwordNeeded, SpindleError, wrongPassword } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import type { SalvageReport } from '../../engine/salvage/findings.js';
import { findHeader, fingerprintOf, type Identity, identify } from '../../engine/salvage/identify.js';
import { salvageInto } from '../../engine/salvage/salvage.js';
import { Target } from '../../engine/salvage/target.js';
import { cipherOf } from '../../engine/storage/cipher.js';
import { DATA_FILE, Directory, type DiskFile } from '../../engine/storage/files.js';
import type { StoreKey } from '../../engine/storage/key-slot.js';
import { assertUnlocked, lockDirectory } from '../../lock/index.js';
import type { SalvageInput as Input } from '../../protocol/jobs.js';
import { loadLayer } from '../layers/table.js';
import { findLogsToSalvage } from '../log-directory.js';
import { openSlot } from '../passwords.js';
import type { Job } from './job.js';

/** A lock would be a file in the source. So this only makes sure that nobody had it open, or wrote to it meanwhile. */
export function* salvageStore(job: Job, input: Input): Steps<SalvageReport> {
  yield* job.await(assertUnlocked(input.source));
  yield* job.await(lockDirectory(input.target, input.ticket));
  const directory = new Directory(job.home.host.storageAt(input.source));
  const dataFile = directory.list().includes(DATA_FILE) ? directory.open(DATA_FILE, 'read') : undefined;
  try {
    return yield* salvageFiles(job, input, directory, dataFile);
  } finally {
    dataFile?.close();
  }
}

function* salvageFiles(
  job: Job,
  input: Input,
  directory: Directory,
  dataFile: DiskFile | undefined,
): Steps<SalvageReport> {
  const { storageAt } = job.home.host;
  const { source } = input;
  const fingerprint = fingerprintOf(dataFile);
  const identity = yield* identify(directory, dataFile);
  const key = yield* findKey(job, identity, input);
  const logs = new Directory(
    storageAt(input.logDirectory ?? findLogsToSalvage(source, findHeader(dataFile))),
    cipherOf(key?.key),
  );
  const storage = storageAt(input.target);
  const target = new Target(storage, identity.pageSize, key);
  try {
    const host = { beginPhase: job.beginPhase, loadLayer: (kind: string) => job.await(loadLayer(kind)) };
    const report = yield* salvageInto(target, { path: source, dataFile, logs }, host);
    yield* job.await(assertUnlocked(source));
    if (fingerprintOf(dataFile) !== fingerprint)
      throw new SpindleError(
        'SPINDLE_LOCKED',
        `${source} was written to during the salvage. Keep it closed, and try again`,
      );
    job.passPointOfNoReturn();
    target.finish(report.commit ?? 0);
    return report;
  } finally {
    target.discard();
  }
}

function* findKey(
  job: Job,
  { isEncrypted, keySlots }: Identity,
  { source, password }: Input,
): Steps<StoreKey | undefined> {
  if (!(isEncrypted ?? keySlots.length > 0)) {
    if (password !== undefined) throw notEncrypted(source);
    return undefined;
  }
  if (keySlots.length === 0) {
    const found = `${source} is encrypted, and its key is gone from both headers and from spindle.key`;
    throw new SpindleError('SPINDLE_CORRUPT', `${found}. Put back a copy of spindle.key, or restore from a backup`);
  }
  if (password === undefined) throw passwordNeeded(source);
  for (const slot of keySlots) {
    const key = yield* job.await(openSlot(slot, password, source).catch(() => undefined));
    if (key !== undefined) return { key, slot };
  }
  throw wrongPassword(source);
}
