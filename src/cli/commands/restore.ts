import type { Command } from 'commander';
import { restore } from '../../api/jobs/restore.js';
import { UsageError } from '../failure.js';
import { Replayable, sourceOf } from '../files.js';
import { examples, InvalidArgumentError, Option, wholeNumber } from '../options.js';
import { withPassword } from '../passwords.js';
import type { Shell } from '../shell.js';
import { checkDirectory } from '../store.js';

interface Options {
  logs?: string;
  commit?: number;
  time?: number;
  overwrite?: boolean;
}

const ZONED_TIME = /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)$/;
const EXAMPLES = examples(
  'spindle restore ./restored sunday.bak monday.bak',
  'spindle restore ./restored sunday.bak --logs /mnt/logs --time 2025-03-03T14:30Z',
  'gunzip < data.bak.gz | spindle restore ./restored -',
);

export function define(command: Command, shell: Shell): void {
  command
    .description('Make a store from backups, and from kept logs. It appears only once it is whole and verified.')
    .argument('<directory>', 'the store to make')
    .argument('<backups...>', 'a full backup, then the incremental ones in order; - is standard input')
    .option('--logs <directory>', 'add the commits in these kept logs')
    .addOption(new Option('--commit <n>', 'stop after this commit').argParser(wholeNumber).conflicts('time'))
    .option('--time <time>', 'stop at this time, in ISO 8601 with its zone', parseTime)
    .option('--overwrite', 'replace a closed store that is there')
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string, names: string[], options: Options) => {
      checkDirectory(directory);
      if (names.indexOf('-') !== names.lastIndexOf('-')) throw new UsageError('Standard input can be read only once');
      const sources = names
        .map((name) => sourceOf(shell, name))
        .map((source) => (typeof source === 'string' ? source : new Replayable(source)));
      try {
        const restored = await withPassword(shell, 'the backup', (password) =>
          restore(sources, directory, { ...options, ...shell.job, password }),
        );
        shell.conclude(
          restored,
          `Restored up to commit ${restored.commit}, of ${new Date(restored.time).toISOString()}`,
        );
      } finally {
        for (const source of sources) if (source instanceof Replayable) source.close();
      }
    });
}

/** A time without a zone could be hours from the one that is meant. */
function parseTime(text: string): number {
  const day = ZONED_TIME.exec(text)?.[1];
  const time = Date.parse(text.replace(' ', 'T'));
  // `Date` takes the 30th of February for a day in March.
  if (day !== undefined && !Number.isNaN(time) && new Date(day).toISOString().startsWith(day)) return time;
  throw new InvalidArgumentError(
    'It must be a date and time with a zone, as in 2025-03-03T14:30Z or 2025-03-03T15:30+01:00.',
  );
}
