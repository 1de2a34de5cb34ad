import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open, SpindleError } from 'spindledb';

const directories = [];
process.on('exit', () => {
  for (const directory of directories) rmSync(directory, { recursive: true, force: true });
});

/** An empty directory that goes when the test file ends. */
export function scratchDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'spindle-test-'));
  directories.push(directory);
  return directory;
}

export async function assertVerifies(env) {
  assert.deepEqual(await env.verify(), { ok: true, problems: [] });
}

/** A new store with one database, which is verified and closed after the test. */
export async function freshStore(t, options, databaseOptions) {
  const directory = scratchDirectory();
  const env = await open(directory, options);
  t.after(async () => {
    try {
      await assertVerifies(env);
    } finally {
      await env.close();
    }
  });
  return { directory, env, db: await env.database('main', databaseOptions) };
}

/** For `assert.rejects` and `assert.throws`: a SpindleError with this code, whose message matches. */
export function failure(code, message = /./) {
  return (error) => {
    assert.ok(error instanceof SpindleError, error);
    assert.equal(error.code, `SPINDLE_${code}`, error.message);
    assert.match(error.message, message);
    return true;
  };
}

/** Opens a store that exists, gives what `use` makes of its database `main`, and verifies it. */
export async function inspect(directory, use, options) {
  const env = await open(directory, { create: false, ...options });
  try {
    const result = await use(await env.database('main'), env);
    await assertVerifies(env);
    return result;
  } finally {
    await env.close();
  }
}

/** A digest of each plain file in a directory, by name. */
export function fingerprint(directory) {
  const files = readdirSync(directory, { withFileTypes: true }).filter((entry) => entry.isFile());
  const digest = (name) =>
    createHash('sha1')
      .update(readFileSync(join(directory, name)))
      .digest('hex');
  return Object.fromEntries(files.map(({ name }) => [name, digest(name)]));
}
