import type { Command } from 'commander';
import { SpindleError } from '../../common/errors.js';
import { DIRECTORY, examples, Option } from '../options.js';
import type { Shell } from '../shell.js';
import { reading, writing } from '../store.js';

export function define(command: Command, shell: Shell): void {
  command
    .description('List the transactions that were prepared and never ended, or end one.')
    .argument(...DIRECTORY)
    .addOption(new Option('--commit <id>', 'store its writes').conflicts('abort'))
    .option('--abort <id>', 'discard them')
    .addHelpText('after', examples('spindle prepared ./data', 'spindle prepared ./data --abort order-17'))
    .action(async (directory: string, { commit, abort }: { commit?: string; abort?: string }) => {
      const id = commit ?? abort;
      if (id !== undefined) return resolve(shell, directory, id, commit !== undefined);
      const ids = (await reading(shell, directory, ({ env }) => env.prepared())).map((txn) => txn.id);
      return shell.report(ids, ids);
    });
}

async function resolve(shell: Shell, directory: string, id: string, committed: boolean): Promise<void> {
  await writing(shell, directory, async ({ env }) => {
    const txn = (await env.prepared()).find((each) => each.id === id);
    if (txn === undefined) {
      throw new SpindleError('SPINDLE_NOT_FOUND', `No transaction is prepared as ${JSON.stringify(id)}`);
    }
    await (committed ? txn.commit() : txn.abort());
  });
  shell.conclude({ id, committed });
}
