import type { Command } from 'commander';
import { SpindleError } from '../../common/errors.js';
import { findDatabase } from '../databases.js';
import { noSuchKey } from '../keys.js';
import { type FormOptions, keyAs, notationsOf, valueAs } from '../notation.js';
import { DB, DIRECTORY, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { writing } from '../store.js';

interface Options extends FormOptions {
  db?: string;
}

export function define(command: Command, shell: Shell): void {
  command
    .description('Remove a key with all its records, or the first that has a value. It fails if there is none.')
    .argument(...DIRECTORY)
    .argument('<key>', 'text, a number, or JSON')
    .argument('[value]', 'remove only a record with this value')
    .option(...DB)
    .addOption(keyAs())
    .addOption(valueAs())
    .addHelpText('after', examples('spindle delete ./data ada --db users', 'spindle delete ./data apple red --db tags'))
    .action(async (directory: string, keyWord: string, valueWord: string | undefined, options: Options) => {
      await writing(shell, directory, async (store) => {
        const found = await findDatabase(store, options.db);
        const { keys, values } = notationsOf(found.definition, options);
        const key = keys.parse(keyWord);
        const only = valueWord === undefined ? {} : { value: values.parse(valueWord) };
        if (await found.db.delete(key, { ...only, signal: shell.signal })) return;
        if (!(await found.db.has(key))) throw await noSuchKey(found, keys, key);
        throw new SpindleError('SPINDLE_NOT_FOUND', `The key ${keys.display(key)} has no record with that value`);
      });
      shell.conclude({ deleted: true });
    });
}
