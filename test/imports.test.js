import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { test } from 'node:test';

const ROOT = new URL('../', import.meta.url);

/** What each part may load beside itself and `src/common`. Imports of types alone load nothing, and are free. */
const MAY_LOAD = {
  'src/index.ts': ['src/api/', 'src/requests/'],
  'src/bdb/': ['src/api/', 'src/requests/', 'src/protocol/', 'src/codecs/', 'src/engine/storage/files.js'],
  'src/adapters/': ['src/api/', 'src/requests/', 'src/protocol/', 'src/codecs/'],
  'src/cli/': [
    'src/search/api/open.js',
    'src/search/common/',
    'src/xml/api/',
    'src/xml/limits.js',
    'src/xml/xpath/comparison-rules.js',
    'src/xml/xpath/conversions.js',
    'src/interchange/tagged-json.js',
    'src/api/',
    'src/codecs/index.js',
    'src/lock/index.js',
    'src/engine/storage/',
    'src/engine/cache/pager.js',
    'src/engine/txn/system-trees.js',
  ],
  'src/api/': [
    'src/requests/',
    'src/protocol/',
    'src/codecs/',
    'src/lock/index.js',
    // The engine's read path, and the names of its files.
    'src/engine/store.js',
    'src/engine/btree/lookup.js',
    'src/engine/btree/tree-root.js',
    'src/engine/cache/pager.js',
    'src/engine/monitoring/tally.js',
    'src/engine/txn/system-trees.js',
    'src/engine/storage/files.js',
    'src/engine/storage/node-storage.js',
  ],
  'src/requests/': ['src/protocol/'],
  'workers/': ['src/server/', 'src/protocol/'],
  'src/server/': [
    'src/search/layer.js',
    'src/xml/layer.js',
    'src/xml/xpath/words.js',
    'src/xml/jobs/',
    'src/interchange/',
    'src/protocol/',
    'src/engine/',
    'src/lock/index.js',
  ],
  'src/protocol/': [],
  // Indexes look into values, and users' functions are given them decoded.
  'src/engine/': ['src/codecs/index.js'],
  'src/xml/read/': [],
  'src/xml/objects/': ['src/xml/read/'],
  'src/xml/index.ts': ['src/xml/api/'],
  'src/xml/api/': [
    'src/xml/read/events.js',
    'src/xml/xpath/limits.js',
    'src/xml/indexes/definition.js',
    'src/xml/xpath/comparison-rules.js',
    'src/api/',
    'src/requests/',
    'src/protocol/',
    'src/xml/limits.js',
    'src/xml/read/limits.js',
    'src/xml/objects/from-object.js',
  ],
  'src/xml/jobs/source.ts': ['src/interchange/'],
  'src/xml/': ['src/engine/', 'src/codecs/'],
  'src/interchange/': ['src/codecs/', 'src/xml/objects/records.js', 'src/engine/methods/definition.js'],
  'src/search/index.ts': ['src/search/api/', 'src/search/common/'],
  'src/search/api/': ['src/search/common/', 'src/api/', 'src/requests/', 'src/protocol/', 'src/codecs/'],
  'src/search/common/': ['src/codecs/'],
  'src/search/': ['src/engine/', 'src/codecs/'],
  'src/codecs/': [],
  'src/lock/': [],
  'src/common/': [],
};

const sources = ['src', 'workers']
  .flatMap((top) => readdirSync(new URL(top, ROOT), { recursive: true }).map((name) => `${top}/${name}`))
  .filter((path) => path.endsWith('.ts'))
  .map((path) => ({ path: path.replaceAll('\\', '/'), text: readFileSync(new URL(path, ROOT), 'utf8') }));

/** The files that a source loads as it is loaded itself. */
function loadedBy({ path, text }) {
  return [...text.matchAll(/^(?:import|export) (?!type )[^;']*'(\.[^']+)\.js'/gm)].map(
    ([, specifier]) => `${posix.join(posix.dirname(path), specifier)}.ts`,
  );
}

test('no file loads itself, by any way round', () => {
  const loads = new Map(sources.map((source) => [source.path, loadedBy(source)]));
  const cleared = new Set();
  function visit(path, way) {
    if (cleared.has(path)) return;
    assert.ok(!way.includes(path), [...way.slice(way.indexOf(path)), path].join(' loads '));
    for (const next of loads.get(path)) visit(next, [...way, path]);
    cleared.add(path);
  }
  for (const path of loads.keys()) visit(path, []);
});

test('imports point down only', () => {
  const wrong = sources.flatMap(({ path, text }) => {
    const part = Object.keys(MAY_LOAD).find((start) => path.startsWith(start));
    if (part === undefined) return `${path} belongs to no known part`;
    const allowed = [part, 'src/common/', ...MAY_LOAD[part]];
    return [...text.matchAll(/(?:^(?:import|export) (?!type )[^;']*|\bimport\()'(\.[^']+)'/gm)]
      .map(([, specifier]) => posix.join(posix.dirname(path), specifier))
      .filter((target) => !allowed.some((start) => target.startsWith(start)))
      .map((target) => `${path} loads ${target}`);
  });
  assert.deepEqual(wrong, []);
});

test('the engine knows nothing of promises, and only one of its files of the file system', () => {
  const engine = sources.filter(({ path }) => path.startsWith('src/engine/'));
  const matching = (pattern) => engine.filter(({ text }) => pattern.test(text)).map(({ path }) => path);
  assert.deepEqual(matching(/\bPromise\b|\basync |node:worker_threads/), []);
  assert.deepEqual(matching(/'node:fs/), ['src/engine/storage/node-storage.ts']);
});
