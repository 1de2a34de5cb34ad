import assert from 'node:assert/strict';
import { readFileSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Random } from './support/random.js';
import { trials } from './support/trials.js';
import {
  assertAccountsFor,
  busyStore,
  copyOf,
  DATA,
  destroy,
  edit,
  HEADERS,
  Kind,
  logsIn,
  pagesOf,
  Tree,
} from './support/wrecks.js';

const some = (random, pages, most) => Array.from({ length: 1 + random.below(most) }, () => random.pick(pages));

const newestCatalog = (pages) =>
  Math.max(...pages.filter(({ tree }) => tree === Tree.catalog).map(({ birth }) => birth));

/** Each is given the pages as they were before any damage. */
const DAMAGES = {
  headers: (directory) => destroy(directory, HEADERS),
  pages: (directory, pages, random) => destroy(directory, some(random, pages, 12)),
  branches: (directory, pages, random) =>
    destroy(
      directory,
      some(
        random,
        pages.filter(({ kind }) => kind === Kind.branch),
        6,
      ),
    ),
  system(directory, pages, random) {
    const { tree } = random.pick(pages.filter((page) => page.tree < Tree.first));
    const own = pages.filter((page) => page.tree === tree).sort((a, b) => b.birth - a.birth);
    destroy(directory, random.chance(0.5) ? own : own.slice(0, 1));
  },
  /** As when writes were lost, or went to the wrong place. */
  misplaced(directory, pages, random) {
    edit(join(directory, DATA), (bytes) => {
      for (const { page } of some(random, pages, 4)) bytes.set(random.pick(pages).bytes, page * 4096);
    });
  },
  stretch(directory, pages, random) {
    const start = random.below(pages.length);
    destroy(directory, pages.slice(start, start + 1 + random.below(40)));
  },
  log(directory, _, random) {
    for (const log of logsIn(directory)) {
      // The last write cannot be told from one that a crash tore.
      const used = readFileSync(log).findLastIndex((byte) => byte !== 0);
      if (random.chance(0.3)) rmSync(log);
      else edit(log, (bytes) => (bytes[random.below(used / 2)] ^= 1));
    }
  },
  truncation: (directory, pages, random) =>
    truncateSync(join(directory, DATA), (3 + random.below(pages.length)) * 4096 - random.below(2) * 100),
};

test('a sound store comes through whole, and after random damage all that is wrong or missing is reported', async (t) => {
  const random = Random.for(t);
  for (let stores = 0; stores < trials(1, 8); stores++) {
    const { closed, killed, model, commit } = await busyStore(random, { cacheSize: random.pick([1, 2 ** 22]) });
    for (const directory of [closed, killed]) {
      const { report, contents } = await assertAccountsFor(directory, model);
      assert.deepEqual([report.complete, contents], [true, model]);
      // Closing saves how the cache was used.
      assert.equal(report.commit, directory === closed ? commit + 1 : commit);
    }
    for (let trial = 0; trial < trials(4, 35); trial++) {
      const isKilled = random.chance(0.5);
      const directory = copyOf(isKilled ? killed : closed);
      const pages = pagesOf(directory);
      const names = Object.keys(DAMAGES);
      const first = random.pick(names);
      const chosen = names.filter((name) => name === first || random.chance(0.15));
      // Without headers nothing shows that there was a log.
      const damages = chosen.filter((name) => name !== 'log' || !chosen.includes('headers'));
      for (const name of damages) DAMAGES[name](directory, pages, random);
      // With neither header nor catalog left of the last state, the report can only doubt the store as a whole.
      const mayBeEarlier = damages.includes('headers') && newestCatalog(pagesOf(directory)) !== newestCatalog(pages);
      await assertAccountsFor(directory, model, { mayBeEarlier }).catch((cause) => {
        assert.fail(`${isKilled ? 'killed' : 'closed'}, ${damages}: ${cause.stack} ${cause.cause?.stack ?? ''}`);
      });
      rmSync(directory, { recursive: true });
    }
  }
});
