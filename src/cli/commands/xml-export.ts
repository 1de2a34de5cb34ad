import { randomUUID } from 'node:crypto';
import { createWriteStream, existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import type { ReadOptions } from '../../api/options.js';
import { invalid, ioError, SpindleError } from '../../common/errors.js';
import { ignore } from '../../common/ignore.js';
import type { DocumentInfo, ExportOptions, XmlCollection } from '../../xml/index.js';
import { COLLECTION, type CollectionOptions, findCollection, findDocument, pagesOf } from '../collections.js';
import { reportFailure, UsageError } from '../failure.js';
import { DIRECTORY, examples, listed, Option, wholeNumber } from '../options.js';
import type { Shell } from '../shell.js';
import { readingAtLength } from '../store.js';
import { escapeLines } from '../terminal/escape.js';
import { counted } from '../terminal/units.js';

interface Options extends CollectionOptions {
  id?: number;
  indent?: number;
  arrays?: string[];
  to?: string;
  overwrite?: boolean;
}

const EXAMPLES = examples(
  'spindle xml export ./data rose.xml --indent 2',
  'spindle xml export ./data --id 58 --json --arrays author',
  'spindle xml export ./data -c books --to ./books',
);

export function defineExport(command: Command, shell: Shell): void {
  command
    .description(
      'Write a document to standard output as UTF-8, or with --json as a plain object. --to writes them all.',
    )
    .argument(...DIRECTORY)
    .argument('[name]', 'the document (default: the only one)')
    .option(...COLLECTION)
    .option('--id <id>', 'a document, or any node, by its id', wholeNumber)
    .option('--indent <spaces>', 'lay out the elements that hold no text', wholeNumber)
    .addOption(
      new Option('--arrays <names>', 'with --json: elements that are always arrays, with commas between')
        .argParser(listed)
        .conflicts('to'),
    )
    .addOption(
      new Option('--to <folder>', 'write every document to a file there, by its name or its id').conflicts('id'),
    )
    .option('--overwrite', 'with --to: replace files that are there')
    .addHelpText('after', EXAMPLES)
    .action((directory: string, name: string | undefined, options: Options) => {
      const { id, to, indent } = options;
      checkUsage(shell, name, options);
      return readingAtLength(shell, directory, async (store) => {
        const collection = await findCollection(shell, store, options);
        const txn = await store.env.snapshot();
        const read = { txn, signal: shell.signal };
        if (to !== undefined) return toFolder(shell, collection, to, options, read);
        const target = id ?? (await documentCalled(collection, name, read));
        if (!shell.json) return toOutput(shell, collection, target, { ...read, indent });
        await shell.report(await collection.exportObject(target, { ...read, arrays: options.arrays }), []);
      });
    });
}

function checkUsage({ json }: Shell, name: string | undefined, { id, to, overwrite, indent, arrays }: Options): void {
  if (name !== undefined && (id ?? to) !== undefined) throw new UsageError('A name does not go with --id or --to');
  if (to === '' || to === '-') throw new UsageError(`--to takes a folder, and "${to}" names none`);
  if (overwrite && to === undefined) throw new UsageError('--overwrite needs --to');
  if (arrays !== undefined && !json) throw new UsageError('--arrays needs --json');
  if (indent !== undefined && json && to === undefined) throw new UsageError('--indent does not go with --json');
}

async function documentCalled(collection: XmlCollection, name: string | undefined, read: ReadOptions): Promise<number> {
  if (name !== undefined) return findDocument(collection, name, read);
  const count = await collection.count(read);
  if (count === 1) return (await collection.documents(read))[0].id;
  const state = `The collection ${JSON.stringify(collection.name)} has ${counted(count, 'document')}`;
  throw count === 0
    ? new SpindleError('SPINDLE_NOT_FOUND', state)
    : invalid(`${state}. Name one, or give --id or --to`);
}

async function toOutput(
  shell: Shell,
  collection: XmlCollection,
  target: number,
  options: ExportOptions,
): Promise<void> {
  const { isTerminal } = shell;
  // On one terminal, a bar would write over the data.
  const stream = collection.exportStream(target, isTerminal ? options : { ...options, ...shell.job });
  let isLineEnded = true;
  for await (const chunk of isTerminal ? stream.setEncoding('utf8') : stream) {
    await shell.write(isTerminal ? escapeLines(chunk) : chunk);
    isLineEnded = [0x0a, '\n'].includes(chunk.at(-1));
  }
  if (!isLineEnded) await shell.write('\n');
}

/** A name is any text that a program chose, and must not lead out of the folder. */
function pathOf(folder: string, { id, name = `${id}.xml` }: DocumentInfo): string {
  const forbidden = process.platform === 'win32' ? /[\0\\:]/ : /\0/;
  const steps = name.replace(/^\//, '').split('/');
  if (!forbidden.test(name) && !steps.some((step) => ['', '.', '..'].includes(step))) return join(folder, ...steps);
  throw invalid(`The name ${JSON.stringify(name)} is no path within a folder. Export that document with --id ${id}`);
}

/** It goes on past a document that can have no file, and stops at any other failure. */
async function toFolder(
  shell: Shell,
  collection: XmlCollection,
  folder: string,
  { indent, overwrite }: Options,
  read: ReadOptions,
): Promise<void> {
  const advance = shell.progress('export', 'records', await collection.count(read));
  const written = new Set<string>();
  try {
    for await (const page of pagesOf(collection, read)) {
      for (const document of page) {
        const path = freePath(shell, folder, document, (path) => written.has(path) || (!overwrite && existsSync(path)));
        if (path !== undefined) {
          await writeWhole(path, () => collection.exportStream(document, { ...read, indent }));
          written.add(path);
        }
        advance(1);
      }
    }
  } finally {
    shell.conclude({ documents: written.size }, `Exported ${counted(written.size, 'document')} to ${folder}`);
  }
}

function freePath(
  shell: Shell,
  folder: string,
  document: DocumentInfo,
  isTaken: (path: string) => boolean,
): string | undefined {
  try {
    const path = pathOf(folder, document);
    if (!isTaken(path)) return path;
    throw invalid(`${path} is there already. Give --overwrite, or export that document with --id ${document.id}`);
  } catch (error) {
    shell.status = reportFailure(shell, error);
    return undefined;
  }
}

/** Under another name at first, so that a failure leaves no half of a file. */
async function writeWhole(path: string, content: () => AsyncIterable<Uint8Array>): Promise<void> {
  const temporary = join(dirname(path), `.spindle-${randomUUID()}.tmp`);
  try {
    await mkdir(dirname(path), { recursive: true });
    await pipeline(content(), createWriteStream(temporary, { flags: 'wx' }));
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true }).catch(ignore);
    throw error instanceof SpindleError ? error : ioError(`write ${path}`, error);
  }
}
