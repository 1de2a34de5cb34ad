import type { Command } from 'commander';
import type { LogFile } from '../../engine/backup/log-files.js';
import { UsageError } from '../failure.js';
import { DIRECTORY, examples } from '../options.js';
import { type Shell, Status } from '../shell.js';
import { reading, writing } from '../store.js';
import { table } from '../terminal/table.js';
import { counted, formatBytes, formatTime } from '../terminal/units.js';

interface Options {
  keep?: boolean;
  moveTo?: string;
  removeBefore?: string;
}

const HEADINGS = ['File', 'Size', 'First', 'Last', 'From', 'To', ''];
const EXAMPLES = examples(
  'spindle logs ./data --keep --move-to /mnt/logs',
  'spindle logs ./data',
  'spindle logs ./data --remove-before sunday.bak',
);

export function define(command: Command, shell: Shell): void {
  command
    .description('List the log files with their commits, or change which are kept and where.')
    .argument(...DIRECTORY)
    .option('--keep', 'keep the logs from now on, so that restore can reach any commit')
    .option('--no-keep', 'stop keeping them, and let go of those that were kept')
    .option('--move-to <directory>', 'have the logs in this directory from now on')
    .option('--remove-before <backup>', 'remove those that lie wholly before this backup, or this commit')
    .addHelpText('after', EXAMPLES)
    .action((directory: string, { keep, moveTo, removeBefore }: Options) => {
      if ((keep ?? moveTo) === undefined) {
        return removeBefore === undefined ? list(shell, directory) : remove(shell, directory, removeBefore);
      }
      if (removeBefore !== undefined) throw new UsageError('--remove-before goes with no other change');
      return change(shell, directory, keep, moveTo);
    });
}

async function list(shell: Shell, directory: string): Promise<void> {
  const files = await reading(shell, directory, ({ env }) => env.logs({ signal: shell.signal }));
  if (files.some(({ problem }) => problem !== null)) shell.status = Status.failed;
  await shell.report(files, files.length === 0 ? [] : table('lrrrlll', [HEADINGS, ...files.map(rowOf)]));
  if (files.length === 0) shell.note('There are no log files');
}

function rowOf({ path, bytes, firstCommit, lastCommit, firstTime, lastTime, needed, problem }: LogFile): string[] {
  const commits = [firstCommit, lastCommit].map((commit) => String(commit ?? '-'));
  const times = [firstTime, lastTime].map((time) => (time === null ? '-' : formatTime(time)));
  return [path, formatBytes(bytes), ...commits, ...times, problem ?? (needed ? 'needed for recovery' : '')];
}

async function remove(shell: Shell, directory: string, word: string): Promise<void> {
  const before = /^\d+$/.test(word) ? Number(word) : word;
  const removed = await writing(shell, directory, ({ env }) => env.removeLogs({ before, signal: shell.signal }));
  shell.conclude({ removed }, `Removed ${counted(removed.length, 'log file')}`);
}

async function change(shell: Shell, directory: string, keepLogs?: boolean, logDirectory?: string): Promise<void> {
  // Both are options of opening, and are stored.
  await writing(shell, directory, async () => undefined, { keepLogs, logDirectory });
  shell.conclude({ keepLogs, logDirectory });
}
