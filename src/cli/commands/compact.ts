import type { Command } from 'commander';
import { DIRECTORY, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { writing } from '../store.js';
import { formatBytes } from '../terminal/units.js';

export function define(command: Command, shell: Shell): void {
  command
    .description('Pack the records and shrink the data file, while its program goes on. It is safe to interrupt.')
    .argument(...DIRECTORY)
    .addHelpText('after', examples('spindle compact ./data'))
    .action(async (directory: string) => {
      const sizes = await writing(shell, directory, ({ env }) => env.compact(shell.job));
      shell.conclude(sizes, `Compacted from ${formatBytes(sizes.before)} to ${formatBytes(sizes.after)}`);
    });
}
