import type { Command } from 'commander';
import type { DatabaseOptions } from '../../api/database-options.js';
import { choice, DIRECTORY, ENCRYPT, encodings, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { type CreationOptions, creating } from '../store.js';

type Options = CreationOptions & Pick<DatabaseOptions, 'type' | 'keys' | 'values' | 'duplicates'>;

const EXAMPLES = examples(
  'spindle create ./data files --keys utf8 --values binary',
  'spindle create ./secrets main --encrypt',
);

export function define(command: Command, shell: Shell): void {
  command
    .description('Make a database, and the store if it is missing. One that is there already must agree.')
    .argument(...DIRECTORY)
    .argument('<name>', 'the database')
    .addOption(choice('--type <type>', 'its access method', ['btree', 'hash', 'recno', 'queue', 'heap']))
    .addOption(encodings('keys'))
    .addOption(encodings('values'))
    .addOption(choice('--duplicates <order>', 'let a key have many records', ['ordered', 'sorted']))
    .option(...ENCRYPT)
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string, name: string, { encrypt, ...settings }: Options) => {
      const created = await creating(shell, directory, { encrypt }, async ({ env }) => {
        const isNew = !(await env.databases()).includes(name);
        await env.database(name, { ...settings, signal: shell.signal });
        return isNew;
      });
      shell.conclude({ created });
    });
}
