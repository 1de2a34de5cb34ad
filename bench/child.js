/**
 * The process that runs one job for one store. Its argument is the job as JSON. It answers in JSON lines, the last of
 * which has the results as `{ workload: { figure: number } }`.
 */

import { writeSync } from 'node:fs';
import { importStore } from './stores/index.js';

/** Only the one in use is imported, so that `startup` finds none of Node's modules loaded for it. */
const JOB_FILES = {
  throughput: 'throughput',
  apart: 'throughput',
  loadUntilKilled: 'recovery',
  reopen: 'recovery',
  takeover: 'recovery',
  memory: 'memory',
  startup: 'startup',
};

const MESSAGE_DESCRIPTOR = 3;

/** Synchronous, because some stores never let the event loop turn, and a killed process flushes nothing. */
function tell(message) {
  writeSync(MESSAGE_DESCRIPTOR, `${JSON.stringify(message)}\n`);
}

const { job, store, ...settings } = JSON.parse(process.argv[2]);
const { [job]: run } = await import(`./jobs/${JOB_FILES[job]}.js`);
const beforeImport = performance.now();
tell(await run(await importStore(store), { ...settings, beforeImport }, tell));
