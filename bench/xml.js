/**
 * Importing CLDR's common/main beside `xmllint --noout`, and one large document's import, export and edits.
 * `node bench/xml.js [files] [megabytes]` after `npm run build`; by default all 803 files, and 500 MB.
 * It needs Debian's unicode-cldr-core and libxml2-utils.
 */

import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { open } from '../dist/src/index.js';
import { openXml } from '../dist/src/xml/index.js';

const FOLDER = '/usr/share/unicode/cldr/common/main';
const CACHE_BYTES = 64 * 2 ** 20;
const EDITS = 1000;
const MB = 1e6;

const rounded = (number) => Number(number.toPrecision(3));
const sizeOf = (paths) => paths.reduce((sum, path) => sum + statSync(path).size, 0);
const storeSize = (directory) => sizeOf(readdirSync(directory).map((name) => join(directory, name)));

async function timed(work) {
  const [start, cpu] = [performance.now(), process.cpuUsage()];
  const result = await work();
  const { user, system } = process.cpuUsage(cpu);
  return { result, seconds: (performance.now() - start) / 1000, cpuSeconds: (user + system) / 1e6 };
}

function rates(bytes, { seconds, cpuSeconds }) {
  return { 'MB/s': rounded(bytes / MB / seconds), 'MB per CPU second': rounded(bytes / MB / cpuSeconds) };
}

async function withStore(use) {
  const directory = mkdtempSync(join(tmpdir(), 'spindle-bench-'));
  const env = await open(directory, { cacheSize: CACHE_BYTES });
  try {
    await use(await openXml(env, 'bench'), env, directory);
  } finally {
    await env.close();
    rmSync(directory, { recursive: true });
  }
}

async function importLocales(collection, env, directory, files) {
  const paths = readdirSync(FOLDER)
    .slice(0, files)
    .map((name) => join(FOLDER, name));
  const bytes = sizeOf(paths);
  const xmllint = await timed(() => execFileSync('xmllint', ['--noout', ...paths]));
  const ours = await timed(async () => {
    for (const path of paths) await collection.add(readFileSync(path), { name: path });
  });
  const whileOpen = storeSize(directory);
  await env.close();
  console.log(`${paths.length} files of CLDR, ${rounded(bytes / MB)} MB, each a synced commit`);
  console.table({ 'xmllint --noout': { 'MB/s': rates(bytes, xmllint)['MB/s'] }, add: rates(bytes, ours) });
  console.log(
    `Size: ${rounded(storeSize(directory) / bytes)}× the source, and ${rounded(whileOpen / bytes)}× before closing`,
  );
}

function* orders(bytes, hash) {
  const hashed = (text) => hash.update(text) && text;
  yield hashed('<orders>');
  for (let sent = 0, n = 0; sent < bytes; ) {
    let text = '';
    for (; text.length < 2 ** 15; n++) {
      text += `\n  <order id="${n}" state="${n % 7 ? 'sent' : 'open'}">\n    <customer>Customer ${(n * 7919) % 100_003}</customer>`;
      text += `\n    <item sku="S${n % 9973}" count="${1 + (n % 5)}">A thing &amp; its box, number ${n}</item>\n  </order>`;
    }
    sent += text.length;
    yield hashed(text);
  }
  yield hashed('\n</orders>');
}

/** The median microseconds of each edit, on elements spread over the document, without waiting for the disk. */
async function editTimes(collection, { id, nodes }) {
  const options = { durability: 'none' };
  const root = await collection.root(id);
  const edits = {
    setAttribute: (node, n) => node.setAttribute('state', `changed ${n}`, options),
    'insert and delete': async (node) => (await node.after({ name: 'note', value: 'new' }, options)).delete(options),
    move: (node) => root.append(node, options),
  };
  const times = {};
  for (const [name, edit] of Object.entries(edits)) {
    const samples = [];
    for (let n = 0; samples.length < EDITS; n++) {
      const node = await collection.node(root.id + 1 + ((n * 1_000_003) % (nodes - 2)));
      if (node?.name === 'order') samples.push((await timed(() => edit(node, n))).seconds * 1e6);
    }
    times[name] = Math.round(samples.sort((a, b) => a - b)[EDITS / 2]);
  }
  return times;
}

async function largeDocument(collection, bytes) {
  const [given, taken] = [createHash('md5'), createHash('md5')];
  const imported = await timed(() => collection.import(orders(bytes, given)));
  const large = imported.result;
  const exported = await timed(async () => {
    for await (const chunk of collection.exportStream(large.id)) taken.update(chunk);
  });
  if (given.digest('hex') !== taken.digest('hex')) throw new Error('The export differs from the source');
  const peak = process.resourceUsage().maxRSS * 1024;
  console.log(`\nOne document of ${rounded(large.bytes / MB)} MB, with ${large.nodes} nodes`);
  console.table({ import: rates(large.bytes, imported), export: rates(large.bytes, exported) });
  console.log(`Peak memory: ${rounded(peak / MB)} MB, of which ${rounded(CACHE_BYTES / MB)} MB are the cache`);
  const small = await collection.import(orders(30_000, createHash('md5')));
  await editTimes(collection, small);
  console.log('Microseconds for an edit');
  console.table({
    'in 30 kB': await editTimes(collection, small),
    'in the large one': await editTimes(collection, large),
  });
}

const [files = '803', megabytes = '500'] = process.argv.slice(2);
if (files === '0') {
  await withStore((collection) => largeDocument(collection, megabytes * MB));
} else {
  await withStore((...store) => importLocales(...store, Number(files)));
  // A process of its own has a peak of its own.
  const script = fileURLToPath(import.meta.url);
  if (megabytes !== '0') execFileSync(process.execPath, [script, '0', megabytes], { stdio: 'inherit' });
}
