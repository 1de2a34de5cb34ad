// Plays the same random calls on libdb 5.3 and on spindledb/bdb, and fails at the first different answer.
//
//   npm run oracle -- [--calls 200000] [--seed N] [--only PATTERN] [--record]
//
// With --record it rewrites the traces that test/bdb-traces.test.js plays.

import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { CONFIGURATIONS } from './configurations.js';
import { record } from './recorder.js';
import { describe, RECORDED, replay, traceFile } from './replay.js';
import { Spindle } from './spindle.js';

const TRACE_CALLS = 1000;
const RECORDED_CALLS = 300;

const { values: options } = parseArgs({
  options: {
    calls: { type: 'string', default: '200000' },
    seed: { type: 'string', default: String(Math.floor(Math.random() * 2 ** 30)) },
    only: { type: 'string', default: '' },
    record: { type: 'boolean', default: false },
  },
});

async function compare() {
  const names = Object.keys(CONFIGURATIONS).filter((name) => name.match(options.only));
  if (names.length === 0) throw new Error(`No configuration matches ${options.only}`);
  const rounds = Math.ceil(Number(options.calls) / names.length / TRACE_CALLS);
  const statuses = {};
  let total = 0;
  console.log(`Seed ${options.seed}`);
  for (const name of names) {
    let agreed = 0;
    for (let seed = Number(options.seed); seed < Number(options.seed) + rounds; seed++) {
      const trace = await record(CONFIGURATIONS[name], seed, TRACE_CALLS);
      const difference = await replay(trace, new Spindle());
      if (difference) {
        console.log(
          `${describe(trace, difference)}\nTo repeat: npm run oracle -- --only '^${name}$' --seed ${seed} --calls 1`,
        );
        process.exitCode = 1;
        continue;
      }
      agreed += trace.length;
      for (const [, { status }] of trace) statuses[status] = (statuses[status] ?? 0) + 1;
    }
    console.log(`${name.padEnd(28)}${String(agreed).padStart(8)}`);
    total += agreed;
  }
  console.log(`${total} calls agreed${process.exitCode ? ', BUT SOME DID NOT' : ''}:`, statuses);
}

async function rewriteTraces() {
  for (const name of RECORDED) {
    const trace = await record(CONFIGURATIONS[name], Number(options.seed), RECORDED_CALLS);
    writeFileSync(traceFile(name), trace.map((entry) => `${JSON.stringify(entry)}\n`).join(''));
  }
}

await (options.record ? rewriteTraces() : compare());
