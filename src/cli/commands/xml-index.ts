import type { Command } from 'commander';
import type { BuildOptions, XmlCollection, XmlIndex, XmlKeyType, XmlPartOptions } from '../../xml/index.js';
import { RULE_NAMES } from '../../xml/xpath/comparison-rules.js';
import {
  COLLECTION,
  COMPARISON,
  type CollectionOptions,
  comparisonOf,
  findCollection,
  findIndex,
  IGNORE_CASE,
  type MatchingOptions,
  NAMESPACE,
} from '../collections.js';
import { UsageError } from '../failure.js';
import { choice, DIRECTORY, examples, InvalidArgumentError, Option, repeated } from '../options.js';
import type { Shell } from '../shell.js';
import { reading, writing } from '../store.js';
import { table } from '../terminal/table.js';
import { counted, formatCount, formatShare } from '../terminal/units.js';

const ACTIONS = {
  suspend: 'take it offline, so that imports skip it',
  resume: 'index what it has missed',
  rebuild: 'empty it, and build it anew',
  drop: 'remove it',
} as const;

type Action = keyof typeof ACTIONS;

interface Options extends CollectionOptions, MatchingOptions, Partial<Record<Action, boolean>> {
  on?: string;
  type?: XmlKeyType;
  language?: string;
  part?: XmlPartOptions[];
  data?: string[];
  background?: boolean;
}

const TYPES: readonly XmlKeyType[] = ['text', 'number', 'words', 'substring', 'metaphone', 'presence'];
const ACTION_NAMES = Object.keys(ACTIONS) as Action[];
const KEY_OPTIONS = ['type', 'language', 'ignoreCase', 'comparison'] as const;
const HEADINGS = ['Index', 'State', 'Keys', 'On', 'Parts', 'Data'];
const EXAMPLES = examples(
  'spindle xml index ./data year --on book/@year --type number',
  'spindle xml index ./data name --on person --part last,ignoreCase,language=sv --part born,number,optional',
  'spindle xml index ./data year --suspend',
  'spindle xml index ./data',
);

function partIn(text: string): XmlPartOptions {
  const [path, ...words] = text.split(',');
  const part: XmlPartOptions = { path };
  for (const word of words) {
    if (word === 'optional') part.optional = true;
    else if (word.startsWith('language=')) part.language = word.slice('language='.length);
    else if (TYPES.some((type) => type === word)) part.type = word as XmlKeyType;
    else if (RULE_NAMES.some((rule) => rule === word)) part.comparison = { ...part.comparison, [word]: true };
    else
      throw new InvalidArgumentError(
        `After the path come optional, language=TAG, ${[...TYPES, ...RULE_NAMES].join(', ')}.`,
      );
  }
  return part;
}

/** As `partIn` reads it. */
function wordsOf(part: string | XmlPartOptions): string {
  if (typeof part === 'string') return part;
  const { path, type, comparison = {}, language, optional } = part;
  const words = [path, type, ...Object.keys(comparison), language && `language=${language}`, optional && 'optional'];
  return words.filter(Boolean).join(',');
}

export function defineIndex(command: Command, shell: Shell): void {
  command
    .description('With --on, make an index and build it. With no option, show how the indexes stand.')
    .argument(...DIRECTORY)
    .argument('[name]', 'the index')
    .option(...COLLECTION)
    .option('--on <path>', 'the elements or attributes to index, as in book/author')
    .addOption(choice('--type <type>', 'what the keys are made of, if not text', TYPES))
    .option('--language <tag>', 'sort the keys as this language does, as in sv')
    .option(...IGNORE_CASE)
    .option(...COMPARISON)
    .addOption(
      new Option(
        '--part <path,…>',
        'a part of a compound key, with its type, rules, language=TAG or optional; may be repeated',
      )
        .argParser(repeated(partIn))
        .conflicts([...KEY_OPTIONS]),
    )
    .option('--data <path>', 'a value for each entry to carry; may be repeated', repeated(String))
    .option(...NAMESPACE);
  for (const action of ACTION_NAMES) {
    const rivals = ['on', ...ACTION_NAMES.filter((other) => other !== action)];
    command.addOption(new Option(`--${action}`, ACTIONS[action]).conflicts(rivals));
  }
  command
    .option('--background', 'leave the build to the program that has the store open, or opens it next')
    .addHelpText('after', EXAMPLES)
    .action((directory: string, name: string | undefined, options: Options) => {
      const { on, resume, rebuild, background } = options;
      if (on === undefined && [...KEY_OPTIONS, 'part', 'data', 'namespace'].some((option) => option in options)) {
        throw new UsageError('The options that describe an index need --on');
      }
      if (background && on === undefined && !resume && !rebuild)
        throw new UsageError('--background needs --on, --resume or --rebuild');
      const action = ACTION_NAMES.find((each) => options[each]);
      if (on === undefined && action === undefined) {
        return reading(shell, directory, async (store) =>
          show(shell, await findCollection(shell, store, options), name),
        );
      }
      if (name === undefined) throw new UsageError(`--${action ?? 'on'} needs the name of an index`);
      return writing(shell, directory, async (store) => {
        await change(shell, await findCollection(shell, store, options), name, action, options);
      });
    });
}

async function describe(index: XmlIndex, signal: AbortSignal) {
  return { name: index.name, ...(await index.status({ signal })), definition: index.definition };
}

async function show(shell: Shell, collection: XmlCollection, name: string | undefined): Promise<void> {
  const { signal } = shell;
  const names = name === undefined ? await collection.indexes({ signal }) : [name];
  const all = await Promise.all(names.map(async (each) => describe(await findIndex(collection, each, signal), signal)));
  const rows = all.map(({ name, state, progress, keys, definition: { on, parts = [], data = [] } }) => [
    name,
    state === 'online' ? state : `${state}, ${formatShare(progress)}`,
    formatCount(keys),
    on,
    parts.map(wordsOf).join(' '),
    data.join(' '),
  ]);
  await shell.report(name === undefined ? all : all[0], table('llrlll', [HEADINGS, ...rows]));
}

async function change(
  shell: Shell,
  collection: XmlCollection,
  name: string,
  action: Action | undefined,
  options: Options,
): Promise<void> {
  const { signal } = shell;
  const { on, type, language, part: parts, data, namespace: namespaces, background } = options;
  const definition = { on, type, language, comparison: comparisonOf(options), parts, data, namespaces };
  const start: BuildOptions = { signal, background: true };
  const index = await (action === undefined
    ? collection.index(name, { ...definition, ...start })
    : findIndex(collection, name, signal));
  if (action === 'drop') return shell.conclude({ dropped: await collection.dropIndex(name, { signal }) });
  if (action === 'suspend') await index.suspend({ signal });
  else if (action !== undefined) await index[action](start);
  if (!background && (await index.status({ signal })).state === 'building') await waitFor(shell, index);
  const described = await describe(index, signal);
  shell.conclude(
    described,
    `The index ${JSON.stringify(name)} is ${described.state}, with ${counted(described.keys, 'key')}`,
  );
}

async function waitFor(shell: Shell, index: XmlIndex): Promise<void> {
  const { signal } = shell;
  const advance = shell.progress('index', 'records', undefined);
  let shown = 0;
  try {
    await index.ready({
      signal,
      onProgress({ done }) {
        advance(done - shown);
        shown = done;
      },
    });
  } catch (error) {
    if (!signal.aborted) throw error;
    shell.note('The index stays, and its build goes on when the store is next open for writing');
    throw error;
  }
}
