/** Prints results as Markdown. A dash marks what a store cannot do, or what was not measured. */

import { WORKLOADS } from './workloads.js';

const round = (number) => number.toLocaleString('en-US', { maximumSignificantDigits: 3 });
const asRate = (perSecond) => `${round(perSecond / 1000)} k/s`;
const asRatio = (ratio) => `${round(ratio)}×`;
const asTime = (ms) => `${ms < 10 ? ms.toFixed(1) : round(ms)} ms`;
const asSize = (bytes) => `${round(bytes / 1e6)} MB`;
const asCacheSize = (bytes) => `${bytes / 2 ** 20} MiB`;
const asLimit = (format) => (limit) => `< ${format(limit)}`;

function cell(value, format) {
  return value === undefined ? '–' : format(value);
}

function targetCells(verdict, format) {
  return [cell(verdict?.target, format), cell(verdict?.met, (met) => (met ? 'yes' : '**no**'))];
}

/** A titled table with its first column to the left and the rest to the right; nothing if it has no rows. */
function table(title, header, rows) {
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
    `Node ${machine.node} on ${machine.platform}, ${machine.cores} cores of ${machine.processor}.`,
  ];
  if (results['spindle-pool']) lines.push('spindle-pool is Spindle with `inlineReads: false`.');
  if (results['spindle-bdb']) lines.push('spindle-bdb is `spindledb/bdb`.');
  if (results['spindle-client'])
    lines.push('spindle-client is Spindle with `shared: true`, and another process as the owner.');
  return lines.join('\n');
}

export function toMarkdown(report) {
  const { results, verdicts } = report;
  const stores = Object.keys(results);
  const ran = (name) => stores.some((store) => results[store][name]);
  const storeCells = (name, figure, format) => stores.map((store) => cell(results[store][name]?.[figure], format));
  const workloads = WORKLOADS.filter(({ name }) => ran(name));

  const rates = workloads.map(({ name, title, target }) => [
    title,
    ...storeCells(name, 'rate', asRate),
    cell(verdicts.ratio[name], ({ value, peer }) => `${asRatio(value)} ${peer}`),
    ...targetCells({ target, ...verdicts.ratio[name] }, asRatio),
  ]);

  const delays = workloads
    .filter(({ blocking }) => !blocking)
    .map(({ name, title }) => [
      title,
      ...storeCells(name, 'p99DelayMs', asTime),
      ...targetCells(verdicts.delay[name], asLimit(asTime)),
    ]);

  const others = [];
  const addOther = (title, name, figure, format) => {
    others.push([title, ...storeCells(name, figure, format), ...targetCells(verdicts[name], asLimit(format))]);
  };
  if (ran('load')) addOther('files after the load, closed', 'load', 'diskBytes', asSize);
  if (ran('reopen')) addOther('open and first read after SIGKILL in a load', 'reopen', 'durationMs', asTime);
  if (ran('takeover'))
    addOther("a client's next read after SIGKILL of a loading owner", 'takeover', 'durationMs', asTime);
  if (ran('memory')) {
    const { dataBytes, cacheBytes } = results.spindle.memory;
    addOther(`peak RSS, ${asSize(dataBytes)} over a ${asCacheSize(cacheBytes)} cache`, 'memory', 'peakBytes', asSize);
  }

  const sections = [
    introduction(report),
    table('Throughput', ['Workload', ...stores, 'Ratio', 'Target', 'Met'], rates),
    table('Event-loop delay, p99', ['Workload', ...stores, 'Target', 'Met'], delays),
    table('Disk, recovery and memory', ['Measure', ...stores, 'Target', 'Met'], others),
  ];
  return sections.filter(Boolean).join('\n\n');
}
