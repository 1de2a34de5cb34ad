import type { Command } from 'commander';
import { DIRECTORY, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { writing } from '../store.js';

export function define(command: Command, shell: Shell): void {
  command
    .argument(...DIRECTORY)
    .argument('<from>', 'the database')
    .argument('<to>', 'a name that no other has')
    .addHelpText('after', examples('spindle rename ./data main users'))
    .action(async (directory: string, from: string, to: string) => {
      await writing(shell, directory, ({ env }) => env.rename(from, to, { signal: shell.signal }));
      shell.conclude({ renamed: true });
    });
}
