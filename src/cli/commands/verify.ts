import type { Command } from 'commander';
import { hasCode } from '../../common/errors.js';
import { DIRECTORY, examples } from '../options.js';
import { type Shell, Status } from '../shell.js';
import { reading } from '../store.js';

export function define(command: Command, shell: Shell): void {
  command
    .description('Check every page, tree and index, and the free space. It shows up to 100 problems, and then fails.')
    .argument(...DIRECTORY)
    .addHelpText('after', examples('spindle verify ./data', 'spindle verify ./data --json'))
    .action(async (directory: string) => {
      const { ok, problems } = await reading(shell, directory, ({ env }) => env.verify(shell.job)).catch((error) => {
        // Damage that keeps the store from opening is a finding like any other.
        if (hasCode(error, 'SPINDLE_CORRUPT')) return { ok: false, problems: [error.message] };
        throw error;
      });
      if (!ok) shell.status = Status.failed;
      await shell.report({ ok, problems }, ok ? ['ok'] : problems);
      if (!ok) shell.note('The store is damaged. Restore a backup, or see "spindle help salvage"');
    });
}
