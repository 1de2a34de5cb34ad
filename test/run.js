/**
 * Runs every test/*.test.js, two processes at a time. With `--slow` it runs test/slow, and then the files that have
 * random trials, at their full counts.
 *
 * Most of a short file's time goes on starting threads and compiling the engine. So the files that a module of
 * test/groups imports share its process. A file may join a group if it has no hooks at its top level, leaves the pool's
 * settings as it found them, and neither counts nor kills the process's threads. Any other gets a process of its own.
 */

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from 'node:test';
import { spec } from 'node:test/reporters';
import { fileURLToPath } from 'node:url';

const FOLDER = fileURLToPath(new URL('.', import.meta.url));
/** These go first, after the groups, so that no core is left idle at the end. */
const LONG_FILES = /\b(resources|examples|lock|serializability|concurrent-readers|pool)\.test\.js$/;
/** A process that takes this long has hung, and is stopped and named. */
const HUNG_MS = 600_000;

const textOf = (path) => readFileSync(path, 'utf8');
const filesIn = (folder, ending) =>
  readdirSync(join(FOLDER, folder))
    .filter((name) => name.endsWith(ending))
    .map((name) => join(FOLDER, folder, name));

function everyTest() {
  const groups = filesIn('groups', '.js');
  const grouped = groups.flatMap((group) =>
    [...textOf(group).matchAll(/^import '\.\.\/(.+)';$/gm)].map(([, name]) => join(FOLDER, name)),
  );
  const alone = filesIn('.', '.test.js').filter((path) => !grouped.includes(path));
  return [...groups, ...alone.sort((a, b) => LONG_FILES.test(b) - LONG_FILES.test(a))];
}

function slowTests() {
  process.env.TRIALS = 'full';
  const withTrials = filesIn('.', '.test.js').filter((path) => textOf(path).includes('support/trials.js'));
  return [...filesIn('slow', '.test.js'), ...withTrials];
}

// No test uses TLS, and each of several hundred processes would parse these as it starts.
delete process.env.NODE_EXTRA_CA_CERTS;

const isSlow = process.argv.includes('--slow');
run(isSlow ? { files: slowTests(), concurrency: 1 } : { files: everyTest(), concurrency: 2, timeout: HUNG_MS })
  .on('test:fail', ({ todo }) => {
    if (!todo) process.exitCode = 1;
  })
  .compose(new spec())
  .pipe(process.stdout);
