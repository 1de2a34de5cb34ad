import type { Command } from 'commander';
import { salvage } from '../../api/jobs/salvage.js';
import type { SalvageFinding, SalvageReport } from '../../engine/salvage/findings.js';
import { toTaggedJson } from '../../interchange/tagged-json.js';
import { examples } from '../options.js';
import { withPassword } from '../passwords.js';
import type { Shell } from '../shell.js';
import { checkDirectory } from '../store.js';
import { escapeLine } from '../terminal/escape.js';
import { table } from '../terminal/table.js';
import { formatCount } from '../terminal/units.js';

const EXAMPLES = examples('spindle salvage ./data ./rescued', 'spindle salvage ./data ./rescued --json | jq .lost');

export function define(command: Command, shell: Shell): void {
  command
    .description(
      'Build a sound store from all that can be read of a closed one, and list what is lost or may be stale.',
    )
    .argument('<directory>', 'the damaged store, which is never changed')
    .argument('<target>', 'a new or empty directory')
    .option('--logs <directory>', "where the store's logs are, if it no longer says")
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string, target: string, { logs }: { logs?: string }) => {
      for (const each of [directory, target]) checkDirectory(each);
      const report = await withPassword(shell, directory, (password) =>
        salvage(directory, target, { ...shell.job, logs, password }),
      );
      // The keys that bound a loss may be of any type.
      await shell.report(shell.json && JSON.parse(toTaggedJson(report)), shell.json ? [] : linesOf(report, target));
    });
}

function linesOf({ complete, commit, databases, lost, stale, notes }: SalvageReport, target: string): string[] {
  const rows = databases.map(({ name, type, records, indexes }) => {
    return [name, type, formatCount(records), indexes.map((index) => `${index.name} (${index.state})`).join(', ')];
  });
  const section = (title: string, findings: readonly SalvageFinding[]): string[] =>
    findings.length === 0 ? [] : ['', `${title}:`, ...findings.map(({ message }) => `  ${escapeLine(message)}`)];
  const outcome = complete ? 'Nothing was lost' : 'It is not complete, so keep the damaged store too';
  return [
    ...table('llrl', [['Database', 'Type', 'Records', 'Indexes'], ...rows]),
    ...section('Lost', lost),
    ...section('May be stale', stale),
    ...section('Notes', notes),
    '',
    `Salvaged into ${escapeLine(target)}${commit === null ? '' : `, up to commit ${commit}`}. ${outcome}`,
  ];
}
