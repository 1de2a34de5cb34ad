// What libdb 5.3 answered to some random calls. `npm run oracle` makes the full comparison, and records these.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { describe, RECORDED, replay, traceFile } from './oracle/replay.js';
import { Spindle } from './oracle/spindle.js';

const read = (name) =>
  readFileSync(traceFile(name), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

for (const name of RECORDED) {
  test(`${name} answers as libdb did`, async () => {
    const trace = read(name);
    const difference = await replay(trace, new Spindle());
    assert.equal(difference && describe(trace, difference), undefined);
  });
}

test('the comparison notices a different answer', async () => {
  const trace = read('btree-dup');
  const at = trace.findLastIndex(([, answer]) => answer.data !== undefined);
  trace[at][1].data += '!';
  assert.equal((await replay(trace, new Spindle())).at, at);
});
