/** From an error to a message and an exit status. */

import { messageOf, SpindleError } from '../common/errors.js';
import { ClosedPipe, type Shell, Status } from './shell.js';

/** The command line makes no sense, whatever the store holds. */
export class UsageError extends Error {}

/** The library's way out is one for programs. These are the same for the command. */
const REWORDINGS: readonly (readonly [RegExp, string])[] = [
  [/, and create is false or readOnly is true$/, ''],
  [/\. Pass \{ on \} (to index\(\) )?to make one$/, '. "spindle list --long" names those that there are'],
  [
    / is open in another process or thread\..*$/s,
    ' is open in a program that does not share it. Stop that program, or have it open the store with { shared: true }',
  ],
  [/\b([Pp]ass|[Gg]ive) (overwrite|logs)\b/, '$1 --$2'],
  [/Decompress it, or pass a stream that does/, 'Decompress it, or pipe it in as -'],
  [/Leave logDirectory out, or close it everywhere first/, 'To move them, stop the programs that have it open'],
  [/Pass (the )?logDirectory/, 'Give "spindle logs --move-to" the directory'],
  [/Leave the (format|keys?)( option)? out/, 'Leave --$1 out'],
  [/Give it one in the option variables/, 'Give it one with --var'],
  [/ the option namespaces/, ' --namespace'],
  [/\. Use evaluate$/, '. Leave out the options that are for nodes'],
  [/Name one with \{ index \}/, 'Name one with --index'],
  [/Await ready\(\) first/, '"spindle xml index --resume" finishes it'],
  [/Use exportStream$/, 'Use "spindle xml export --id"'],
  [/give its format$/, 'give its --format'],
  [/\. Name one: /, '. Name one with --db: '],
  [/ is not encrypted\. Leave the password out/, ' is not encrypted. Unset SPINDLE_PASSWORD'],
  [/ is encrypted\. Give its password$/, ' is encrypted. Put its password in SPINDLE_PASSWORD'],
  [
    /, which is never stored\..*$/s,
    ', which is never stored. The command can do this only beside a running program that has given it, and shares the store',
  ],
];

export function reportFailure(shell: Shell, error: unknown): number {
  if (error instanceof ClosedPipe) return shell.status;
  if (error instanceof UsageError) {
    shell.complain(error.message, 'USAGE');
    return Status.usage;
  }
  const known = error instanceof SpindleError ? error : undefined;
  // A job that loses its reader has failed, as half a backup is none. The reader has said why, if it had a reason.
  if (known?.cause instanceof ClosedPipe) return Status.failed;
  if (shell.signal.aborted && (known === undefined || known.code === 'SPINDLE_ABORTED')) {
    shell.complain('Interrupted', 'SPINDLE_ABORTED');
  } else if (known === undefined) {
    shell.complain(`The command failed unexpectedly: ${messageOf(error)}`, 'UNEXPECTED');
  } else {
    const message = REWORDINGS.reduce((text, [pattern, words]) => text.replace(pattern, words), known.message);
    shell.complain(message, known.code);
  }
  return Status.failed;
}
