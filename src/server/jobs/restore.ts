import { fdatasync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { invalid, refusal, SpindleError } from '../../common/errors.js';
import { bestEffort } from '../../common/ignore.js';
import type { Steps } from '../../common/progress.js';
import type { Manifest } from '../../engine/backup/backup-format.js';
import type { BackupReader } from '../../engine/backup/backup-reader.js';
import { assertInOrder, isPast, type Restored, Restorer } from '../../engine/backup/restorer.js';
import type { Goal } from '../../engine/backup/roll-forward.js';
import { DATA_FILE, Directory, isStoreFile, isTemporary, LOG_OWNER_FILE } from '../../engine/storage/files.js';
import { lockDirectory } from '../../lock/index.js';
import type { RestoreInput } from '../../protocol/backups.js';
import { findKeptLogs, headerBehindLogs } from '../log-directory.js';
import { FileInput, io } from './backup-files.js';
import type { Job } from './job.js';
import { forEachBackup, Keyring } from './restore-sources.js';

export function* restoreStore(job: Job, input: RestoreInput): Steps<Restored> {
  const { directory, paths, goal } = input;
  const { storageAt } = job.home.host;
  yield* job.await(lockDirectory(directory, input.ticket));
  const storage = storageAt(directory, inheritedMode([join(directory, DATA_FILE), ...(paths ?? [])]));
  const names = new Directory(storage).list();
  if (names.includes(LOG_OWNER_FILE)) throw invalid(`${directory} is a store's log directory. Restore into another`);
  if (!input.overwrite && names.some((name) => isStoreFile(name) && !isTemporary(name))) {
    const message = `${directory} holds a store. Restore into a new directory, or pass overwrite to replace it`;
    throw refusal('SPINDLE_INVALID', 'EXISTS', message);
  }
  const logs =
    input.logs === undefined
      ? undefined
      : { storage: storageAt(findKeptLogs(input.logs)), header: headerBehindLogs(input.logs) };
  const keyring = new Keyring(job, input.password);
  const totalBytes = paths === null ? undefined : yield* preview(job, paths, keyring);
  const restorer = new Restorer(storage);
  try {
    let before: BackupReader | undefined;
    let last: Manifest | undefined;
    let isBeyond = false;
    yield* forEachBackup(job, paths, totalBytes, function* (reader) {
      yield* admit(keyring, before, reader);
      isBeyond ||= isPast(reader.manifest, goal);
      if (isBeyond && last === undefined) throw tooLate(reader);
      before = reader;
      if (!isBeyond) last = reader.manifest;
      yield* reader.copyPages(isBeyond ? undefined : restorer.file);
    });
    const backup = last as Manifest;
    yield* restorer.assemble(backup, keyring.requireKey(), job.beginPhase);
    const reached = logs
      ? yield* restorer.rollForward(logs, backup, goal, job.beginPhase)
      : { commit: backup.mark.commit, time: backup.time };
    assertReached(reached, goal, logs !== undefined);
    // The checkpoint's own sync blocks the thread, and so should find little to do.
    yield* io(job, `sync ${restorer.file.path}`, promisify(fdatasync)(restorer.file.handle));
    yield* restorer.seal(job.beginPhase);
    job.passPointOfNoReturn();
    restorer.install();
    return { commit: reached.commit, time: Math.min(reached.time, goal.time ?? reached.time) };
  } finally {
    restorer.dispose();
  }
}

/** A private store stays private: it allows no more than the first of `models` that exists. */
function inheritedMode(models: readonly string[]): number | undefined {
  let mode: number | undefined;
  bestEffort(() => {
    const model = models.map((path) => statSync(path, { throwIfNoEntry: false })).find(Boolean);
    mode = model && model.mode | 0o600;
  });
  return mode;
}

/** Another store's backup has another key, and would look tampered with, so the order is checked first. */
function* admit(keyring: Keyring, before: BackupReader | undefined, reader: BackupReader): Steps {
  assertInOrder(before, reader);
  yield* keyring.admit(reader);
}

/** Finds what the files' manifests show to be wrong, before any time goes on their pages. Gives their size. */
function* preview(job: Job, paths: readonly string[], keyring: Keyring): Steps<number> {
  let bytes = 0;
  let before: BackupReader | undefined;
  let seesAll = true;
  for (const path of paths) {
    const { reader, isComplete } = yield* FileInput.use(job, path, (input) => {
      bytes += input.size;
      return input.peek();
    });
    if (seesAll) yield* admit(keyring, before, reader);
    // It has been cut short, or holds more backups. Reading it tells which.
    seesAll &&= isComplete;
    before = reader;
  }
  if (seesAll) keyring.requireKey();
  return bytes;
}

function tooLate({ name, manifest: { header } }: BackupReader): SpindleError {
  const holds = `${name} holds commit ${header.commit}, of ${new Date(header.time).toISOString()}`;
  return new SpindleError(
    'SPINDLE_NOT_FOUND',
    `${holds}, and a restore cannot go back from there. Use an older backup`,
  );
}

function assertReached({ commit }: Restored, goal: Goal, hasLogs: boolean): void {
  if (goal.commit === undefined || goal.commit === commit) return;
  const found = hasLogs
    ? `the logs end at commit ${commit}`
    : `the nearest backup is of commit ${commit}. Give logs too`;
  throw new SpindleError('SPINDLE_NOT_FOUND', `Commit ${goal.commit} cannot be reached: ${found}`);
}
