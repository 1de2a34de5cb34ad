import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
/** Made by run.js. */
export const { PROJECT } = process.env;
export const TARBALL = join(PROJECT, 'spindledb.tgz');
/** A program that has not ended by then has left a handle open, or hangs. */
const TIMEOUT_MS = 600_000;

export function emptyFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'spindle-app-'));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs a program, by default in the project, and gives all that it printed. Rejects with that unless it exits with 0. */
export function run(command, args, { cwd = PROJECT, input, env } = {}) {
  const { NODE_TEST_CONTEXT, ...inherited } = process.env;
  const PATH = [join(cwd, 'node_modules/.bin'), inherited.PATH].join(delimiter);
  const child = spawn(command, args, { cwd, timeout: TIMEOUT_MS, env: { ...inherited, NO_COLOR: '1', PATH, ...env } });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
  child.stdin.end(input);
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      if (code === 0) resolve(output);
      else reject(new Error(`${command} ${args.join(' ')} ended with ${signal ?? code}:\n${output.slice(-6000)}`));
    });
  });
}

export const node = (args, options) => run(process.execPath, args, options);
