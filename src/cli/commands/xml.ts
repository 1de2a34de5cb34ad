import type { Command } from 'commander';
import { examples } from '../options.js';
import type { Shell } from '../shell.js';
import { defineDelete, defineDocuments, defineDrop, defineList } from './xml-documents.js';
import { defineExport } from './xml-export.js';
import { defineImport } from './xml-import.js';
import { defineIndex } from './xml-index.js';
import { defineKeys } from './xml-keys.js';
import { defineQuery } from './xml-query.js';

const SUBCOMMANDS: Readonly<Record<string, readonly [summary: string, define: typeof define]>> = {
  import: ['Store XML files as documents', defineImport],
  query: ['Show what an XPath expression gives', defineQuery],
  export: ['Write documents as XML', defineExport],
  index: ['Make, show, suspend or remove indexes', defineIndex],
  keys: ["Show an index's keys", defineKeys],
  list: ['Name the collections', defineList],
  documents: ["List a collection's documents", defineDocuments],
  delete: ['Remove documents', defineDelete],
  drop: ['Remove a collection', defineDrop],
};

const EXAMPLES = examples(
  'spindle xml import ./data ./books',
  `spindle xml query ./data '//book[author = "Eco"]/title'`,
  'spindle xml export ./data rose.xml --indent 2',
  'spindle help xml query',
);

export function define(command: Command, shell: Shell): void {
  command
    .usage('<command> <directory> [arguments] [options]')
    .addHelpText('after', EXAMPLES)
    .hook('preSubcommand', (_, subcommand) => {
      shell.command = `xml ${subcommand.name()}`;
    });
  for (const [name, [summary, defineOne]] of Object.entries(SUBCOMMANDS)) {
    defineOne(command.command(name).summary(summary).description(`${summary}.`), shell);
  }
}
