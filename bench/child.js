/** The process that runs one job for one store. Its argument is the job as JSON; it answers in JSON lines. */

import { writeSync } from 'node:fs';
import { apart, loadUntilKilled, memory, reopen, takeover, throughput } from './jobs.js';
import { importStore } from './stores/index.js';

const MESSAGE_DESCRIPTOR = 3;

/** Synchronous, because some stores never let the event loop turn, and a killed process flushes nothing. */
function tell(message) {
  writeSync(MESSAGE_DESCRIPTOR, `${JSON.stringify(message)}\n`);
}

const { job, store, ...settings } = JSON.parse(process.argv[2]);
const run = { throughput, apart, loadUntilKilled, reopen, takeover, memory }[job];
tell(await run(await importStore(store), settings, tell));
