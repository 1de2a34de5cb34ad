import type { Command } from 'commander';
import { SpindleError } from '../../common/errors.js';
import { toTaggedJson } from '../../interchange/tagged-json.js';
import { listSearch, openSearch } from '../../search/api/open.js';
import { LANGUAGES } from '../../search/common/languages.js';
import type { Hit, Language, SearchIndex } from '../../search/index.js';
import { chosenName } from '../databases.js';
import { UsageError } from '../failure.js';
import { choice, DIRECTORY, ENCRYPT, examples, InvalidArgumentError, listed, wholeNumber } from '../options.js';
import { type DocumentOptions, documentsIn } from '../search-documents.js';
import type { Shell } from '../shell.js';
import { type CreationOptions, creating, reading, type Store } from '../store.js';
import { escapeLine } from '../terminal/escape.js';
import { counted } from '../terminal/units.js';

interface IndexOptions extends CreationOptions, DocumentOptions {
  index?: string;
  language?: Language;
  stopWords?: boolean;
}

interface QueryOptions {
  index?: string;
  limit?: number;
  offset?: number;
  and?: boolean;
  where?: Record<string, Record<string, string | number | boolean>>;
  sort?: string;
  reverse?: boolean;
  facets?: string[];
}

const INDEX = ['--index <name>', 'the search index (default: the only one, else "main")'] as const;
const BOUNDS: Readonly<Record<string, string[]>> = {
  '=': ['gte', 'lte'],
  '<': ['lt'],
  '<=': ['lte'],
  '>': ['gt'],
  '>=': ['gte'],
};
const SNIPPET_LENGTH = 120;
/** The strings of a hit that are tried for its snippet. */
const MAX_STRINGS = 20;

function weights(text: string): Record<string, number> {
  const pairs = listed(text).map((item) => /^(.*?)(?::(\d+))?$/s.exec(item) as RegExpExecArray);
  return Object.fromEntries(pairs.map(([, name, weight = 1]) => [name, Number(weight)]));
}

function condition(text: string, earlier: QueryOptions['where'] = {}): QueryOptions['where'] {
  const [, name, operator, word] = /^(.+?)(<=|>=|=|<|>)(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('It must be like tag=news or year>=2000.');
  let value: string | number | boolean = word;
  if (String(Number(word)) === word || word === 'true' || word === 'false')
    value = word === 'true' || (word !== 'false' && Number(word));
  else if (/^".*"$/s.test(word)) value = word.slice(1, -1);
  const bounds = Object.fromEntries(BOUNDS[operator].map((bound) => [bound, value]));
  const others = Object.hasOwn(earlier, name) ? earlier[name] : {};
  if (BOUNDS[operator].some((bound) => bound in others)) {
    throw new InvalidArgumentError(`An earlier --where has set that bound of ${name}.`);
  }
  return { ...earlier, [name]: { ...others, ...bounds } };
}

export function define(command: Command, shell: Shell): void {
  command.addHelpText(
    'after',
    examples('spindle search index ./data ./notes', 'spindle search query ./data page cache'),
  );
  command
    .command('index')
    .summary('Add files to a search index')
    .description('Add each text file, or each line of JSON, as a document. One that was added before is replaced.')
    .argument(...DIRECTORY)
    .argument('<paths...>', 'files, folders of them, or - for standard input')
    .option(...INDEX)
    .addOption(choice('-f, --format <format>', 'the format (default: jsonl for .jsonl and .ndjson)', ['text', 'jsonl']))
    .addOption(choice('--language <language>', 'for a new index: the language to stem words in', LANGUAGES))
    .option('--stop-words', "for a new index: leave out the language's commonest words")
    .option(
      '--fields <names>',
      'JSON: what to search, with weights, as in title:3,body (default: top-level strings)',
      weights,
    )
    .option('--values <names>', 'JSON: the fields to filter, sort and count by, with commas between', listed)
    .option('--key <field>', "JSON: the field that names a document (default: its file and line's number)")
    .option(...ENCRYPT)
    .addHelpText(
      'after',
      examples(
        'spindle search index ./data ./notes --language english',
        'spindle search index ./data posts.jsonl --key slug --fields title:3,body --values year,tags',
      ),
    )
    .action((directory: string, paths: string[], options: IndexOptions) =>
      creating(shell, directory, options, (store) => addFiles(shell, store, paths, options)),
    );
  command
    .command('query')
    .summary('Show the documents that match best')
    .description('Show the best matches, one to a line: the score, the key or id, and a snippet.')
    .argument(...DIRECTORY)
    .argument('<query...>', 'words, "phrases", prefix*, field:word, +must, -not, AND, OR, NOT, NEAR and brackets')
    .option(...INDEX)
    .option('-n, --limit <n>', 'show at most so many (default: 10)', wholeNumber)
    .option('--offset <n>', 'pass over so many', wholeNumber)
    .option('--and', 'require all words')
    .option('--where <condition>', 'a condition on a value, such as tag=news or year>=2000; may be repeated', condition)
    .option('--sort <name>', 'sort by this value')
    .option('-r, --reverse', 'with --sort: the greatest first')
    .option('--facets <names>', 'count these values, with commas between', listed)
    .addHelpText(
      'after',
      examples(
        `spindle search query ./data '"page cache" AND thread* -draft'`,
        "spindle search query ./data cache --where 'year>=2020' --facets tags --json",
      ),
    )
    .action((directory: string, words: string[], options: QueryOptions) =>
      reading(shell, directory, (store) => query(shell, store, words.join(' '), options)),
    );
}

async function nameIn({ env }: Store, given: string | undefined): Promise<string> {
  return given ?? chosenName(undefined, await listSearch(env));
}

async function addFiles(shell: Shell, store: Store, paths: string[], options: IndexOptions): Promise<void> {
  const { signal } = shell;
  const { language, stopWords, fields } = options;
  const name = await nameIn(store, options.index);
  const documents = await documentsIn(shell, paths, options);
  const index = await openSearch(store.env, name, { language, stopWords, fields, signal });
  const { length } = await index.addMany(documents, { signal }).catch((error) => {
    // addMany checks each document as it takes it, and knows no file or line.
    if (error instanceof SpindleError)
      error.message = error.message.replace(/^The document at index \d+/, () => documents.place);
    throw error;
  });
  shell.conclude({ name, documents: length }, `Indexed ${counted(length, 'document')} in ${JSON.stringify(name)}`);
}

function stringsIn(data: unknown): string[] {
  if (typeof data === 'string') return [data];
  return typeof data === 'object' && data !== null && !ArrayBuffer.isView(data)
    ? Object.values(data).flatMap(stringsIn)
    : [];
}

/** From whichever of its longer strings shows most. */
async function snippetOf(index: SearchIndex, { data }: Hit, text: string): Promise<string> {
  const strings = stringsIn(data)
    .sort((a, b) => b.length - a.length)
    .slice(0, MAX_STRINGS);
  const snippets = await Promise.all(
    strings.map((string) => index.snippet(string.slice(0, 2 ** 20), text, { length: SNIPPET_LENGTH })),
  );
  return (
    snippets
      .sort((a, b) => b.matches.length - a.matches.length)[0]
      ?.text.replace(/\s+/g, ' ')
      .trim() ?? ''
  );
}

const shown = (value: unknown): string => escapeLine(typeof value === 'string' ? value : toTaggedJson(value));

async function query(shell: Shell, store: Store, text: string, options: QueryOptions): Promise<void> {
  const { signal } = shell;
  const { limit, offset, where, facets, sort, reverse } = options;
  if (reverse && sort === undefined) throw new UsageError('--reverse needs --sort');
  const index = await openSearch(store.env, await nameIn(store, options.index), { create: false, signal });
  const operator = options.and ? 'and' : 'or';
  const order = {
    limit,
    offset,
    where,
    facets,
    sort: sort && { by: sort, reverse },
    operator,
    total: true,
    signal,
  } as const;
  const result = await index.search(text, order);
  const suggestion = await index.suggest(text, { signal });
  const snippets = await Promise.all(result.hits.map((hit) => snippetOf(index, hit, text)));
  if (shell.json) {
    const hits = result.hits.map((hit, at) => ({ ...hit, data: hit.data ?? null, snippet: snippets[at] }));
    return shell.write(`${shell.jsonLine(toTaggedJson({ ...result, hits, ...(suggestion && { suggestion }) }))}\n`);
  }
  const rows = result.hits.map(({ score, key, id }, at) => [score.toFixed(3), key ?? id, snippets[at]]);
  for (const [name, counts] of Object.entries(result.facets ?? {}))
    rows.push(...counts.map(({ value, count }) => [name, value, count]));
  await shell.write(rows.map((row) => `${row.map(shown).join('\t')}\n`).join(''));
  shell.note(
    `${counted(result.total ?? 0, 'document')} found${suggestion === undefined ? '' : `. Did you mean: ${suggestion}`}`,
  );
}
