import type { Command } from 'commander';
import type { Shell } from './shell.js';

/** A file of `commands/`. It gives its command arguments, options and an action, or commands of its own. */
interface CommandModule {
  define(command: Command, shell: Shell): void;
}

interface Entry {
  readonly group: string;
  readonly summary: string;
  readonly load: () => Promise<CommandModule>;
}

const heading =
  (group: string) =>
  (summary: string, load: Entry['load']): Entry => ({ group, summary, load });
const records = heading('Records');
const databases = heading('Databases');
const copies = heading('Copies');
const upkeep = heading('Upkeep');

/** In the order of the help. Only the command that runs is loaded. */
export const COMMANDS: Readonly<Record<string, Entry>> = {
  get: records('Show the value of a key', () => import('./commands/get.js')),
  put: records('Store a value under a key', () => import('./commands/put.js')),
  delete: records('Remove a key', () => import('./commands/delete.js')),
  scan: records('Show or count the records of a range', () => import('./commands/scan.js')),
  clear: records('Remove the records of a range', () => import('./commands/clear.js')),
  list: databases('Name the databases', () => import('./commands/list.js')),
  create: databases('Make a database', () => import('./commands/create.js')),
  rename: databases('Give a database another name', () => import('./commands/rename.js')),
  drop: databases('Remove a database', () => import('./commands/drop.js')),
  xml: databases('Keep XML documents, and query them with XPath', () => import('./commands/xml.js')),
  search: databases('Index text files and JSON Lines, and search them', () => import('./commands/search.js')),
  dump: copies('Write the records as JSON Lines, db_dump, cdb or tdbdump text', () => import('./commands/dump.js')),
  load: copies('Store the records of a dump, or of a Berkeley DB file', () => import('./commands/load.js')),
  backup: copies('Write a full or incremental backup', () => import('./commands/backup.js')),
  restore: copies('Make a store from backups and logs', () => import('./commands/restore.js')),
  logs: copies('List, keep, move or remove log files', () => import('./commands/logs.js')),
  stat: upkeep('Show sizes, trees and activity', () => import('./commands/stat.js')),
  verify: upkeep('Check every page, tree and index', () => import('./commands/verify.js')),
  salvage: upkeep('Rescue a damaged store into a new directory', () => import('./commands/salvage.js')),
  compact: upkeep('Give free space back', () => import('./commands/compact.js')),
  checkpoint: upkeep('Bring the data file up to date', () => import('./commands/checkpoint.js')),
  prepared: upkeep('List, commit or abort prepared transactions', () => import('./commands/prepared.js')),
  password: upkeep('Change the password', () => import('./commands/password.js')),
};
