import { bestEffort } from '../../common/ignore.js';
import type { Steps } from '../../common/progress.js';
import { lastCheckpoint } from '../../engine/backup/held-state.js';
import { type LogFile, listLogs, removeLogs, segmentFor } from '../../engine/backup/log-files.js';
import { assertInPast } from '../../engine/backup/mark.js';
import type { Header } from '../../engine/storage/header.js';
import type { BackupReference } from '../../protocol/backups.js';
import { findMark } from './backup.js';
import type { Job } from './job.js';

export function* listLogFiles({ home: { writer } }: Job): Steps<LogFile[]> {
  if (writer.disk === undefined) return [];
  bestEffort(() => writer.log?.flush());
  return yield* listLogs(writer, writer.disk);
}

export function* removeLogFiles(job: Job, before: number | BackupReference): Steps<string[]> {
  const { writer } = job.home;
  const { disk } = writer;
  if (disk === undefined) return [];
  if (typeof before === 'number') return yield* removeLogs(writer, disk, yield* segmentFor(writer, disk, before));
  const mark = yield* findMark(job, before, 'before');
  const header = { ...(lastCheckpoint(writer)?.header as Header), commit: writer.history.tip.commit };
  assertInPast(mark, header, 'The backup given as before');
  return yield* removeLogs(writer, disk, mark.segment);
}
