import type { Command } from 'commander';
import type { LoadOptions } from '../../api/jobs/load.js';
import type { ByteSource } from '../../api/jobs/streams.js';
import type { LoadFormat } from '../../interchange/formats.js';
import { isObject } from '../../interchange/tagged-json.js';
import type { XmlLoadOptions } from '../../protocol/interchange.js';
import { UsageError } from '../failure.js';
import { sourceOf } from '../files.js';
import { choice, DIRECTORY, ENCRYPT, encodings, examples, InvalidArgumentError, listed } from '../options.js';
import { detectStore, dumpOf, type OtherStore } from '../other-stores.js';
import type { Shell } from '../shell.js';
import { type CreationOptions, creating } from '../store.js';
import { counted } from '../terminal/units.js';

interface Options extends CreationOptions, Pick<LoadOptions, 'key' | 'keys' | 'values' | keyof XmlLoadOptions> {
  db?: string;
  format?: LoadFormat | OtherStore;
  sourceOptions?: object;
}

/** Listed again, so that the readers load only on the pool. */
const FORMATS: Record<LoadFormat | OtherStore, null> = {
  db: null,
  'db-print': null,
  cdb: null,
  tdb: null,
  jsonl: null,
  berkeley: null,
  xml: null,
  level: null,
  lmdb: null,
};
const EXAMPLES = examples(
  'spindle load ./data data.jsonl.gz',
  "spindle load ./data aliases.db --db aliases     # Berkeley DB's own file",
  'tdbdump secrets.tdb | spindle load ./data - --db secrets',
  'spindle load ./data people.jsonl --db users --key email',
  'spindle load ./data books.xml --db books --element book --key @_isbn',
  'spindle load ./data ./leveldb                   # a store of classic-level or lmdb',
);

function objectIn(json: string): object {
  try {
    const parsed: unknown = JSON.parse(json);
    if (isObject(parsed)) return parsed;
  } catch {
    // Refused below.
  }
  throw new InvalidArgumentError('It must be a JSON object, such as {"compression":true}.');
}

function planOf(
  shell: Shell,
  file: string,
  { format = detectStore(file), sourceOptions, ...options }: Options,
): { source: string | ByteSource; options: LoadOptions } {
  if (format !== 'level' && format !== 'lmdb') {
    if (sourceOptions !== undefined) throw new UsageError('--source-options is for a store of classic-level or lmdb');
    return { source: file === '-' ? sourceOf(shell, file) : file, options: { ...options, format } };
  }
  const asLevelHasThem = format === 'level' && ({ keys: 'binary', values: 'binary' } as const);
  return { source: dumpOf(format, file, sourceOptions ?? {}), options: { ...asLevelHasThem, ...options } };
}

export function define(command: Command, shell: Shell): void {
  command
    .description('Store the records of a dump, XML or another store: all of them, or none. It makes a missing store.')
    .argument(...DIRECTORY)
    .argument('<file>', 'the file, which may be gzipped, or - for standard input')
    .option('-d, --db <name>', 'the database to fill (default: the names in the file, else "main")')
    .addOption(choice('-f, --format <format>', 'the format, in place of detecting it', Object.keys(FORMATS)))
    .option('--key <field>', 'take each JSON line or XML record for a plain object, with its key in this field')
    .option('--element <name>', "XML: the elements that are records (default: the root's children)")
    .option('--arrays <names>', 'XML: elements that are always arrays, with commas between', listed)
    .option('--encoding <name>', "XML: the file's encoding, whatever its declaration says")
    .option('--source-options <json>', 'classic-level and lmdb: the options that your program opens it with', objectIn)
    .addOption(encodings('keys'))
    .addOption(encodings('values'))
    .option(...ENCRYPT)
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string, file: string, { db, encrypt, ...given }: Options) => {
      const { source, options } = planOf(shell, file, given);
      const loaded = await creating(shell, directory, { encrypt }, ({ env }) =>
        env.load(source, { ...options, ...shell.job, database: db }),
      );
      const parts = loaded.databases.map(
        ({ name, records }) => `${counted(records, 'record')} into ${JSON.stringify(name)}`,
      );
      shell.conclude(loaded, `Loaded ${parts.join(', ') || 'no database'}`);
    });
}
