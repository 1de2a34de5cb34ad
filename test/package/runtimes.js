/**
 * Fetches other runtimes and runs the package on them. Each Node gets the whole of `npm test`. Bun and Deno get the
 * program that the hosts' tests use, and only a report. Arguments pick some: `npm run test:runtimes -- node@22 bun`.
 */

import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const PROGRAM = 'imports.mjs';
const OTHERS = { bun: [PROGRAM], deno: ['run', '--allow-all', PROGRAM] };
const OTHERS_TIMEOUT_MS = 60_000;

const install = (folder, ...args) =>
  execFileSync('npm', ['install', '--prefix', folder, '--no-audit', '--no-fund', '--loglevel=error', ...args]);

/** Gives the folder of its program. npm's `node` is not from Node's makers, so conda-forge's build comes first. */
function fetchRuntime(runtime, folder) {
  const [name, version = '*'] = runtime.split('@');
  if (name === 'node' && spawnSync('micromamba', ['--version']).status === 0) {
    const prefix = join(folder, 'conda');
    execFileSync('micromamba', ['create', '--yes', '--quiet', '-p', prefix, '-c', 'conda-forge', `nodejs=${version}`]);
    return join(prefix, 'bin');
  }
  install(folder, runtime);
  return join(folder, 'node_modules/.bin');
}

function tryOther(name, cwd, env) {
  install(cwd, '--install-links', CHECKOUT);
  cpSync(join(CHECKOUT, 'test/package/apps'), cwd, { recursive: true });
  const { status, stdout, stderr } = spawnSync(name, OTHERS[name], { cwd, env, timeout: OTHERS_TIMEOUT_MS });
  process.stderr.write(stderr);
  return { status: String(stdout) === 'still here\n' ? status : 1 };
}

const wanted = process.argv.length > 2 ? process.argv.slice(2) : ['node@20', 'node@22', 'node@24', 'bun', 'deno'];
for (const runtime of wanted) {
  const [name] = runtime.split('@');
  const folder = mkdtempSync(join(tmpdir(), 'spindle-runtime-'));
  try {
    const env = { ...process.env, PATH: [fetchRuntime(runtime, folder), process.env.PATH].join(delimiter) };
    const [version] = execFileSync(name, ['--version'], { env, encoding: 'utf8' }).split('\n');
    const { status } =
      name === 'node'
        ? spawnSync(name, ['test/run.js'], { cwd: CHECKOUT, env, stdio: 'inherit' })
        : tryOther(name, folder, env);
    console.log(`${name} ${version}: ${status === 0 ? 'passed' : 'failed'}`);
    if (status !== 0 && name === 'node') process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
