/**
 * Imports and exports real files, and compares each with its original in the canonical form that `xmllint` gives.
 * `npm run oracle:xml -- [files of each package]`. It needs Debian's libxml2-utils, shared-mime-info, iso-codes and
 * unicode-cldr-core. A file that xmllint refuses must be refused too.
 */

import { spawnSync } from 'node:child_process';
import { createReadStream, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from 'spindledb';
import { openXml } from 'spindledb/xml';

const FOLDERS = {
  'shared-mime-info': '/usr/share/mime',
  'iso-codes': '/usr/share/xml/iso-codes',
  'unicode-cldr-core': '/usr/share/unicode/cldr',
};
const limit = Number(process.argv[2] ?? Number.POSITIVE_INFINITY);
const directory = mkdtempSync(join(tmpdir(), 'spindle-oracle-'));
/** From here no file's external DTD can be found, so none adds its defaults. */
const nowhere = join(directory, 'a/b/c/d');

function canonical(input) {
  const run = spawnSync('xmllint', ['--nonet', '--c14n', '-'], { input, cwd: nowhere, maxBuffer: 2 ** 30 });
  if (run.error?.code === 'ENOENT') throw run.error;
  return run.status === 0 ? run.stdout : undefined;
}

function filesIn(folder) {
  const all = readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => path.endsWith('.xml') && statSync(path).isFile());
  const step = Math.max(Math.ceil(all.length / limit), 1);
  return all.sort().filter((_, index) => index % step === 0);
}

/** Every other file goes in and out as a stream. */
async function roundTrip(collection, path, asStream) {
  try {
    const id = await collection.add(asStream ? createReadStream(path) : readFileSync(path), { name: path });
    return asStream ? Buffer.concat(await collection.exportStream(id).toArray()) : await collection.export(id);
  } catch (error) {
    if (error.code === 'SPINDLE_PARSE') return undefined;
    throw error;
  }
}

mkdirSync(nowhere, { recursive: true });
const env = await open(join(directory, 'store'), { durability: 'none' });
const problems = [];
try {
  for (const [name, folder] of Object.entries(FOLDERS)) {
    const collection = await openXml(env, name);
    const counts = { equal: 0, 'refused by both': 0, different: 0 };
    for (const [index, path] of filesIn(folder).entries()) {
      const exported = await roundTrip(collection, path, index % 2 === 1);
      const expected = canonical(readFileSync(path));
      const isEqual = exported !== undefined && expected?.equals(canonical(exported) ?? Buffer.alloc(0));
      const outcome = isEqual ? 'equal' : (exported ?? expected) === undefined ? 'refused by both' : 'different';
      counts[outcome]++;
      if (outcome === 'different') problems.push(`${path} differs`);
    }
    if (counts.equal === 0) problems.push(`No file of ${name} was compared`);
    console.log(name, counts);
  }
  problems.push(...(await env.verify()).problems);
} finally {
  await env.close();
  rmSync(directory, { recursive: true });
}
for (const problem of problems) console.error(problem);
process.exitCode = problems.length === 0 ? 0 : 1;
