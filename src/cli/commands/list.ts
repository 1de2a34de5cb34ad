import type { Command } from 'commander';
import { allDatabases, type Found } from '../databases.js';
import { describeLayers, layerTables, nameLayers } from '../layers.js';
import { DIRECTORY, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { reading } from '../store.js';
import { spaced, table } from '../terminal/table.js';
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
    .option('-l, --long', 'add their types, sizes and indexes, and the collections and search indexes, as --json does')
    .addHelpText('after', examples('spindle list ./data', 'spindle list ./data --long'))
    .action((directory: string, options: { long?: boolean }) =>
      reading(shell, directory, async (store) => {
        if (!options.long && !shell.json) {
          await shell.report(null, await store.env.databases());
          const others = await nameLayers(store, shell.signal);
          if (others !== undefined) shell.note(`Beside its databases, the store has ${others}`);
          return;
        }
        const all = await Promise.all((await allDatabases(store)).map(detailsOf));
        const layers = await describeLayers(store, shell.signal);
        const data = [
          ...all,
          ...layers.collections.map((collection) => ({ ...collection, type: 'xml' })),
          ...layers.searchIndexes.map((index) => ({ ...index, type: 'search' })),
        ];
        return shell.report(data, spaced([table('llllrl', [HEADINGS, ...all.map(rowOf)]), ...layerTables(layers)]));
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
