/**
 * Has libdb make files in seeded configurations, and compares what Spindle reads in them with what db_dump does.
 * `npm run oracle:berkeley -- [files] [first seed]`
 */

import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readAll, summarize } from '../support/berkeley.js';
import { Random } from '../support/random.js';
import { dumpFile, failsVerification, makeFile } from './berkeley-tools.js';

function planDatabase(random, name) {
  const type = random.pick(['btree', 'btree', 'hash', 'hash', 'recno']);
  const plan = {
    name,
    type,
    steps: random.pick([0, 5, 300, 3000, 8000]),
    keys: random.pick([3, 100, 3000]),
    smallBytes: random.pick([4, 40, 200]),
    largeShare: random.pick([0, 0.01, 0.05]),
    deleteShare: random.pick([0, 0.2, 0.6]),
    hotShare: random.pick([0, 0.6]),
    leftDeleted: random.pick([0, 20]),
    hugeBytes: random.chance(0.05) ? random.below(3_000_000) : 0,
    afterwards: random.pick([undefined, undefined, 'compact', 'truncate', name && 'remove']),
  };
  if (type === 'recno') {
    const fixed = random.chance(0.4) && { recordLength: random.pick([1, 30, 700]), pad: random.pick([32, 46, 255]) };
    return { ...plan, flags: random.pick([[], ['RENUMBER']]), ...fixed };
  }
  const flags = random.pick([[], ['DUP'], ['DUPSORT'], type === 'btree' ? ['RECNUM'] : []]);
  if (type === 'hash')
    return { ...plan, flags, expectedKeys: random.pick([undefined, 50, 1000]), fillFactor: random.pick([0, 8, 40]) };
  // A long common prefix puts overflow keys into branches.
  return { ...plan, flags, prefixBytes: random.pick([0, 0, 300]), descending: !name && random.chance(0.1) };
}

function planFile(seed) {
  const random = new Random(seed);
  const names = random.chance(0.3) ? ['first', 'second', 'a third'].slice(random.below(3)) : [undefined];
  return {
    seed,
    pageSize: random.chance(0.4) ? 512 : 512 << random.below(8),
    bigEndian: random.chance(0.5),
    checksums: random.chance(0.4),
    transactions: random.chance(0.2),
    databases: names.map((name) => planDatabase(random, name)),
  };
}

const [files = 500, firstSeed = Math.floor(Math.random() * 2 ** 30)] = process.argv.slice(2).map(Number);
const directory = mkdtempSync(join(tmpdir(), 'spindle-berkeley-'));
const path = join(directory, 'made.db');
let records = 0;
let failures = 0;
let damaged = 0;
let skipped = 0;
for (let seed = firstSeed; seed < firstSeed + files; seed++) {
  const plan = planFile(seed);
  let expected;
  try {
    makeFile(path, plan);
    expected = summarize(dumpFile(path, plan.databases[0].name !== undefined));
  } catch (error) {
    // On a few hashes with duplicates, libdb or db_dump crashes or loops, which leaves nothing to compare with.
    skipped++;
    console.error(
      `seed ${seed}: libdb failed: ${String(error.stderr || error.message)
        .trim()
        .split('\n')
        .at(-1)}`,
    );
    continue;
  }
  try {
    assert.deepEqual(summarize(readAll(readFileSync(path))), expected);
    for (const { count } of expected) records += count;
  } catch (error) {
    // libdb 5.3 now and then frees the overflow pages of a hash's key that still has duplicates. db_dump then prints
    // whatever is there, and the right answer is a refusal.
    if (error.code === 'SPINDLE_PARSE' && failsVerification(path)) {
      damaged++;
      continue;
    }
    failures++;
    console.error(`seed ${seed}: ${JSON.stringify(plan)}\n${error.stderr ?? error.message}\n`);
  }
}
rmSync(directory, { recursive: true });
console.log(`${files} files from seed ${firstSeed}: ${records} records agree, and ${failures} files fail`);
if (damaged > 0) console.log(`libdb itself damaged ${damaged}, which both Spindle and db_verify refuse`);
if (skipped > 0) console.log(`${skipped} were skipped, because libdb failed`);
process.exitCode = failures === 0 && damaged + skipped <= files / 10 ? 0 : 1;
