import type { Command } from 'commander';
import { SpindleError } from '../../common/errors.js';
import { DIRECTORY, examples } from '../options.js';
import { newPassword } from '../passwords.js';
import type { Shell } from '../shell.js';
import { writing } from '../store.js';

const EXAMPLES = examples(
  'spindle password ./data',
  'SPINDLE_PASSWORD="$old" SPINDLE_NEW_PASSWORD="$new" spindle password ./data',
);

export function define(command: Command, shell: Shell): void {
  command
    .description("Change an encrypted store's password. The new one comes from SPINDLE_NEW_PASSWORD, or is asked for.")
    .argument(...DIRECTORY)
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string) => {
      await writing(shell, directory, async ({ env, connection }) => {
        if (!connection.session.isEncrypted) {
          const wayOut = 'To encrypt it, dump it and load that into a new store with --encrypt';
          throw new SpindleError('SPINDLE_PASSWORD', `${directory} has no password to change. ${wayOut}`);
        }
        await env.changePassword(await newPassword(shell, 'SPINDLE_NEW_PASSWORD'), { signal: shell.signal });
      });
      shell.conclude({ changed: true }, 'The password has been changed. Earlier backups keep the old one');
    });
}
