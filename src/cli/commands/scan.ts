import type { Command } from 'commander';
import { TABLE } from '../../api/ordering.js';
import type { IndexEntry } from '../../api/range.js';
import { findDatabase } from '../databases.js';
import { addBounds, type BoundOptions, boundsOf } from '../keys.js';
import { type FormOptions, keyAs, Notation, notationsOf, valueAs } from '../notation.js';
import { DB, DIRECTORY, examples, Option } from '../options.js';
import type { Shell } from '../shell.js';
import { readingAtLength, type Store } from '../store.js';

interface Options extends BoundOptions, FormOptions {
  db?: string;
  index?: string;
  keys?: boolean;
  values?: boolean;
  count?: boolean;
}

type Row = Partial<IndexEntry<unknown, unknown, unknown>>;
type Column = readonly [field: keyof Row, notation: Notation];

const EXAMPLES = examples(
  'spindle scan ./data --db users --prefix a --limit 10',
  `spindle scan ./data --prefix '["eu"]' --keys`,
  'spindle scan ./data --db users --index born --gte 1900 --json',
  'spindle scan ./data --count',
);

export function define(command: Command, shell: Shell): void {
  command
    .description('Show the records of one snapshot, one to a line, with a tab between key and value.')
    .argument(...DIRECTORY)
    .option(...DB)
    .option('--index <name>', "go by this index of the database, and show its keys before the records'");
  addBounds(command)
    .addOption(new Option('--keys', 'show only the keys').conflicts(['values', 'count']))
    .addOption(new Option('--values', 'show only the values').conflicts('count'))
    .option('--count', 'show only how many there are')
    .addOption(keyAs())
    .addOption(valueAs())
    .addHelpText('after', EXAMPLES)
    .action((directory: string, options: Options) =>
      readingAtLength(shell, directory, (store) => scan(shell, store, options)),
    );
}

async function scan(shell: Shell, store: Store, options: Options): Promise<void> {
  const { signal } = shell;
  const { db, definition } = await findDatabase(store, options.db);
  const index = options.index === undefined ? undefined : await db.index<unknown>(options.index, { signal });
  const source = index ?? db;
  const { keys: primaryKeys, values } = notationsOf(definition, options);
  const keys = new Notation('key', source[TABLE].definition.keys, options.keyAs);
  const bounds = { ...(await boundsOf(options, keys, source)), signal };
  if (options.count) {
    const count = await source.count(bounds);
    return shell.report(count, [String(count)]);
  }
  const range = source.range(bounds);
  if (options.keys || options.values) {
    const column: Column = options.keys ? ['key', keys] : ['value', values];
    for await (const items of (options.keys ? range.keys() : range.values()).batches()) {
      const rows = items.map((item) => ({ [column[0]]: item }));
      await shell.write(linesOf(shell, rows, [column]));
    }
  } else {
    const between: Column[] = index === undefined ? [] : [['primaryKey', primaryKeys]];
    const columns: Column[] = [['key', keys], ...between, ['value', values]];
    for await (const rows of range.batches()) await shell.write(linesOf(shell, rows, columns));
  }
}

function linesOf(shell: Shell, rows: readonly Row[], columns: readonly Column[]): string | Buffer {
  const each = (line: (row: Row) => string): string => rows.map((row) => `${line(row)}\n`).join('');
  if (shell.json) {
    const members = (row: Row): string[] => columns.map(([field, of]) => `"${field}":${of.json(row[field])}`);
    return each((row) => shell.jsonLine(`{${members(row).join(',')}}`));
  }
  if (shell.isTerminal) return each((row) => columns.map(([field, of]) => of.display(row[field])).join('\t'));
  const pieces: Buffer[] = [];
  let text = '';
  for (const row of rows) {
    for (const column of columns) {
      const cell = column[1].exact(row[column[0]]);
      if (typeof cell === 'string') {
        text += cell;
      } else {
        pieces.push(Buffer.from(text), cell);
        text = '';
      }
      text += column === columns.at(-1) ? '\n' : '\t';
    }
  }
  return pieces.length === 0 ? text : Buffer.concat([...pieces, Buffer.from(text)]);
}
