import type { Command } from 'commander';
import { ioError, SpindleError } from '../../common/errors.js';
import { ignore } from '../../common/ignore.js';
import { xmlDictionary } from '../../xml/api/dictionary.js';
import { listXml, openXml } from '../../xml/api/open.js';
import type { XmlCollection } from '../../xml/index.js';
import { COLLECTION, type CollectionOptions } from '../collections.js';
import { chosenName } from '../databases.js';
import { UsageError } from '../failure.js';
import { DIRECTORY, ENCRYPT, examples, listed, Option } from '../options.js';
import { type Shell, Status } from '../shell.js';
import { type CreationOptions, creating, type Store } from '../store.js';
import { counted, formatCount } from '../terminal/units.js';
import { contentOf, type FileOptions, type XmlFile, xmlFilesIn } from '../xml-files.js';

interface Options extends CreationOptions, CollectionOptions, FileOptions {
  replace?: boolean;
  skipExisting?: boolean;
  encoding?: string;
}

/** What `--json` gives. */
interface Outcome {
  readonly collection: string;
  /** `id` is that of the file's first document, and null if splitting found none. */
  readonly stored: { file: string; name: string | null; id: number | null; documents: number }[];
  readonly skipped: string[];
  readonly failed: { file: string; code: string; message: string }[];
  /** The files that an interruption, or a fault of the store, kept from being tried. */
  readonly untried: string[];
}

/** Ends a run that has stored nothing, and has said why. */
class NothingStored extends Error {}

const LOOKUPS_AT_ONCE = 256;
const EXAMPLES = examples(
  'spindle xml import ./data ./books -c books',
  'spindle xml import ./data rose.xml --replace',
  'gunzip < feed.xml.gz | spindle xml import ./data - -c news --split entry',
);

export function defineImport(command: Command, shell: Shell): void {
  const forNames = (flags: string, text: string) => new Option(flags, text).conflicts('split');
  command
    .description(
      'Store each file as a document, whole or not at all, under its name or its path within the folder. ' +
        'A file that cannot be read is reported, and the others are stored. It makes a missing store or collection.',
    )
    .argument(...DIRECTORY)
    .argument('<paths...>', 'files, which may be gzipped, folders of them, or - for standard input')
    .option(...COLLECTION)
    .addOption(forNames('--name <name>', 'the name of the one document'))
    .addOption(forNames('--prefix <text>', 'put this before each name'))
    .addOption(forNames('--replace', 'replace the documents that have these names already'))
    .addOption(forNames('--skip-existing', 'keep those, and import the other files').conflicts('replace'))
    .option('--split <element>', "make a nameless document of each such element, or with * of the root's children")
    .option('--extensions <endings>', 'the files to take from a folder, as in svg,xsd (default: xml)', listed)
    .option('--encoding <name>', "the files' encoding, whatever their declarations say")
    .option(...ENCRYPT)
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string, paths: string[], options: Options) => {
      const files = await xmlFilesIn(shell, paths, options);
      const nameless = files.find(({ name }) => name === undefined);
      if (nameless && (options.replace || options.skipExisting || options.prefix !== undefined)) {
        throw new UsageError(`${nameless.path} has no name for --replace, --skip-existing or --prefix. Give --name`);
      }
      await creating(shell, directory, options, (store) => importInto(shell, store, files, options)).catch((error) => {
        if (!(error instanceof NothingStored)) throw error;
      });
    });
}

async function importInto(shell: Shell, { env }: Store, files: XmlFile[], options: Options): Promise<void> {
  const { signal } = shell;
  const names = await listXml(env, { signal });
  const collection = await openXml(env, chosenName(options.collection, names), { signal });
  const outcome: Outcome = { collection: collection.name, stored: [], skipped: [], failed: [], untried: [] };
  try {
    const taken = options.replace ? new Set<XmlFile>() : await alreadyIn(collection, files, signal);
    if (taken.size > 0 && !options.skipExisting) throw namesInUse(collection, taken);
    outcome.skipped.push(...Array.from(taken, ({ path }) => path));
    await storeAll(
      shell,
      collection,
      files.filter((file) => !taken.has(file)),
      options,
      outcome,
    );
    await env.sync();
    shell.conclude(outcome, summaryOf(outcome, files));
    if (shell.status !== Status.done && outcome.stored.length === 0) throw new NothingStored();
  } catch (error) {
    // This refuses a collection that has documents, whoever has put them there.
    if (!names.includes(collection.name)) await xmlDictionary(env).delete('collection', collection.name).catch(ignore);
    throw error;
  }
}

async function alreadyIn(collection: XmlCollection, files: XmlFile[], signal: AbortSignal): Promise<Set<XmlFile>> {
  const taken = new Set<XmlFile>();
  if ((await collection.count({ signal })) === 0) return taken;
  for (let at = 0; at < files.length; at += LOOKUPS_AT_ONCE) {
    const some = files.slice(at, at + LOOKUPS_AT_ONCE);
    const found = await Promise.all(some.map(({ name }) => name && collection.document(name, { signal })));
    for (const [index, file] of some.entries()) if (found[index]) taken.add(file);
  }
  return taken;
}

function namesInUse(collection: XmlCollection, taken: Set<XmlFile>): SpindleError {
  const [{ name }] = taken;
  const others = taken.size > 1 ? `, and ${formatCount(taken.size - 1)} more of these` : '';
  const problem = `The collection ${JSON.stringify(collection.name)} already has ${JSON.stringify(name)}${others}`;
  return new SpindleError('SPINDLE_CONSTRAINT', `${problem}. Nothing was imported. Give --replace or --skip-existing`);
}

/** One after another, so that ids follow the order of the files. The caller syncs once for them all. */
async function storeAll(
  shell: Shell,
  collection: XmlCollection,
  files: XmlFile[],
  { replace, split, encoding }: Options,
  outcome: Outcome,
): Promise<void> {
  const common = { encoding, durability: 'write', signal: shell.signal } as const;
  const total = files.reduce((sum, { size }) => sum + (size ?? Number.NaN), 0) || undefined;
  const advance = shell.progress('import', 'bytes', total);
  for (const [at, file] of files.entries()) {
    const { path, name } = file;
    try {
      const source = contentOf(shell, file, advance);
      const { id = null, documents } = replace
        ? { id: await collection.replace(name as string, source, common), documents: 1 }
        : await collection.import(source, { ...common, name, split: split === '*' || split });
      outcome.stored.push({ file: path, name: name ?? null, id, documents });
      if (documents === 0) shell.note(`${shown(path)} has no element for --split ${split}`);
      if (source instanceof Uint8Array) advance(source.length);
    } catch (cause) {
      const error = failureOf(file, cause);
      outcome.failed.push({ file: path, code: error.code, message: error.message });
      shell.status = Status.failed;
      shell.complain(error.message, error.code);
      if (isAboutFile(cause)) continue;
      for (const rest of files.slice(at + 1)) outcome.untried.push(rest.path);
      return;
    }
  }
}

const shown = (path: string): string => (path === '-' ? 'standard input' : path);

/** Whether the next file may fare better. */
function isAboutFile(error: unknown): boolean {
  if (!(error instanceof SpindleError)) return true;
  return ['SPINDLE_PARSE', 'SPINDLE_LIMIT', 'SPINDLE_CONSTRAINT'].includes(error.code);
}

/** The library knows the document's name at most. */
function failureOf({ path, name }: XmlFile, error: unknown): SpindleError {
  if (!(error instanceof SpindleError)) return ioError(`read ${path}`, error);
  const opening = `Cannot read ${name ?? 'the XML'} at `;
  const { code, message } = error;
  if (message.startsWith(opening))
    return new SpindleError(code, `Cannot read ${shown(path)} at ${message.slice(opening.length)}`);
  return new SpindleError(
    code,
    `Cannot import ${shown(path)}: ${code === 'SPINDLE_ABORTED' ? 'Interrupted' : message}`,
  );
}

function summaryOf({ collection, stored, skipped, failed, untried }: Outcome, files: XmlFile[]): string {
  const documents = stored.reduce((sum, file) => sum + file.documents, 0);
  const share = stored.length === files.length ? '' : `${formatCount(stored.length)} of `;
  const rest = Object.entries({ 'there already': skipped, failed, 'not tried': untried })
    .filter(([, some]) => some.length > 0)
    .map(([what, some]) => `${formatCount(some.length)} ${what}`);
  const from = `${share}${counted(files.length, 'file')}${rest.length === 0 ? '' : ` (${rest.join(', ')})`}`;
  if (stored.length === 0) return `Imported nothing from ${counted(files.length, 'file')} (${rest.join(', ')})`;
  return `Imported ${counted(documents, 'document')} into ${JSON.stringify(collection)} from ${from}`;
}
