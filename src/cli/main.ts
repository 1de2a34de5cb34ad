import type * as Commander from 'commander';
import { requirePackage, VERSION } from '../common/installation.js';
import { COMMANDS } from './commands.js';
import { reportFailure } from './failure.js';
import { type Io, Shell, Status } from './shell.js';

const { Command, CommanderError } = requirePackage<typeof Commander>('commander');

const FOOTER = `
Examples:
  spindle put ./data ada '{"born":1815}' --db users
  spindle scan ./data --db users --prefix a
  spindle dump ./data --format jsonl | gzip > data.jsonl.gz
  spindle help scan

The password of an encrypted store comes from SPINDLE_PASSWORD, or is asked for.
The exit status is 0, 1 for a failure, or 2 for wrong usage.`;

/** Runs one command line, and gives the exit status. It never rejects. */
export async function main(argv: readonly string[], io: Io): Promise<number> {
  const shell = new Shell(io);
  try {
    // Commander's own `help` would describe a command that has yet to be loaded.
    await programFor(shell).parseAsync(argv[0] === 'help' ? helpLine(argv) : argv, { from: 'user' });
    return shell.status;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? Status.done : Status.usage;
    return reportFailure(shell, error);
  } finally {
    shell.endProgress();
  }
}

function helpLine([, ...topic]: readonly string[]): string[] {
  return topic.length === 0 || Object.hasOwn(COMMANDS, topic[0]) ? [...topic, '--help'] : topic;
}

function programFor(shell: Shell): Commander.Command {
  const { stdout, stderr } = shell.io;
  const program = new Command('spindle')
    .description('Reads, changes and looks after a Spindle store, also beside a program that shares it.')
    .usage('<command> <directory> [arguments] [options]')
    .option('--json', 'write results and errors as JSON')
    .option('-q, --quiet', 'show no progress and no summaries')
    .version(VERSION, undefined, 'show the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand(false)
    .addHelpText('after', FOOTER)
    .configureHelp({ showGlobalOptions: true, subcommandTerm: (command) => command.name() })
    .configureOutput({
      writeOut: (text) => stdout.write(text),
      writeErr: (text) => stderr.write(text),
      outputError: (text) => shell.complain(text.trim().replace(/^error: /, ''), 'USAGE'),
      getOutHelpWidth: () => stdout.columns || 100,
      getErrHelpWidth: () => stderr.columns || 100,
    })
    .exitOverride()
    .on('option:json', () => (shell.json = true))
    .on('option:quiet', () => (shell.quiet = true))
    .hook('preSubcommand', async (_, command) => {
      shell.command = command.name();
      (await COMMANDS[command.name()].load()).define(command, shell);
    });
  for (const [name, { group, summary }] of Object.entries(COMMANDS)) {
    program.command(name).summary(summary).description(`${summary}.`).helpGroup(`${group}:`);
  }
  return program;
}
