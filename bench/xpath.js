/**
 * XPath, without indexes and then with them, over CLDR's common/main, beside `xmllint --xpath` over the same files.
 * `node bench/xpath.js [files]` after `npm run build`. It needs Debian's unicode-cldr-core and libxml2-utils.
 */

import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from '../dist/src/index.js';
import { openXml } from '../dist/src/xml/index.js';

const FOLDER = '/usr/share/unicode/cldr/common/main';
const ROUNDS = 3;
const QUERIES = [
  '//territory[@type = "DE"]',
  '/ldml/dates/calendars/calendar[@type = "gregorian"]//month[@type = 1]',
  '//*[@alt]',
  '//*[. = "Euro"]',
  '//text()[contains(., "Berlin")]',
  '//unit[count(unitPattern) > 3]/displayName',
  '//month[last()]',
  '//exemplarCity/..',
  '//day/following-sibling::day[1]',
  '//*',
];
const INDEXES = {
  territory: { on: 'territory/@type' },
  zone: { on: 'zone/@type' },
  currency: { on: 'currency', parts: ['@type', { path: 'symbol', optional: true }] },
  city: { on: 'exemplarCity', type: 'substring' },
  name: { on: 'displayName', type: 'words', comparison: { ignoreCase: true } },
};
const SELECTIVE_QUERIES = [
  '//territory[@type = "DE"]',
  '//zone[@type = "Europe/Berlin"]/exemplarCity',
  '//currency[@type = "EUR" and symbol = "EUR"]',
  '//exemplarCity[contains(., "erli")]',
  '//currency[displayName = "Euro"]',
];
/** A query of a few milliseconds needs these to warm up. */
const INDEXED_ROUNDS = 30;

const tenths = (number) => Math.round(number * 10) / 10;

/** The least time of a few rounds, with this process's CPU time in that round. */
async function best(work, count = ROUNDS) {
  const rounds = [];
  for (let round = 0; round < count; round++) {
    const [start, cpu] = [performance.now(), process.cpuUsage()];
    const found = await work();
    const { user, system } = process.cpuUsage(cpu);
    rounds.push({ count: found, ms: tenths(performance.now() - start), cpuMs: tenths((user + system) / 1000) });
  }
  return rounds.sort((a, b) => a.ms - b.ms)[0];
}

function countByXmllint(expression) {
  const counts = execFileSync('xmllint', ['--xpath', `count(${expression})`, ...paths], { encoding: 'utf8' });
  return counts.split('\n').reduce((sum, count) => sum + Number(count), 0);
}

const names = readdirSync(FOLDER).slice(0, Number(process.argv[2] ?? Number.POSITIVE_INFINITY));
const paths = names.map((name) => join(FOLDER, name));
const directory = mkdtempSync(join(tmpdir(), 'spindle-bench-'));
const env = await open(directory, { durability: 'none' });
try {
  const locales = await openXml(env, 'locales');
  for (const path of paths) await locales.add(readFileSync(path));
  await env.checkpoint();
  const rows = {};
  for (const expression of QUERIES) {
    const ours = await best(() => locales.evaluate(`count(${expression})`));
    const streamed = await best(async () => {
      let count = 0;
      for await (const nodes of locales.query(expression).batches()) count += nodes.length;
      return count;
    });
    const theirs = await best(() => countByXmllint(expression));
    if (ours.count !== theirs.count || streamed.count !== theirs.count) {
      throw new Error(`${expression}: ${ours.count} counted, ${streamed.count} streamed, ${theirs.count} by xmllint`);
    }
    rows[expression] = {
      nodes: ours.count,
      'count, ms': ours.ms,
      'count, CPU ms': ours.cpuMs,
      'xmllint count, ms': theirs.ms,
      'streamed, ms': streamed.ms,
      'streamed, CPU ms': streamed.cpuMs,
    };
  }
  console.table(rows);
  const builds = {};
  for (const [name, definition] of Object.entries(INDEXES)) {
    const { count, ms, cpuMs } = await best(async () => (await locales.index(name, definition)).keys().count(), 1);
    builds[name] = { keys: count, 'build, ms': ms, 'build, CPU ms': cpuMs };
  }
  console.table(builds);
  await env.checkpoint();
  const indexed = {};
  for (const expression of SELECTIVE_QUERIES) {
    const ours = await best(async () => (await locales.evaluate(expression)).length, INDEXED_ROUNDS);
    const theirs = await best(() => countByXmllint(expression));
    const { keysRead, nodesRead } = await locales.explain(expression);
    if (ours.count !== theirs.count) throw new Error(`${expression}: ${ours.count} found, ${theirs.count} by xmllint`);
    indexed[expression] = {
      nodes: ours.count,
      keysRead,
      nodesRead,
      'indexed, ms': ours.ms,
      'indexed, CPU ms': ours.cpuMs,
      'xmllint count, ms': theirs.ms,
      'times faster': Math.round(theirs.ms / ours.ms),
    };
  }
  console.table(indexed);
} finally {
  await env.close();
  rmSync(directory, { recursive: true });
}
