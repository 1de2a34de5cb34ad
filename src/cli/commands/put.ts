import { addAbortSignal } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import type { WriteMode } from '../../api/options.js';
import { ioError, overLimit, SpindleError } from '../../common/errors.js';
import { type Found, lookUp } from '../databases.js';
import { MAX_INPUT_BYTES } from '../limits.js';
import { type FormOptions, keyAs, type Notation, notationsOf, valueAs } from '../notation.js';
import { choice, DB, DIRECTORY, ENCRYPT, examples, wholeNumber } from '../options.js';
import type { Shell } from '../shell.js';
import { type CreationOptions, creating, type Store } from '../store.js';

interface Options extends FormOptions, CreationOptions {
  db?: string;
  mode?: WriteMode;
  ttl?: number;
}

const NEW_DATABASE = { keys: 'ordered', values: 'msgpack' } as const;
const REASONS = {
  insert: 'the key is there already',
  modify: 'there is no such key',
  replace: 'the key has that value already, or is not one that this heap has given',
};
const EXAMPLES = examples(
  `spindle put ./data ada '{"born":1815}' --db users`,
  'spindle put ./data 42 hello                  # the key is a number',
  'spindle put ./data 42 hello --key-as text    # the key is a string, as 007 would be anyway',
  'spindle put ./data logo.png - --db files < logo.png',
);

export function define(command: Command, shell: Shell): void {
  command
    .description('Store a value under a key. The store and the database are made if they are missing.')
    .argument(...DIRECTORY)
    .argument('<key>', 'text, a number, or JSON')
    .argument('<value>', 'the same, or - for standard input')
    .option(...DB)
    .addOption(keyAs())
    .addOption(valueAs())
    .addOption(choice('--mode <mode>', 'store always, only a new key, or only a present one', Object.keys(REASONS)))
    .option('--ttl <ms>', 'let the record expire after this many milliseconds', wholeNumber)
    .option(...ENCRYPT)
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string, key: string, value: string, options: Options) => {
      await creating(shell, directory, options, (store) => put(shell, store, key, value, options));
      shell.conclude({ stored: true });
    });
}

async function put(shell: Shell, store: Store, keyWord: string, valueWord: string, options: Options): Promise<void> {
  const { signal } = shell;
  const { mode = 'replace', ttl } = options;
  const { name, found } = await lookUp(store, options.db);
  const { keys, values } = notationsOf(found?.definition ?? NEW_DATABASE, options);
  const key = keys.parse(keyWord);
  if (valueWord === '-' && found !== undefined && ttl === undefined && canStream(found, values)) {
    return pipeline(shell.io.stdin, found.db.createWriteStream(key, { mode, signal }));
  }
  const value = valueWord === '-' ? values.parseInput(await readInput(shell)) : values.parse(valueWord);
  const check = (stored: boolean): void => {
    if (!stored) throw new SpindleError('SPINDLE_CONSTRAINT', `The value was not stored: ${REASONS[mode]}`);
  };
  if (found !== undefined) return check(await found.db.put(key, value, { mode, ttl, signal }));
  // A record that is refused leaves no empty database.
  await store.env.transaction(
    async (txn) => {
      const db = await store.env.database<unknown>(name, { txn, ...NEW_DATABASE });
      check(await db.put(key, value, { txn, mode, ttl }));
    },
    { signal },
  );
}

/** Text is never streamed, since it has to be checked. */
function canStream({ definition }: Found, values: Notation): boolean {
  return !values.isTyped && values.form === undefined && definition.values !== 'utf8' && !definition.duplicates;
}

async function readInput({ io, signal }: Shell): Promise<Buffer> {
  const chunks: Buffer[] = [];
  const input = addAbortSignal(signal, io.stdin);
  let bytes = 0;
  try {
    for await (const chunk of input) {
      bytes += chunk.length;
      if (bytes > MAX_INPUT_BYTES) {
        throw overLimit('The input so far', bytes, MAX_INPUT_BYTES, 'A database of binary values takes any size');
      }
      chunks.push(chunk);
    }
  } catch (error) {
    signal.throwIfAborted();
    throw ioError('read standard input', error);
  }
  return Buffer.concat(chunks);
}
