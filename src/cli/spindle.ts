#!/usr/bin/env node
/** The `spindle` program: `main`, joined to this process. */

import { main } from './main.js';

const interruption = new AbortController();
// Once only, so that a second signal ends the process at once.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => interruption.abort());

const { stdout, stderr, env } = process;
const askPassword = async (question: string): Promise<string | undefined> =>
  (await import('./terminal/prompt.js')).askSecret(question, interruption);

// Not awaited: lazily loaded modules may import this one, once they are joined, and would wait for it in turn.
void main(process.argv.slice(2), {
  get stdin() {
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
