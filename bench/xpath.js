/**
 * Unindexed XPath over CLDR's common/main, beside `xmllint --xpath` over the same files.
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

/** The least time of a few rounds, with this process's CPU time in that round. */
async function best(work) {
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const [start, cpu] = [performance.now(), process.cpuUsage()];
    const count = await work();
    const { user, system } = process.cpuUsage(cpu);
    rounds.push({ count, ms: Math.round(performance.now() - start), cpuMs: Math.round((user + system) / 1000) });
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
} finally {
  await env.close();
  rmSync(directory, { recursive: true });
}
