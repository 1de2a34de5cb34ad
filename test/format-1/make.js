/**
 * Makes the archives that test/format-1.test.js opens. Those of a release are never made again, since they stand for
 * the stores that its users have. So this refuses to replace them, unless it is given `--overwrite`.
 */

import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { createWriteStream, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { Change, ChangeReader } from '../../dist/src/engine/log/redo-format.js';
import { SegmentReader } from '../../dist/src/engine/log/segment-reader.js';
import { pack } from './archive.js';

// The package takes its clock as it loads. A deadline that was set with this one stopped is past on any date.
const realClock = Date.now;
let stoppedAt;
Date.now = () => stoppedAt ?? realClock();
const { open } = await import('spindledb');
const { ENCRYPTED, PLAIN, writeRound } = await import('./stores.js');
const STORES = { PLAIN, ENCRYPTED };

async function writeAndCrash({ options, features, logFolder }, folder) {
  const directory = join(folder, 'store');
  const logDirectory = logFolder && join(directory, logFolder);
  const first = await open(directory, { ...options, keepLogs: true, logDirectory });
  await writeRound(features, { env: first, folder }, 1);
  await first.close();

  const env = await open(directory, options);
  const full = await env.backup(join(folder, 'full.backup'));
  await writeRound(features, { env, folder }, 2);
  await env.backup(join(folder, 'incremental.backup'), { since: full });
  if (options.password === undefined) await pipeline(env.dump(), createWriteStream(join(folder, 'dump.jsonl')));

  await writeRound(features, { env, folder }, 3);
  if (options.password === undefined) await leaveLooseEnds(env);
  process.kill(process.pid, 'SIGKILL');
}

/** A stream that has not finished, and a record that has expired but is not yet removed. */
async function leaveLooseEnds(env) {
  const stream = (await env.database('large')).createWriteStream('unfinished');
  await new Promise((resolve) => stream.write(Buffer.alloc(600_000), resolve));
  const expiring = await env.database('expiring');
  stoppedAt = Date.UTC(2001, 0);
  const put = expiring.put('expired', 'in 2001', { ttl: 1 });
  stoppedAt = undefined;
  put.wait();
}

/** The codes of the changes in a log file. */
function changesIn(path) {
  const bytes = readFileSync(path);
  const read = (target, at, length, position) => bytes.copy(target, at, position, position + length);
  const codes = new Set();
  for (const { payload } of new SegmentReader({ path, read, size: () => bytes.length }).chain()) {
    for (const changes = new ChangeReader().open(payload); changes.next(); ) codes.add(changes.change);
  }
  return codes;
}

/** A checkpoint or the reaper might have come before the kill. */
async function assertIsAsMeant(directory) {
  const env = await open(directory, { readOnly: true });
  assert.equal((await (await env.database('expiring')).stats()).records, 7);
  assert.deepEqual(changesIn((await env.logs()).at(-1).path), new Set(Object.values(Change)));
  await env.close();
}

const [argument, folder] = process.argv.slice(2);
if (Object.hasOwn(STORES, argument)) await writeAndCrash(STORES[argument], folder);

if (argument !== '--overwrite' && Object.values(STORES).some(({ archive }) => existsSync(archive))) {
  console.error('The archives exist. Pass --overwrite only if format 1 has not been released.');
  process.exit(1);
}
for (const [name, store] of Object.entries(STORES)) {
  const folder = mkdtempSync(join(tmpdir(), 'spindle-format-'));
  try {
    const { signal } = spawnSync(process.execPath, [fileURLToPath(import.meta.url), name, folder], {
      stdio: 'inherit',
    });
    assert.equal(signal, 'SIGKILL');
    if (store === PLAIN) await assertIsAsMeant(join(folder, 'store'));
    pack(folder, store.archive);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
