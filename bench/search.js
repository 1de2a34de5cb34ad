/**
 * Full-text search on dict-gcide, beside Xapian, SQLite's FTS5 and MiniSearch. Each runs in a process of its own.
 * The queries are two words of one document, joined by OR, for the top ten with their text.
 *
 *   node bench/search.js [--documents 100000] [--queries 10000] [--scale 1] [--runs 1] [--only spindle,xapian] [--json]
 *
 * `--scale 10` indexes the corpus ten times over, to show the memory that takes; by default only with Spindle.
 * It needs Debian's dict-gcide and python3-xapian, and `npm ci` in bench/.
 */

import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { drawWords, readGcide } from '../test/support/gcide.js';
import { Random } from '../test/support/random.js';
import { askXapian } from '../test/support/xapian.js';
import { medians } from './summary.js';

/** The slow peers get through fewer queries. */
const QUERY_SECONDS = 15;
const MB = 1e6;

const { values: options } = parseArgs({
  options: {
    documents: { type: 'string', default: '100000' },
    queries: { type: 'string', default: '10000' },
    scale: { type: 'string', default: '1' },
    runs: { type: 'string', default: '1' },
    only: { type: 'string' },
    json: { type: 'boolean' },
    child: { type: 'string' },
  },
});
const scale = Number(options.scale);

function* repeated(texts) {
  for (let round = 0; round < scale; round++) yield* texts;
}

/** Each opens an index in a folder. */
const ENGINES = {
  async spindle(folder) {
    const { open } = await import('../dist/src/index.js');
    const { openSearch } = await import('../dist/src/search/index.js');
    const env = await open(folder);
    const index = await openSearch(env, 'gcide', { language: null });
    function* documents(texts) {
      for (const text of texts) yield { text, data: text };
    }
    return {
      add: (texts) => index.addMany(documents(texts)),
      search: (words) => index.search(words.join(' ')),
      close: () => env.close(),
    };
  },

  async fts5(folder) {
    const { default: Database } = await import('better-sqlite3');
    const db = new Database(join(folder, 'fts5.db'));
    db.exec('CREATE VIRTUAL TABLE entries USING fts5(text)');
    const insert = db.prepare('INSERT INTO entries VALUES (?)');
    const select = db.prepare('SELECT rowid, text FROM entries WHERE entries MATCH ? ORDER BY rank LIMIT 10');
    return {
      add: db.transaction((texts) => {
        for (const text of texts) insert.run(text);
      }),
      search: (words) => select.all(words.map((word) => `"${word}"`).join(' OR ')),
      close: () => db.close(),
    };
  },

  async minisearch() {
    const { default: MiniSearch } = await import('minisearch');
    const index = new MiniSearch({ fields: ['text'], storeFields: ['text'] });
    return {
      add(texts) {
        for (const text of texts) index.add({ id: index.documentCount, text });
      },
      search: (words) => index.search(words.join(' ')).slice(0, 10),
      close() {},
    };
  },
};

const secondsSince = (start) => (performance.now() - start) / 1000;
const sizeOf = (folder) => readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);

async function measure(name, input) {
  const { texts, queries } = JSON.parse(readFileSync(input, 'utf8'));
  const folder = mkdtempSync(`${input}-`);
  const before = process.memoryUsage.rss();
  const engine = await ENGINES[name](folder);
  let start = performance.now();
  await engine.add(repeated(texts));
  const indexSeconds = secondsSince(start);
  let done = 0;
  for (start = performance.now(); done < queries.length && secondsSince(start) < QUERY_SECONDS; done++) {
    await engine.search(queries[done]);
  }
  const queriesPerSecond = done / secondsSince(start);
  await engine.close();
  return {
    indexSeconds,
    queriesPerSecond,
    diskBytes: sizeOf(folder),
    peakBytes: process.resourceUsage().maxRSS * 1024 - before,
  };
}

function measureXapian(parent, texts, queries) {
  const folder = mkdtempSync(join(parent, 'xapian-'));
  const { indexSeconds, querySeconds } = askXapian(folder, texts, { queries, scale });
  return { indexSeconds, queriesPerSecond: queries.length / querySeconds, diskBytes: sizeOf(join(folder, 'xapian')) };
}

function compare(folder) {
  const texts = readGcide(Number(options.documents));
  const random = new Random(1);
  const queries = Array.from({ length: Number(options.queries) }, () => drawWords(random, texts, 2));
  const input = join(folder, 'input');
  const known = ['xapian', ...Object.keys(ENGINES)];
  const names = options.only?.split(',') ?? (scale === 1 ? known : ['spindle']);
  if (!names.every((name) => known.includes(name))) throw new Error(`--only takes some of ${known.join(', ')}`);
  writeFileSync(input, JSON.stringify({ texts, queries }));
  const inChild = (name) => {
    const argv = [fileURLToPath(import.meta.url), '--child', input, '--only', name, '--scale', options.scale];
    return JSON.parse(execFileSync(process.execPath, argv, { stdio: ['ignore', 'pipe', 'inherit'] }));
  };
  const once = (name) => [name, name === 'xapian' ? measureXapian(folder, texts, queries) : inChild(name)];
  const runs = Array.from({ length: Number(options.runs) }, () => Object.fromEntries(names.map(once)));
  const results = Object.entries(medians(runs)).map(([name, { indexSeconds, ...rest }]) => {
    return { name, documentsPerSecond: (scale * texts.length) / indexSeconds, ...rest };
  });
  const textBytes = scale * texts.reduce((sum, text) => sum + text.length, 0);
  return { documents: scale * texts.length, textBytes, results };
}

function toMarkdown({ documents, textBytes, results }) {
  const figure = (number) => (number ? Math.round(number).toLocaleString('en') : '');
  const row = (title, cell) => `| ${[title, ...results.map(cell)].join(' | ')} |`;
  return [
    `${figure(documents)} documents, ${figure(textBytes / MB)} MB of text\n`,
    row('', ({ name }) => name),
    row('---', () => '---:'),
    row('documents indexed a second', (result) => figure(result.documentsPerSecond)),
    row('queries a second, one at a time', (result) => figure(result.queriesPerSecond)),
    row('on disk, text stored (MB)', (result) => figure(result.diskBytes / MB)),
    row('peak memory, less Node and the corpus (MB)', (result) => figure(result.peakBytes / MB)),
  ].join('\n');
}

if (options.child !== undefined) {
  console.log(JSON.stringify(await measure(options.only, options.child)));
} else {
  const folder = mkdtempSync(join(tmpdir(), 'spindle-bench-'));
  try {
    const report = compare(folder);
    console.log(options.json ? JSON.stringify(report, null, 2) : toMarkdown(report));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
