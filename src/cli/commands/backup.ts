import { createWriteStream } from 'node:fs';
import { Writable } from 'node:stream';
import type { Command } from 'commander';
import type { BackupTarget } from '../../api/jobs/backup.js';
import { UsageError } from '../failure.js';
import { isPipeOrDevice } from '../files.js';
import { DIRECTORY, examples, Option } from '../options.js';
import type { Shell } from '../shell.js';
import { readingAtLength } from '../store.js';
import { formatBytes } from '../terminal/units.js';

interface Options {
  since?: string;
  sinceId?: string;
  overwrite?: boolean;
}

const EXAMPLES = examples(
  'spindle backup ./data sunday.bak',
  'spindle backup ./data monday.bak --since sunday.bak',
  'spindle backup ./data - | gzip > data.bak.gz',
);

export function define(command: Command, shell: Shell): void {
  command
    .description('Copy the store as of one commit, while its program goes on. An encrypted store stays encrypted.')
    .argument(...DIRECTORY)
    .argument('<file>', 'the backup, or - for standard output')
    .option('--since <file>', 'copy only the pages that have changed since this backup')
    .addOption(new Option('--since-id <id>', 'the same, by the id that the backup reported').conflicts('since'))
    .option('--overwrite', 'replace the file if it is there')
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string, file: string, { since, sinceId, overwrite }: Options) => {
      if (file === '-' && shell.isTerminal) throw new UsageError('A backup is not text. Name a file, or add a pipe');
      if (overwrite && (file === '-' || isPipeOrDevice(file))) throw new UsageError('--overwrite is for a plain file');
      const options = { ...shell.job, overwrite, since: sinceId === undefined ? since : { id: sinceId } };
      const backup = await readingAtLength(shell, directory, ({ env }) => env.backup(targetOf(shell, file), options));
      const { kind, commit, bytes, id } = backup;
      const sentence = `Backed up commit ${commit}: ${kind}, ${formatBytes(bytes)}, id ${id}`;
      shell.conclude(backup, sentence, file === '-' ? shell.io.stderr : undefined);
    });
}

function targetOf(shell: Shell, file: string): BackupTarget {
  if (file !== '-') return isPipeOrDevice(file) ? createWriteStream(file) : file;
  return new Writable({ write: (chunk, _, done) => void shell.write(chunk).then(() => done(), done) });
}
