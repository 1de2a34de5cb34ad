import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { open } from 'spindledb';
import { xmlDictionary } from 'spindledb/xml';
import { commandsIn, SAMPLES, samplesByPage } from './support/samples.js';
import { scratchDirectory } from './support/store.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const example = (name) => join(ROOT, 'dist/examples', `${name}.js`);
const run = (args, options) => promisify(execFile)(process.execPath, args, options);

test('the catalogue answers questions about a folder', async () => {
  const folder = scratchDirectory();
  mkdirSync(join(folder, 'deep/er'), { recursive: true });
  for (let n = 0; n < 300; n++) writeFileSync(join(folder, 'deep', `${n}.js`), 'x'.repeat(10));
  writeFileSync(join(folder, 'deep/er/größte.txt'), 'x'.repeat(50_000));
  symlinkSync(folder, join(folder, 'loop'));
  const { stdout } = await run([example('catalogue'), folder]);
  assert.match(stdout, /Catalogued 301 files/);
  assert.match(stdout, /50,000 bytes {2}deep\/er\/größte\.txt/);
  assert.match(stdout, /100 kB: 1\nJavaScript files: 300, with 3,000 bytes/);
  assert.match(stdout, /Event-loop delay, p99: [\d.]+ ms/);
});

test('the catalogue copes with an empty folder, and names a missing one', async () => {
  const folder = scratchDirectory();
  assert.match((await run([example('catalogue'), folder])).stdout, /Catalogued 0 files/);
  await assert.rejects(run([example('catalogue'), join(folder, 'absent')]), { code: 1, stderr: /absent/ });
});

test('the HTTP service stores, lists, counts and shuts down', async (t) => {
  const child = spawn(process.execPath, [example('http-service'), scratchDirectory(), '0']);
  t.after(() => child.kill('SIGKILL'));
  const [origin] = /http:\S+/.exec((await once(child.stdout, 'data'))[0]);
  const ask = async (method, path, body) => {
    const response = await fetch(origin + path, { method, body, headers: { connection: 'close' } });
    return [response.status, await response.text()];
  };
  assert.deepEqual(await ask('PUT', '/records/a%2F1', 'one'), [204, '']);
  await ask('PUT', '/records/b', 'two');
  assert.deepEqual(await ask('GET', '/records/a%2F1'), [200, 'one']);
  assert.deepEqual(await ask('GET', '/records?prefix=a'), [200, '"a/1"\n']);
  assert.deepEqual(await ask('DELETE', '/records/b'), [204, '']);
  assert.deepEqual(await ask('GET', '/records/b'), [404, '']);
  assert.equal((await ask('PUT', `/records/${'k'.repeat(3000)}`, ''))[0], 400);
  await Promise.all(Array.from({ length: 20 }, () => ask('POST', '/counters/hits')));
  assert.deepEqual(await ask('POST', '/counters/hits'), [200, '21']);
  child.kill('SIGTERM');
  assert.deepEqual(await once(child, 'exit'), [0, null]);
});

test('manual polling delivers every result, within its bound', async () => {
  const { stdout } = await run([example('manual-polling')]);
  const frames = [...stdout.matchAll(/delivered (\d+)/g)].map((match) => Number(match[1]));
  assert.equal(
    frames.reduce((sum, count) => sum + count),
    1000,
  );
  assert.ok(Math.max(...frames) <= 400);
  assert.match(stdout, /Held: 1001 ready\. Withdrew one: true/);
  assert.match(stdout, /12 squared is 144, among 1000 records/);
});

test('the job queue finishes every job, and tries failed ones again', async () => {
  const { stdout } = await run([example('job-queue')]);
  assert.match(stdout, /^96 done, 4 failed after 3 attempts, 0 still queued$/m);
});

test('the job queue stops cleanly, and the next run does what is left', {
  skip: process.platform === 'win32',
}, async (t) => {
  const directory = scratchDirectory();
  const child = spawn(process.execPath, [example('job-queue'), '100000', directory]);
  t.after(() => child.kill('SIGKILL'));
  let output = '';
  child.stdout.on('data', (data) => {
    output += data;
  });
  await once(child.stdout, 'data');
  await setTimeout(100);
  child.kill('SIGINT');
  assert.deepEqual(await once(child, 'close'), [0, null]);
  const countsIn = (text) => /(\d+) done, (\d+) failed.* (\d+) still/.exec(text).slice(1).map(Number);
  const before = countsIn(output);
  const [done, failed, queued] = countsIn((await run([example('job-queue'), '0', directory])).stdout);
  assert.deepEqual([done + failed, queued], [before[0] + before[1] + before[2], 0]);
});

test('the site search corrects a query, and shows snippets and counts', async () => {
  const folder = scratchDirectory();
  writeFileSync(join(folder, 'a.md'), '# Cache\n\nPages are <cached>.\n\n# Log\n\nIt is synced.');
  const { stdout } = await run([example('site-search'), folder, 'pagse']);
  assert.match(stdout, /for: pages\n1 of 2 .*a\.md: Cache .*<mark>Pages<\/mark> are &lt;cached&gt;.*a\.md 1\n$/s);
});

test('the cluster books every seat once, although its owner is killed', async () => {
  const { stdout } = await run([example('cluster')]);
  assert.match(stdout, /^Killing the owner.*\n300 seats booked by \d processes\. Sound: true$/m);
});

test('the port of a BDB.pm program keeps its books, and goes on where it stopped', async () => {
  const home = scratchDirectory();
  const { stdout } = await run([example('bdb-port'), home]);
  assert.match(stdout, /^Stored 1000 records, of which 0\.447 come before "key 500"$/m);
  assert.match(stdout, /^key 998 = data 998\nkey 999 = data 999$/m);
  assert.match(stdout, /^20 visits were counted$/m);
  assert.match(stdout, /^Bought by ada: order 1, order 3$/m);
  assert.match((await run([example('bdb-port'), home])).stdout, /40 visits.*order 1, order 3, order 4, order 6$/ms);
});

test('the XML library finds authors by sound, and lends no copy twice', async () => {
  const { stdout } = await run([example('xml-library')]);
  const [indexed, scanned] = /^Found 2 by Smyth, reading (\d+) nodes in place of (\d+)$/m.exec(stdout).slice(1);
  assert.ok(indexed * 20 < scanned, stdout);
  assert.match(stdout, /^2000 White Teeth\n1980 .*\n1974 .*\n1948 .*\nLent 2 to 3 readers$/m);
  assert.match(stdout, /^ {2}<copies>0<\/copies>\n {2}<loan to="\w+"\/>$/m);
});

test('every block in the docs is of a kind that a test runs, or is marked as plain text', () => {
  // package/samples.test.js runs `sh`, and the tests below the others.
  const known = ['js', 'jsonl', 'xml', 'scripts', 'sh', 'text'];
  assert.deepEqual(
    SAMPLES.filter(({ kind }) => !known.includes(kind)),
    [],
  );
});

/** For a page whose samples leave the calling to a framework. */
const ENDINGS = {
  'docs/hosts.md': `(await import('node:assert')).deepStrictEqual(await (await GET()).json(), { visits: 1 });`,
};

for (const [page, [first, ...rest]] of samplesByPage('js')) {
  test(`the samples in ${page} run, one after another`, async () => {
    const cwd = scratchDirectory();
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/spindledb'));
    // The first sample sets the scene. Each later one gets a block of its own.
    writeFileSync(
      join(cwd, 'samples.mjs'),
      [first, ...rest.map((sample) => `{\n${sample}}`), ENDINGS[page]].join('\n'),
    );
    assert.equal((await run(['samples.mjs'], { cwd })).stderr, '');
  });
}

const samplesOf = (kind) => [...samplesByPage(kind).values()].flat();

test('the samples of JSON Lines load', async (t) => {
  for (const text of samplesOf('jsonl')) {
    const env = await open(null);
    t.after(() => env.close());
    const { databases } = await env.load(Buffer.from(text));
    assert.equal(
      databases.reduce((sum, { records }) => sum + records, 0),
      text.match(/^\{"key":/gm).length,
    );
  }
});

test('the samples of XML are definitions that the dictionary loads', async (t) => {
  for (const text of samplesOf('xml')) {
    const env = await open(null);
    t.after(() => env.close());
    await xmlDictionary(env).load(`<dictionary>${text}</dictionary>`);
    const [, kind, name] = /<(\w+) name="(.*?)"/.exec(text);
    assert.ok((await xmlDictionary(env).list(kind)).some((entry) => entry.name === name));
  }
});

test("the commands of npm and node in the docs are the project's own", () => {
  const { scripts } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  for (const command of samplesOf('scripts').flatMap(commandsIn)) {
    const [, script] = /^npm (?:run (?:-s )?|(?=start|test))(\S+)/.exec(command) ?? [];
    const [, file] = /^node (\S+)/.exec(command) ?? [];
    if (script !== undefined) assert.ok(Object.hasOwn(scripts, script), command);
    else if (file !== undefined) assert.ok(existsSync(join(ROOT, file)), command);
    else assert.match(command, /^npm (ci( --prefix bench)?|install spindledb)$/);
  }
});
