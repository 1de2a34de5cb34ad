import assert from 'node:assert/strict';
import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { open } from 'spindledb';
import { assertVerifies } from './support/store.js';
import {
  abortMidway,
  copyOf,
  DATA,
  destroy,
  edit,
  forge,
  HEADERS,
  Kind,
  once,
  pagesOf,
  plainStore,
  SMALL,
  Tree,
} from './support/wrecks.js';

const original = once(() => plainStore());

/** The problems of a copy that is damaged before it opens, or with `whileOpen` once its pages are in the cache. */
async function problemsAfter(damage, whileOpen = false) {
  const directory = copyOf(await original());
  const pages = pagesOf(directory);
  const find = (tree, kind, index = 0) => pages.filter((page) => page.tree === tree && page.kind === kind)[index];
  if (!whileOpen) damage(directory, find);
  const env = await open(directory, { ...SMALL, readOnly: true });
  try {
    if (whileOpen) {
      await (await env.database('main')).range().toArray();
      damage(directory, find);
    }
    const { ok, problems } = await env.verify();
    assert.equal(ok, false);
    return problems.join('\n');
  } finally {
    await env.close();
  }
}

test('verify names a damaged page of any kind, though the cache has a good copy', async () => {
  const kinds = [
    ...Object.values(Kind).map((kind) => [Tree.first, kind]),
    [Tree.catalog, Kind.leaf],
    [Tree.map, Kind.valueData],
  ];
  for (const [tree, kind] of kinds) {
    let place;
    const problems = await problemsAfter((directory) => {
      const { page } = pagesOf(directory)
        .filter((it) => it.tree === tree && it.kind === kind)
        .sort((a, b) => b.birth - a.birth)[0];
      place = `page ${page}: its checksum is wrong. Restore from a backup, or salvage`;
      destroy(directory, [{ page }]);
    }, true);
    assert.ok(problems.includes(place), problems);
  }
});

test('verify finds lost headers, misplaced pages and a file cut short', async () => {
  assert.match(await problemsAfter((directory) => destroy(directory, HEADERS.slice(1)), true), /header differ/);
  const zero = (directory) => edit(join(directory, DATA), (bytes) => bytes.fill(0, 0, 8192));
  assert.match(await problemsAfter(zero, true), /neither copy of the header/);
  const misplace = (directory, find) =>
    edit(join(directory, DATA), (bytes) =>
      bytes.set(find(Tree.first, Kind.leaf, 1).bytes, find(Tree.first, Kind.leaf).page * 4096),
    );
  assert.match(await problemsAfter(misplace), /it holds page \d+/);
  assert.match(
    await problemsAfter((directory) => truncateSync(join(directory, DATA), 20 * 4096), true),
    /the file ends before it/,
  );
});

test('verify finds headers that a checkpoint failed to replace', async () => {
  const directory = copyOf(await original());
  const old = readFileSync(join(directory, DATA)).subarray(0, 8192);
  const env = await open(directory, SMALL);
  await (await env.database('main')).delete(1);
  await env.checkpoint();
  edit(join(directory, DATA), (bytes) => bytes.set(old));
  assert.match((await env.verify()).problems.join(), /an earlier checkpoint/);
  await env.close();
});

test('verify finds what is wrong under a right checksum', async () => {
  const forged = (tree, kind, change) =>
    problemsAfter((directory, find) => forge(directory, find(tree, kind), (bytes) => change(bytes, find)));
  const inMap = (change) =>
    problemsAfter((directory, find) => {
      const map = pagesOf(directory)
        .filter(({ tree }) => tree === Tree.map)
        .sort((a, b) => b.birth - a.birth)[0];
      forge(directory, map, (bytes) => change(bytes.subarray(32), find, map));
    });
  assert.match(await forged(Tree.first, Kind.leaf, (bytes) => bytes.writeDoubleLE(1, 8)), /a write was lost/);
  assert.match(
    await forged(Tree.first, Kind.leaf, (bytes) => bytes.copy(bytes, 36, 32, 36)),
    /out of order|do not add up/,
  );
  assert.match(
    await forged(Tree.first, Kind.branch, (bytes) => bytes[bytes.readUInt16LE(32) + 16]++),
    /as many records/,
  );
  const flip = (bits, { page }) => (bits[page >> 3] ^= 1 << (page & 7));
  assert.match(await inMap((bits, find) => flip(bits, find(Tree.first, Kind.leaf))), /is in use, yet free/);
  assert.match(await inMap((bits, _, map) => flip(bits, map)), /has leaked|accounted for twice/);
  assert.match(
    await forged(Tree.first, Kind.leaf, (bytes) => bytes.write('X', bytes.lastIndexOf('tag '))),
    /"tag" is wrong: it lacks an entry/,
  );
});

test('verify reports progress, and can be aborted while it runs', async () => {
  const env = await open(await original(), { ...SMALL, readOnly: true });
  const seen = [];
  await env.verify({ onProgress: (progress) => seen.push(progress) });
  assert.equal(seen[0].phase, 'pages');
  assert.ok(seen[0].total > 30 && seen[0].done <= seen[0].total);
  assert.equal(seen.at(-1).phase, 'records');
  await abortMidway((options) => env.verify(options));
  await assertVerifies(env);
  await env.close();
});
