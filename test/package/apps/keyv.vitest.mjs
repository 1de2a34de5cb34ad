import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import suite, { keyvIteratorTests } from '@keyv/test-suite';
import Keyv from 'keyv';
import Keyv6 from 'keyv6';
import { SpindleKeyv } from 'spindledb/keyv';
import * as vitest from 'vitest';

const directory = mkdtempSync(join(tmpdir(), 'spindle-keyv-'));
const stores = [];
const store = () => stores[stores.push(new SpindleKeyv(directory)) - 1];

vitest.afterAll(async () => {
  for (const each of stores) await each.disconnect();
  rmSync(directory, { recursive: true });
});
suite(vitest, Keyv, store);
keyvIteratorTests(vitest, Keyv, store);

vitest.it('works with Keyv 6', async ({ expect }) => {
  const [one, two] = ['one', 'two'].map((namespace) => new Keyv6({ store: store(), namespace }));
  await one.setMany([
    { key: 'a', value: 1 },
    { key: 'b', value: 2, ttl: 60_000 },
  ]);
  await two.set('a', 'other');
  await two.clear();
  const pairs = [];
  for await (const pair of one.iterator()) pairs.push(pair);
  expect([pairs.sort(), await two.has('a'), await one.deleteMany(['a'])]).toEqual([
    [
      ['a', 1],
      ['b', 2],
    ],
    false,
    [true],
  ]);
});
