/**
 * Tries the package as users get it. It packs the checkout, installs that and the tools of ./package.json in a
 * temporary project, and runs ./*.test.js against it. Arguments pick some of those by name. With PROJECT=folder the
 * project is kept there, and the next run reuses its tools.
 */

import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const HERE = fileURLToPath(new URL('.', import.meta.url));
const project = process.env.PROJECT ?? mkdtempSync(join(tmpdir(), 'spindle-package-'));
const npm = (cwd, ...args) =>
  execFileSync('npm', [...args, '--no-audit', '--no-fund', '--loglevel=error'], { cwd, encoding: 'utf8' });

try {
  mkdirSync(project, { recursive: true });
  for (const name of ['package.json', 'package-lock.json']) cpSync(join(HERE, name), join(project, name));
  cpSync(join(HERE, 'apps'), project, { recursive: true });
  if (!existsSync(join(project, 'node_modules'))) npm(project, 'ci', '--ignore-scripts');
  const packed = npm(join(HERE, '../..'), 'pack', '--pack-destination', project).trim().split('\n').at(-1);
  renameSync(join(project, packed), join(project, 'spindledb.tgz'));
  rmSync(join(project, 'node_modules/spindledb'), { recursive: true, force: true });
  npm(project, 'install', '--no-save', '--ignore-scripts', '--prefer-offline', './spindledb.tgz');

  const wanted = process.argv.slice(2);
  const files = readdirSync(HERE)
    .filter((name) => name.endsWith('.test.js') && (wanted.length === 0 || wanted.includes(name.split('.')[0])))
    .map((name) => join(HERE, name));
  const options = { stdio: 'inherit', env: { ...process.env, PROJECT: project } };
  const args = ['--test', '--test-reporter=spec', '--test-concurrency=2', ...files];
  process.exitCode = spawnSync(process.execPath, args, options).status ?? 1;
} finally {
  if (process.env.PROJECT === undefined) rmSync(project, { recursive: true, force: true });
}
