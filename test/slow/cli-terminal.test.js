import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { PROGRAM } from '../support/cli.js';
import { scratchDirectory } from '../support/store.js';

const hasScript = /util-linux/.test(spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout ?? '');
const SPINDLE = 'spindle() { "$NODE" "$PROGRAM" "$@"; }';
const env = { ...process.env, NODE: process.execPath, PROGRAM, SHELL: '/bin/sh', TERM: 'xterm' };

/** Runs a line of shell on a real terminal, and types one answer at each prompt. */
async function onTerminal(cwd, line, answers) {
  const child = spawn('script', ['--quiet', '--return', '--command', `${SPINDLE}; ${line}`, '/dev/null'], { cwd, env });
  let screen = '';
  child.stdout.on('data', (data) => {
    screen += data;
    if (screen.endsWith(': ') && answers.length > 0) child.stdin.write(answers.shift());
  });
  const [status] = await once(child, 'close');
  return { status, screen };
}

test('a password is typed without echo, also while standard input is a pipe', { skip: !hasScript }, async () => {
  const cwd = scratchDirectory();
  assert.deepEqual(await onTerminal(cwd, 'printf hi | spindle put data k - --encrypt', ['sécrex\x7ft\r', 'sécret\r']), {
    status: 0,
    screen: 'New password: \r\nOnce more: \r\n',
  });
  assert.deepEqual(await onTerminal(cwd, 'spindle get data k', ['séc\x03']), {
    status: 1,
    screen: 'Password for data: \r\nspindle: Interrupted\r\n',
  });
  const piped = 'SPINDLE_PASSWORD=sécret spindle backup -q data - | spindle restore -q copy - && spindle get copy k';
  assert.deepEqual(await onTerminal(cwd, piped, ['wrong\r', 'sécret\r', 'sécret\r']), {
    status: 0,
    screen: 'Password for the backup: \r\nThat is not it. Password: \r\nPassword for copy: \r\nhi\r\n',
  });
});
