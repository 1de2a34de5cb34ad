/**
 * Runs the package on runtimes that npm supplies. Each Node gets the whole of `npm test`. Bun and Deno get the program
 * that the hosts' tests use, and only a report. Arguments pick some: `npm run test:runtimes -- node@22 bun`.
 */

import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const PROGRAM = 'test/package/apps/imports.mjs';
const OTHERS = { bun: [PROGRAM], deno: ['run', '--allow-all', PROGRAM] };
const OTHERS_TIMEOUT_MS = 60_000;

const wanted = process.argv.length > 2 ? process.argv.slice(2) : ['node@20', 'node@22', 'node@24', 'bun', 'deno'];
for (const runtime of wanted) {
  const [name] = runtime.split('@');
  const folder = mkdtempSync(join(tmpdir(), 'spindle-runtime-'));
  try {
    execFileSync('npm', ['install', '--prefix', folder, '--no-audit', '--no-fund', '--loglevel=error', runtime]);
    const env = { ...process.env, PATH: [join(folder, 'node_modules/.bin'), process.env.PATH].join(delimiter) };
    const [version] = execFileSync(name, ['--version'], { env, encoding: 'utf8' }).split('\n');
    const timeout = name === 'node' ? undefined : OTHERS_TIMEOUT_MS;
    const { status } = spawnSync(name, OTHERS[name] ?? ['test/run.js'], {
      cwd: CHECKOUT,
      env,
      stdio: 'inherit',
      timeout,
    });
    console.log(`${name} ${version}: ${status === 0 ? 'passed' : 'failed'}`);
    if (status !== 0 && name === 'node') process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
