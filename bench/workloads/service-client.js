/**
 * The process that calls the service of service.js, at the port that is its argument, for as many milliseconds as each
 * message says. A latency counts from when the request was due, so a stall is charged for every request it holds up.
 */

import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { atSteadyRate, percentile } from '../measure.js';

const TRIVIAL_PER_SECOND = 250;
const BUSY_CALLERS = 4;

const port = Number(process.argv[2]);
const agent = new Agent({ keepAlive: true });

async function call(path) {
  const [response] = await once(get({ host: '127.0.0.1', port, path, agent }), 'response');
  const body = await text(response);
  if (response.statusCode !== 200 || body !== path) throw new Error(`${path} gave ${response.statusCode}: ${body}`);
}

async function latencyOf(dueAt) {
  await call('/trivial');
  return performance.now() - dueAt;
}

async function keepBusy(durationMs) {
  const start = performance.now();
  let calls = 0;
  const caller = async () => {
    for (; performance.now() - start < durationMs; calls++) await call('/busy');
  };
  await Promise.all(Array.from({ length: BUSY_CALLERS }, caller));
  return calls / ((performance.now() - start) / 1000);
}

process.on('message', async (durationMs) => {
  const [rate, latencies] = await Promise.all([
    keepBusy(durationMs),
    atSteadyRate(TRIVIAL_PER_SECOND, durationMs, latencyOf),
  ]);
  process.send({ rate, medianLatencyMs: percentile(latencies, 50), p99LatencyMs: percentile(latencies, 99) });
});
process.on('disconnect', () => process.exit());
