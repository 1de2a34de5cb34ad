import type { Readable } from 'node:stream';
import type { Command } from 'commander';
import type { DumpFormat } from '../../interchange/formats.js';
import { findDatabase } from '../databases.js';
import { UsageError } from '../failure.js';
import { nameLayers } from '../layers.js';
import { choice, DIRECTORY, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { readingAtLength } from '../store.js';
import { escapeBytes, escapeJson } from '../terminal/escape.js';

interface Options {
  db?: string;
  format?: DumpFormat;
}

/** Listed again, so that the writers load only on the pool. */
const FORMATS: Record<DumpFormat, null> = { jsonl: null, db: null, 'db-print': null, cdb: null, tdb: null };
const EXAMPLES = examples(
  'spindle dump ./data | gzip > data.jsonl.gz',
  'spindle dump ./data --db users --format db | db_load users.db',
  'spindle dump ./data --db aliases --format cdb | cdb -c aliases.cdb',
);

export function define(command: Command, shell: Shell): void {
  command
    .description(
      'Write one snapshot to standard output, unencrypted. Only jsonl, the default, keeps types and settings.',
    )
    .argument(...DIRECTORY)
    .option('-d, --db <name>', 'only this database (default: all)')
    .addOption(choice('-f, --format <format>', 'the format', Object.keys(FORMATS)))
    .addHelpText('after', EXAMPLES)
    .action((directory: string, { db: database, format = 'jsonl' }: Options) => {
      if (shell.json && format !== 'jsonl') throw new UsageError(`--json does not go with --format ${format}`);
      return readingAtLength(shell, directory, async (store) => {
        if (database !== undefined) await findDatabase(store, database);
        const others = database === undefined ? await nameLayers(store, shell.signal) : undefined;
        if (others !== undefined) shell.warn(`The dump leaves out ${others}. "spindle backup" copies the whole store`);
        // On one terminal, a bar would write over the data.
        const job = shell.isTerminal ? { signal: shell.signal } : shell.job;
        const stream = store.env.dump({ database, format, ...job });
        for await (const chunk of shell.isTerminal ? escaped(stream, format) : stream) await shell.write(chunk);
      });
    });
}

async function* escaped(stream: Readable, format: DumpFormat): AsyncGenerator<string> {
  const [encoding, escapeLine] =
    format === 'jsonl' ? (['utf8', escapeJson] as const) : (['latin1', escapeBytes] as const);
  for await (const text of stream.setEncoding(encoding)) yield text.split('\n').map(escapeLine).join('\n');
}
