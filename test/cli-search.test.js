import assert from 'node:assert/strict';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fails, json, newPath, output, succeeds } from './support/cli.js';
import { scratchDirectory } from './support/store.js';

test('search indexes a folder of text, again without doubles, and answers queries', async () => {
  const [store, folder] = [newPath(), scratchDirectory()];
  mkdirSync(join(folder, 'deep'));
  writeFileSync(join(folder, 'deep/a.txt'), 'Threads share\nthe \x1b page cache');
  writeFileSync(join(folder, 'b.txt'), Buffer.from('\ufeffOne thread', 'utf16le'));
  writeFileSync(join(folder, 'c.bin'), Buffer.of(1, 0, 2));
  const { err } = await succeeds(['search', 'index', store, folder, folder, '--language', 'english']);
  assert.match(err, /Skipped: .*c\.bin is not text.*Indexed 4 documents in "main"/s);
  const found = await succeeds(['search', 'query', store, '"page cache"', 'AND', 'threading', 'OR', 'shair']);
  assert.match(found.out, /^\d\.\d{3}\t.*a\.txt\tThreads share the \\x1b page cache\n$/);
  assert.match(found.err, /^1 document found\. Did you mean: .* OR share\n$/);
  assert.equal((await json(['search', 'query', store, 'thread'])).total, 2);
  await fails(1, /no search index called "other"/, ['search', 'query', store, 'a', '--index', 'other']);
});

test('search indexes JSON Lines by their fields, values and keys', async () => {
  const store = newPath();
  const posts = [2019, 2020, 2021].map((year) => ({
    slug: `p${year}`,
    title: 'cache',
    by: { name: 'ada' },
    year,
    tags: ['x'],
  }));
  const input = posts.map((post) => `${JSON.stringify(post)}\r\n`).join('');
  const index = ['search', 'index', store, '-', '--format', 'jsonl'];
  await fails(1, /ENOENT/, ['search', 'index', store, join(scratchDirectory(), 'absent')]);
  assert.equal(existsSync(store), false);
  await succeeds([...index, '--key', 'slug', '--fields', 'title:3,by.name', '--values', 'year,tags'], { input });
  const options = ['--where', 'year>2019', '--where', 'tags=x', '--sort', 'year', '--reverse', '--facets', 'tags'];
  assert.match(
    await output(['search', 'query', store, 'by.name:ada', ...options]),
    /^\S+\tp2021\tada\n\S+\tp2020\tada\ntags\tx\t2\n$/,
  );
  await fails(2, /earlier --where/, ['search', 'query', store, 'a', '--where', 'tags=x', '--where', 'tags=y']);
  await fails(1, /Line 2 of - cannot be indexed/, index, { input: '{"a":"b"}\n{"a"' });
  await fails(2, /are for JSON Lines/, ['search', 'index', store, '-', '--key', 'slug']);
});

test('search names the line that it cannot index, and rounds no number', async () => {
  const index = ['search', 'index', newPath(), '-', '--format', 'jsonl'];
  await fails(1, /Line 1 of .* 9007199254740993 would lose digits/, index, { input: '{"id":9007199254740993}' });
  await fails(1, /Line 3 of .* "by" must be a string/, [...index, '--values', 'by'], { input: '{}\n\n{"by":{}}' });
  await fails(1, /Line 1 of .* one whole object/, index, { input: '[\n{}\n]' });
  const input = ['{}\r', '{}\r', '\n\ufeff{}'].map((part) => Buffer.from(part));
  assert.equal((await json(index, { input })).documents, 3);
});
