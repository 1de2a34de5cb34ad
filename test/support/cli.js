import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { open } from 'spindledb';
// A second copy of the library, with a pool of its own. So it meets the tests' handles as another process would.
import { main } from '../../dist/src/cli/main.js';
import { scratchDirectory } from './store.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const PROGRAM = join(ROOT, JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).bin.spindle);

function collector(terminal, onWrite) {
  const chunks = [];
  const write = (chunk, _, done) => {
    chunks.push(Buffer.from(chunk));
    void Promise.resolve(onWrite?.(chunk)).then(done, done);
  };
  return Object.assign(new Writable({ write }), { chunks }, terminal && { isTTY: true, columns: 80 });
}

/**
 * Runs a command line in this process. `answers` are typed at the password prompts. A write waits for `onOutput`,
 * and fails if that gives an error.
 */
export async function spindle(argv, { input = [], terminal, env = {}, answers, signal, onOutput } = {}) {
  const stdout = collector(terminal, onOutput);
  const stderr = collector(terminal);
  const questions = [];
  const askPassword = answers && (async (question) => answers[questions.push(question) - 1]);
  const stdin = Readable.from(typeof input === 'string' ? Buffer.from(input) : input, { objectMode: false });
  const io = { stdin, stdout, stderr, env, askPassword, signal: signal ?? new AbortController().signal };
  const status = await main(argv, io);
  const bytes = Buffer.concat(stdout.chunks);
  return { status, bytes, out: String(bytes), err: String(Buffer.concat(stderr.chunks)), questions };
}

export async function succeeds(argv, options) {
  const result = await spindle(argv, options);
  assert.equal(result.status, 0, result.err);
  return result;
}

export const output = async (argv, options) => (await succeeds(argv, options)).out;
export const json = async (argv, options) => JSON.parse(await output([...argv, '--json'], options));

export async function fails(status, message, argv, options) {
  const result = await spindle(argv, options);
  assert.match(result.err, message);
  assert.deepEqual([result.status, result.out], [status, '']);
}

/** A path with nothing at it. */
export const newPath = () => join(scratchDirectory(), 'store');

/** A store that stays open and shared, as a running program's does, until the test ends. */
export async function runningStore(t, options) {
  const directory = newPath();
  const env = await open(directory, { shared: true, ...options });
  t.after(() => env.close());
  return { directory, env };
}

/** The real program, as a process. */
export function start(argv) {
  return spawn(process.execPath, [PROGRAM, ...argv], { env: { ...process.env, SPINDLE_PASSWORD: '' } });
}

export async function finish(child) {
  const [[status], bytes, err] = await Promise.all([once(child, 'close'), buffer(child.stdout), text(child.stderr)]);
  return { status, bytes, err };
}
