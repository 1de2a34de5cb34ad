#!/usr/bin/env node
/** The `spindle` program: `main`, joined to this process. */

import { fstatSync } from 'node:fs';
import { UsageError } from './failure.js';
import { main } from './main.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
/** Under `npx` or `timeout`, one signal arrives twice. */
const ECHO_MS = 500;

const interruption = new AbortController();

/** A later signal finds no listener, and ends the process at once. */
function interrupt(): void {
  interruption.abort();
  setTimeout(() => {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }, ECHO_MS).unref();
}
for (const signal of SIGNALS) process.on(signal, interrupt);

const { stdout, stderr, env } = process;
const askPassword = async (question: string): Promise<string | undefined> =>
  (await import('./terminal/prompt.js')).askSecret(question, interruption);

// Not awaited: lazily loaded modules may import this one, once they are joined, and would wait for it in turn.
void main(process.argv.slice(2), {
  get stdin() {
    // Node would give an empty stream, and `put` would store that.
    if (fstatSync(0).isDirectory()) throw new UsageError('Standard input is a directory');
    return process.stdin;
  },
  stdout,
  stderr,
  env,
  signal: interruption.signal,
  askPassword: stderr.isTTY ? askPassword : undefined,
}).then((status) => {
  process.exitCode = status;
  // A write that nobody reads would keep the process alive.
  if (interruption.signal.aborted) process.exit();
});
