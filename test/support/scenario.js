import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

/** Only a process that hangs meets this. */
const TIMEOUT_MS = 120_000;

/** Starts one scenario of a script in test/fixtures, as a process. `ended` gives its exit and all that it printed. */
export function startScenario(script, ...args) {
  const path = fileURLToPath(new URL(`../fixtures/${script}.js`, import.meta.url));
  const child = spawn(process.execPath, [path, ...args], { timeout: TIMEOUT_MS, killSignal: 'SIGKILL' });
  const printed = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].on('data', (text) => {
      printed[name] += text;
    });
  }
  return { child, ended: once(child, 'close').then(([code, signal]) => ({ code, signal, ...printed })) };
}

/** Runs a scenario, which must end by itself, with code 0 and no warning. Gives what it printed. */
export async function runScenario(script, ...args) {
  const { stdout, ...end } = await startScenario(script, ...args).ended;
  assert.deepEqual(end, { code: 0, signal: null, stderr: '' });
  return stdout.trim();
}

export async function until(condition) {
  const deadline = Date.now() + TIMEOUT_MS;
  while (!(await condition())) {
    assert.ok(Date.now() < deadline, `It never came true: ${condition}`);
    await sleep(1);
  }
}
