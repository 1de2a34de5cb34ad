import type { Command } from 'commander';
import { allDatabases, type Found, findDatabase } from '../databases.js';
import { describeLayers } from '../layers.js';
import { DIRECTORY, examples, Option } from '../options.js';
import type { Shell } from '../shell.js';
import { type DatabaseReport, type StoreReport, statTables } from '../stat-tables.js';
import { reading, type Store } from '../store.js';

interface Options {
  db?: string;
  quick?: boolean;
}

const EXAMPLES = examples(
  'spindle stat ./data',
  'spindle stat ./data --db users',
  'spindle stat ./data --quick --json | jq .cache',
);

export function define(command: Command, shell: Shell): void {
  command
    .description("Show the store's sizes and trees, and beside a running program its cache, disk traffic and waits.")
    .argument(...DIRECTORY)
    .option('-d, --db <name>', 'measure only this database')
    .addOption(new Option('--quick', 'measure no database, which takes reading it').conflicts('db'))
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string, options: Options) => {
      const report = await reading(shell, directory, (store) => gather(store, options, shell.signal));
      await shell.report(report, statTables(report));
    });
}

async function gather(store: Store, options: Options, signal: AbortSignal): Promise<StoreReport> {
  // First, so that the figures are without our own reading. Requests are counted by the thread that makes them.
  const { requests: _, missedEvents: __, ...stats } = await store.env.stats({ signal });
  const report = { path: store.env.path as string, encrypted: store.connection.session.isEncrypted, ...stats };
  if (options.quick) return report;
  const databases: DatabaseReport[] = [];
  for (const found of options.db === undefined ? await allDatabases(store) : [await findDatabase(store, options.db)]) {
    databases.push(await measure(found, signal));
  }
  return { ...report, databases, ...(options.db === undefined && (await describeLayers(store, signal))) };
}

async function measure({ db }: Found, signal: AbortSignal): Promise<DatabaseReport> {
  const indexes: DatabaseReport['indexes'] = [];
  for (const name of await db.indexes({ signal })) {
    const index = await db.index(name, { signal });
    indexes.push({ name, ...(await index.stats({ signal })) });
  }
  return { name: db.name, type: db.type, ...(await db.stats({ signal })), indexes };
}
