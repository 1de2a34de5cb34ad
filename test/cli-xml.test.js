// One pass through the commands. slow/cli-xml.test.js has their options and failures.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fails, output, runningStore, succeeds } from './support/cli.js';
import { scratchDirectory } from './support/store.js';

test('xml imports a folder past a bad file, indexes, queries and exports it, and dump warns of it', async (t) => {
  const { directory } = await runningStore(t);
  const xml = (command, ...rest) => ['xml', command, directory, ...rest];
  const folder = scratchDirectory();
  const files = { 'a.xml': '<book year="1980"/>', 'b.xml': '<book>', 'c.xml': '<book year="1961"/>' };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  await fails(1, /b\.xml at line 1.*\nImported 2 documents into "main" from 2 of 3 files/, xml('import', folder));
  await succeeds(xml('index', 'year', '--on', '@year', '--type', 'number'));
  assert.equal(await output(xml('query', '//@year', '--index', 'year', '-H')), 'c.xml\t1961\na.xml\t1980\n');
  assert.equal(await output(xml('export', 'a.xml')), '<book year="1980"/>\n');
  assert.match((await succeeds(['dump', directory])).err, /leaves out the XML collection "main"/);
});
