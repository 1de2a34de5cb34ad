const assert = require('node:assert/strict');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

/** Goes through the parts that depend on their host: threads, encodings, timers, streams and long jobs. */
module.exports = async function exercise({ open, SpindleError }) {
  const directory = mkdtempSync(join(tmpdir(), 'spindle-host-'));
  const env = await open(directory);
  try {
    const db = await env.database('things');
    await db.put(['a', 1], { bytes: new Uint8Array([1, 2]), at: new Date(5), list: [1n << 60n] });
    await db.put('brief', 'still here', { ttl: 60_000 });
    await env.transaction(async (txn) => db.put('count', ((await db.get('count', { txn })) ?? 0) + 1, { txn }));
    const { bytes, at, list } = await db.get(['a', 1]);
    assert.equal(`${[...bytes]} ${at.getTime()} ${list}`, `1,2 5 ${1n << 60n}`);
    assert.equal((await db.range().toArray()).length, 3);
    await assert.rejects(env.rename('absent', 'other'), (error) => error instanceof SpindleError);
    const jobs = await Promise.all([env.verify(), env.verify(), env.verify()]);
    assert.ok(jobs.every(({ ok }) => ok));
    const copy = await open(null);
    assert.equal((await copy.load(env.dump())).databases[0].records, 3);
    await copy.close();
    return await db.get('brief');
  } finally {
    await env.close();
    rmSync(directory, { recursive: true });
  }
};
