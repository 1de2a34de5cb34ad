/** Prints results as Markdown. A dash marks what a store cannot do, or what was not measured. */

import { asCacheSize, asCores, asRate, asRatio, asTime } from './formats.js';
import { MEASURES } from './measures.js';
import { STORES } from './stores/index.js';
import { GROUPS } from './workloads/index.js';

const asLimit = (format) => (limit) => `< ${format(limit)}`;

const NOTHING = '–';

function cell(value, format) {
  return value === undefined ? NOTHING : format(value);
}

function targetCells(verdict, format) {
  return [cell(verdict?.target, format), cell(verdict?.met, (met) => (met ? 'yes' : '**no**'))];
}

/** A titled table with its first column to the left and the rest to the right, less its empty columns. */
function table(title, fullHeader, fullRows) {
  const isUsed = (_, i) => fullRows.some((row) => row[i] !== NOTHING);
  const [header, ...rows] = [fullHeader, ...fullRows].map((row) => row.filter(isUsed));
  if (rows.length === 0) return '';
  const widths = header.map((_, i) => Math.max(3, ...[header, ...rows].map((row) => row[i].length)));
  const rule = widths.map((width, i) => (i === 0 ? '-'.repeat(width) : `${'-'.repeat(width - 1)}:`));
  const pad = (text, i) => (i === 0 ? text.padEnd(widths[i]) : text.padStart(widths[i]));
  return `## ${title}\n\n${[header, rule, ...rows].map((row) => `| ${row.map(pad).join(' | ')} |`).join('\n')}`;
}

function introduction({ machine, settings, results }) {
  const lines = [
    `${settings.records.toLocaleString('en-US')} records with 16-byte keys and 100-byte values, ` +
      `a ${asCacheSize(settings.cacheBytes)} cache, every write durable; ` +
      `${settings.runs === 1 ? 'one run' : `the median of ${settings.runs} runs`}.`,
    `Node ${machine.node} on ${machine.platform}, ${asCores(machine.cores)} of ${machine.processor}.`,
  ];
  for (const { name, about } of STORES) if (about && results[name]) lines.push(`${name} is ${about}.`);
  return lines.join('\n');
}

export function toMarkdown(report) {
  const { results, verdicts } = report;
  const stores = Object.keys(results);
  const has = (name, figure) => stores.some((store) => results[store][name]?.[figure] !== undefined);
  const storeCells = (name, figure, format) => stores.map((store) => cell(results[store][name]?.[figure], format));

  const rateRow = ({ name, title, target }) => [
    title,
    ...storeCells(name, 'rate', asRate),
    cell(verdicts.ratio[name], ({ value, peer }) => `${asRatio(value)} ${peer}`),
    ...targetCells({ target, ...verdicts.ratio[name] }, asRatio),
  ];
  const rateTables = GROUPS.map(({ title, workloads }) =>
    table(
      title,
      ['Workload', ...stores, 'Ratio', 'Target', 'Met'],
      workloads.filter(({ name }) => has(name, 'rate')).map(rateRow),
    ),
  );

  const delays = GROUPS.flatMap(({ workloads }) => workloads)
    .filter(({ name, blocking }) => !blocking && has(name, 'p99DelayMs'))
    .map(({ name, title }) => [
      title,
      ...storeCells(name, 'p99DelayMs', asTime),
      ...targetCells(verdicts.delay[name], asLimit(asTime)),
    ]);

  const others = MEASURES.filter(({ workload, figure }) => has(workload, figure)).map(
    ({ title, workload, figure, format }) => [
      typeof title === 'function' ? title(results) : title,
      ...storeCells(workload, figure, format),
      ...targetCells(verdicts.limit[workload]?.[figure], asLimit(format)),
    ],
  );

  const sections = [
    introduction(report),
    ...rateTables,
    table('Event-loop delay, p99', ['Workload', ...stores, 'Target', 'Met'], delays),
    table('Other measures', ['Measure', ...stores, 'Target', 'Met'], others),
  ];
  return sections.filter(Boolean).join('\n\n');
}
