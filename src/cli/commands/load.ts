import type { Command } from 'commander';
import type { LoadOptions } from '../../api/jobs/load.js';
import type { LoadFormat } from '../../interchange/formats.js';
import type { XmlLoadOptions } from '../../protocol/interchange.js';
import { sourceOf } from '../files.js';
import { choice, DIRECTORY, ENCRYPT, encodings, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { type CreationOptions, creating } from '../store.js';
import { counted } from '../terminal/units.js';

interface Options
  extends CreationOptions,
    Pick<LoadOptions, 'format' | 'key' | 'keys' | 'values' | keyof XmlLoadOptions> {
  db?: string;
}

/** Listed again, so that the readers load only on the pool. */
const FORMATS: Record<LoadFormat, null> = {
  db: null,
  'db-print': null,
  cdb: null,
  tdb: null,
  jsonl: null,
  berkeley: null,
  xml: null,
};
const EXAMPLES = examples(
  'spindle load ./data data.jsonl.gz',
  "spindle load ./data aliases.db --db aliases     # Berkeley DB's own file",
  'tdbdump secrets.tdb | spindle load ./data - --db secrets',
  'spindle load ./data people.jsonl --db users --key email',
  'spindle load ./data books.xml --db books --element book --key @_isbn',
);

export function define(command: Command, shell: Shell): void {
  command
    .description(
      'Store the records of a dump, XML or a Berkeley DB file: all of them, or none. It makes a missing store.',
    )
    .argument(...DIRECTORY)
    .argument('<file>', 'the file, which may be gzipped, or - for standard input')
    .option('-d, --db <name>', 'the database to fill (default: the names in the file, else "main")')
    .addOption(choice('-f, --format <format>', 'the format, in place of detecting it', Object.keys(FORMATS)))
    .option('--key <field>', 'take each JSON line or XML record for a plain object, with its key in this field')
    .option('--element <name>', "XML: the elements that are records (default: the root's children)")
    .option('--arrays <names>', 'XML: elements that are always arrays, with commas between', (names) =>
      names.split(','),
    )
    .option('--encoding <name>', "XML: the file's encoding, whatever its declaration says")
    .addOption(encodings('keys'))
    .addOption(encodings('values'))
    .option(...ENCRYPT)
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string, file: string, { db, encrypt, ...options }: Options) => {
      const source = file === '-' ? sourceOf(shell, file) : file;
      const loaded = await creating(shell, directory, { encrypt }, ({ env }) =>
        env.load(source, { ...options, ...shell.job, database: db }),
      );
      const parts = loaded.databases.map(
        ({ name, records }) => `${counted(records, 'record')} into ${JSON.stringify(name)}`,
      );
      shell.conclude(loaded, `Loaded ${parts.join(', ') || 'no database'}`);
    });
}
