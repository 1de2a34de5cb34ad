import type { Command } from 'commander';
import { DIRECTORY, examples } from '../options.js';
import type { Shell } from '../shell.js';
import { writing } from '../store.js';

export function define(command: Command, shell: Shell): void {
  command
    .description('Bring the data file up to date, so that a recovery has nothing to replay. After a crash, recover.')
    .argument(...DIRECTORY)
    .addHelpText('after', examples('spindle checkpoint ./data'))
    .action(async (directory: string) => {
      const commit = await writing(shell, directory, async ({ env }) => {
        const last = await env.lastCommit();
        await env.checkpoint({ signal: shell.signal });
        return last;
      });
      shell.conclude({ commit }, `The data file holds everything up to commit ${commit}`);
    });
}
