import type { Command } from 'commander';
import { noSuchDatabase } from '../databases.js';
import { DIRECTORY, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { writing } from '../store.js';

export function define(command: Command, shell: Shell): void {
  command
    .description('Remove a database with its records, indexes and sequences.')
    .argument(...DIRECTORY)
    .argument('<name>', 'the database')
    .addHelpText('after', examples('spindle drop ./data sessions'))
    .action(async (directory: string, name: string) => {
      await writing(shell, directory, async (store) => {
        if (!(await store.env.drop(name, { signal: shell.signal }))) throw await noSuchDatabase(store, name);
      });
      shell.conclude({ dropped: true });
    });
}
