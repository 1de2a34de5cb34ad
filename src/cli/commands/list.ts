import type { Command } from 'commander';
import { allDatabases, type Found } from '../databases.js';
import { DIRECTORY, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { reading } from '../store.js';
import { table } from '../terminal/table.js';
import { formatCount } from '../terminal/units.js';

interface Details extends Pick<Found['definition'], 'type' | 'keys' | 'values' | 'duplicates'> {
  readonly name: string;
  readonly records: number;
  readonly indexes: string[];
}

const HEADINGS = ['Database', 'Type', 'Keys', 'Values', 'Records', 'Indexes'];

export function define(command: Command, shell: Shell): void {
  command
    .argument(...DIRECTORY)
    .option('-l, --long', 'add their types, encodings, sizes and indexes, as --json does')
    .addHelpText('after', examples('spindle list ./data', 'spindle list ./data --long'))
    .action((directory: string, options: { long?: boolean }) =>
      reading(shell, directory, async (store) => {
        if (!options.long && !shell.json) return shell.report(null, await store.env.databases());
        const all = await Promise.all((await allDatabases(store)).map(detailsOf));
        return shell.report(all, table('llllrl', [HEADINGS, ...all.map(rowOf)]));
      }),
    );
}

async function detailsOf({ db, definition: { type, keys, values, duplicates } }: Found): Promise<Details> {
  return { name: db.name, type, keys, values, duplicates, records: await db.count(), indexes: await db.indexes() };
}

function rowOf({ name, type, keys, values, duplicates, records, indexes }: Details): string[] {
  const kind = duplicates === undefined ? type : `${type}, ${duplicates} duplicates`;
  return [name, kind, keys, values, formatCount(records), indexes.join(', ')];
}
