import { realpath, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { Block } from '../../common/bytes.js';
import { hasCode, invalid } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { incompleteBackup } from '../../engine/backup/backup-format.js';
import { type BackupOutput, BackupWriter } from '../../engine/backup/backup-writer.js';
import { holdState } from '../../engine/backup/held-state.js';
import { assertInPast, idOf, type Mark, markInId } from '../../engine/backup/mark.js';
import { isStoreFile } from '../../engine/storage/files.js';
import type { Backup, BackupInput, BackupReference } from '../../protocol/backups.js';
import { FileInput, FileOutput, findTarget, io } from './backup-files.js';
import type { Job } from './job.js';

export function* backUp(job: Job, { path, overwrite, since }: BackupInput): Steps<Backup> {
  const base = since && (yield* findMark(job, since, 'since'));
  if (path === null) {
    const allocate = (length: number): Block => new Block(Buffer.allocUnsafeSlow(length));
    return yield* copy(job, { allocate, write: (bytes) => job.send(bytes) }, base);
  }
  const target = yield* io(job, `write ${path}`, findTarget(path, overwrite));
  if (isStoreFile(basename(target))) throw invalid(`${path} is named as a store's own files are. Pick another name`);
  if (since?.path !== undefined && target === (yield* io(job, `read ${since.path}`, realpath(since.path)))) {
    throw invalid(`${path} is the backup that this one follows, which a restore will need. Pick another path`);
  }
  // Whoever may not read the store may not read its backup.
  const dataFile = job.home.writer.disk?.dataFile.path;
  const data = dataFile === undefined ? undefined : yield* job.await(stat(dataFile).catch(() => undefined));
  const output = new FileOutput(job, target, data && data.mode & 0o666);
  try {
    const backup = yield* copy(job, output, base);
    yield* output.install(overwrite);
    return backup;
  } finally {
    yield* output.dispose();
  }
}

/** `option` is the one that names the backup. */
export function* findMark(job: Job, { id, path }: BackupReference, option: string): Steps<Mark> {
  if (path === undefined) return markInId(id as string, option);
  return yield* FileInput.use(job, path, function* (input) {
    const { reader, isComplete } = yield* input.peek();
    if (!isComplete) throw incompleteBackup(path, input.size);
    return reader.manifest.mark;
  });
}

function* copy(job: Job, output: BackupOutput, base: Mark | undefined): Steps<Backup> {
  const { writer } = job.home;
  const { commit } = writer.history.published;
  const askedAt = Date.now();
  try {
    yield* job.checkpoint();
  } catch (error) {
    // A store whose disk is full or failing needs a backup most.
    if (!hasCode(error, 'SPINDLE_DISK_FULL') && !hasCode(error, 'SPINDLE_IO')) throw error;
  }
  const state = holdState(writer, commit);
  try {
    const { header, mark } = state;
    if (base !== undefined) assertInPast(base, header, 'The backup given as since');
    const time = Math.max(header.time, askedAt);
    const copier = new BackupWriter(writer.store.pager, state, output);
    yield* copier.write({ header, mark, time, base }, job.beginPhase);
    const kind = base === undefined ? 'full' : 'incremental';
    return { kind, commit: header.commit, time, pages: copier.pages, bytes: copier.bytes, id: idOf(mark) };
  } finally {
    writer.history.release(state.version);
  }
}
