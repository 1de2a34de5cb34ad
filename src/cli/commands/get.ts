import type { Command } from 'commander';
import { findDatabase } from '../databases.js';
import { noSuchKey } from '../keys.js';
import { type FormOptions, isRaw, keyAs, type Notation, notationsOf, valueAs } from '../notation.js';
import { DB, DIRECTORY, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { reading } from '../store.js';

interface Options extends FormOptions {
  db?: string;
}

const EXAMPLES = examples(
  'spindle get ./data ada --db users',
  `spindle get ./data '["eu",7]' --json`,
  'spindle get ./data logo.png --db files > logo.png',
  'spindle get ./data 00ff --key-as hex --value-as hex',
);

export function define(command: Command, shell: Shell): void {
  command
    .description(
      "Show the value of a key, or its first. A pipe gets a string's or bytes' exact bytes, with no newline.",
    )
    .argument(...DIRECTORY)
    .argument('<key>', 'text, a number, or JSON')
    .option(...DB)
    .addOption(keyAs())
    .addOption(valueAs())
    .addHelpText('after', EXAMPLES)
    .action((directory: string, word: string, options: Options) => get(shell, directory, word, options));
}

function get(shell: Shell, directory: string, word: string, options: Options): Promise<void> {
  const { signal } = shell;
  return reading(shell, directory, async (store) => {
    const found = await findDatabase(store, options.db);
    const { keys, values } = notationsOf(found.definition, options);
    const key = keys.parse(word);
    if (values.isTyped || values.form !== undefined || shell.isTerminal || shell.json) {
      const value = await found.db.get(key, { signal });
      if (value === undefined) throw await noSuchKey(found, keys, key);
      await shell.write(shown(shell, values, value));
    } else {
      if (!(await found.db.has(key, { signal }))) throw await noSuchKey(found, keys, key);
      for await (const chunk of found.db.createReadStream(key, { signal })) await shell.write(chunk);
    }
  });
}

function shown(shell: Shell, values: Notation, value: unknown): string | Buffer {
  if (shell.json) return `${shell.jsonLine(values.json(value))}\n`;
  if (shell.isTerminal) return values.displayWhole(value).replace(/\n?$/, '\n');
  const isBare = isRaw(value) && (values.form === undefined || values.form === 'text');
  return isBare ? value : `${values.exact(value)}\n`;
}
