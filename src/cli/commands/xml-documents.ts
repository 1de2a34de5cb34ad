/** `spindle xml list`, `documents`, `delete` and `drop`. */

import type { Command } from 'commander';
import { dropXml, listXml } from '../../xml/api/open.js';
import {
  COLLECTION,
  type CollectionOptions,
  findCollection,
  findDocument,
  noSuchCollection,
  pagesOf,
} from '../collections.js';
import { UsageError } from '../failure.js';
import { describeCollections, layerTables } from '../layers.js';
import { DIRECTORY, examples, repeated, wholeNumber } from '../options.js';
import type { Shell } from '../shell.js';
import { reading, writing } from '../store.js';
import { escapeLine } from '../terminal/escape.js';
import { counted } from '../terminal/units.js';

export function defineList(command: Command, shell: Shell): void {
  command
    .argument(...DIRECTORY)
    .option('-l, --long', 'add their sizes and indexes, as --json does')
    .addHelpText('after', examples('spindle xml list ./data', 'spindle xml list ./data --long'))
    .action((directory: string, options: { long?: boolean }) =>
      reading(shell, directory, async (store) => {
        if (!options.long && !shell.json) return shell.report(null, await listXml(store.env));
        const collections = await describeCollections(store, shell.signal);
        return shell.report(collections, layerTables({ collections }).flat());
      }),
    );
}

export function defineDocuments(command: Command, shell: Shell): void {
  command
    .description('Show the id and the name of each document, in the order in which they were stored.')
    .argument(...DIRECTORY)
    .option(...COLLECTION)
    .addHelpText('after', examples('spindle xml documents ./data -c books', 'spindle xml documents ./data | cut -f2'))
    .action((directory: string, options: CollectionOptions) =>
      reading(shell, directory, async (store) => {
        const collection = await findCollection(shell, store, options);
        const txn = await store.env.snapshot();
        for await (const page of pagesOf(collection, { txn, signal: shell.signal })) {
          const lines = page.map(({ id, name }) => {
            if (shell.json) return shell.jsonLine(JSON.stringify({ id, name: name ?? null }));
            return name === undefined ? id : `${id}\t${shell.isTerminal ? escapeLine(name) : name}`;
          });
          await shell.write(`${lines.join('\n')}\n`);
        }
      }),
    );
}

export function defineDelete(command: Command, shell: Shell): void {
  command
    .description('Remove documents, in one commit. If one of them is not there, none is removed.')
    .argument(...DIRECTORY)
    .argument('[names...]', 'the documents')
    .option(...COLLECTION)
    .option('--id <ids...>', 'documents by their ids', repeated(wholeNumber))
    .addHelpText('after', examples('spindle xml delete ./data a.xml b.xml', 'spindle xml delete ./data --id 1 58'))
    .action(async (directory: string, names: string[], options: CollectionOptions & { id?: number[] }) => {
      const keys = [...names, ...(options.id ?? [])];
      if (keys.length === 0) throw new UsageError('Name the documents, or give --id. "spindle xml drop" removes all');
      const deleted = await writing(shell, directory, async (store) => {
        const { signal } = shell;
        const collection = await findCollection(shell, store, options);
        return store.env.transaction(
          async (txn) => {
            const ids = new Set<number>();
            for (const key of keys) ids.add(await findDocument(collection, key, { txn, signal }));
            for (const id of ids) await collection.delete(id, { txn, signal });
            return ids.size;
          },
          { exclusive: true, signal },
        );
      });
      shell.conclude({ deleted }, `Deleted ${counted(deleted, 'document')}`);
    });
}

export function defineDrop(command: Command, shell: Shell): void {
  command
    .description('Remove a collection with its documents and indexes.')
    .argument(...DIRECTORY)
    .argument('<name>', 'the collection')
    .addHelpText('after', examples('spindle xml drop ./data books'))
    .action(async (directory: string, name: string) => {
      await writing(shell, directory, async (store) => {
        if (!(await dropXml(store.env, name, { signal: shell.signal }))) throw await noSuchCollection(store, name);
      });
      shell.conclude({ dropped: true });
    });
}
