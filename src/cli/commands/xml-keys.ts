import type { Command } from 'commander';
import { toTaggedJson } from '../../interchange/tagged-json.js';
import type { XmlIndex, XmlIndexEntry, XmlKeyValue } from '../../xml/index.js';
import { COLLECTION, type CollectionOptions, findCollection, findIndex } from '../collections.js';
import { UsageError } from '../failure.js';
import { DIRECTORY, examples, repeated, wholeNumber } from '../options.js';
import type { Shell } from '../shell.js';
import { readingAtLength } from '../store.js';
import { escapeLine } from '../terminal/escape.js';

const BOUNDS = {
  key: 'only keys that begin with this part',
  prefix: 'the same, but the text need only begin so',
  gt: 'only keys after this',
  gte: 'only keys from this on',
  lt: 'only keys before this',
  lte: 'only keys up to this',
} as const;

type Bound = keyof typeof BOUNDS;

interface Options extends CollectionOptions, Partial<Record<Bound, string[]>> {
  reverse?: boolean;
  limit?: number;
  count?: boolean;
}

const EXAMPLES = examples(
  'spindle xml keys ./data year --gte 1980 --limit 10',
  'spindle xml keys ./data name --key Smith --key 1961 --json',
);

export function defineKeys(command: Command, shell: Shell): void {
  command
    .description(
      "Show an index's entries in order: the parts, the carried values, the document's id and the node's. " +
        'Repeat a bound for each further part.',
    )
    .argument(...DIRECTORY)
    .argument('<index>', 'the index')
    .option(...COLLECTION);
  for (const [bound, text] of Object.entries(BOUNDS)) command.option(`--${bound} <value>`, text, repeated(String));
  command
    .option('-r, --reverse', 'from the last to the first')
    .option('-n, --limit <n>', 'show at most so many', wholeNumber)
    .option('--count', 'show only their number')
    .addHelpText('after', EXAMPLES)
    .action((directory: string, name: string, options: Options) =>
      readingAtLength(shell, directory, async (store) => {
        const { signal } = shell;
        const index = await findIndex(await findCollection(shell, store, options), name, signal);
        const bounds = (Object.keys(BOUNDS) as Bound[]).map((bound) => [
          bound,
          options[bound]?.map((word, at) => partValue(index, word, at)),
        ]);
        const keys = index.keys({
          ...Object.fromEntries(bounds),
          reverse: options.reverse,
          limit: options.limit,
          signal,
        });
        if (options.count) {
          const count = await keys.count();
          return shell.report(count, [String(count)]);
        }
        for await (const entries of keys.batches())
          await shell.write(entries.map((entry) => lineOf(shell, entry)).join(''));
      }),
    );
}

function partValue({ definition }: XmlIndex, word: string, at: number): XmlKeyValue {
  const part = definition.parts?.[at];
  const type = typeof part === 'object' ? part.type : undefined;
  if (type === 'presence' && word === 'true') return true;
  if (type !== 'number') return word;
  if (word === 'NaN' || (word.trim() !== '' && !Number.isNaN(Number(word)))) return Number(word);
  throw new UsageError(`Part ${at + 1} of the index holds numbers, and ${JSON.stringify(word)} is none`);
}

function lineOf(shell: Shell, entry: XmlIndexEntry): string {
  const { document, node, parts, data } = entry;
  if (shell.json) return `${shell.jsonLine(toTaggedJson(entry))}\n`;
  const cells = [...[...parts, ...data].map(({ value }) => value ?? ''), document, node].map(String);
  return `${(shell.isTerminal ? cells.map(escapeLine) : cells).join('\t')}\n`;
}
