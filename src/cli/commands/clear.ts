import type { Command } from 'commander';
import { findDatabase } from '../databases.js';
import { UsageError } from '../failure.js';
import { addBounds, type BoundOptions, boundsOf, hasBounds } from '../keys.js';
import { type FormOptions, keyAs, notationsOf } from '../notation.js';
import { DB, DIRECTORY, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { writing } from '../store.js';
import { counted } from '../terminal/units.js';

interface Options extends BoundOptions, FormOptions {
  db?: string;
  all?: boolean;
}

const EXAMPLES = examples('spindle clear ./data --db sessions --prefix guest:', 'spindle clear ./data --db jobs --all');

export function define(command: Command, shell: Shell): void {
  command
    .description('Remove the records that scan would show, in one commit.')
    .argument(...DIRECTORY)
    .option(...DB)
    .option('--all', 'remove every record');
  addBounds(command)
    .addOption(keyAs())
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string, options: Options) => {
      if (hasBounds(options) === (options.all === true)) throw new UsageError('Give either bounds or --all');
      // Most likely a variable that was never set.
      if (options.prefix === '' || options.gt === '' || options.gte === '') {
        throw new UsageError('An empty bound would remove everything. If you mean that, give --all');
      }
      const removed = await writing(shell, directory, async (store) => {
        const { db, definition } = await findDatabase(store, options.db);
        const bounds = await boundsOf(options, notationsOf(definition, options).keys, db);
        return db.clear({ ...bounds, signal: shell.signal });
      });
      shell.conclude({ removed }, `Removed ${counted(removed, 'record')}`);
    });
}
