/** The docs' shell samples, with the installed command. A comment in one is what its line prints. */

import assert from 'node:assert/strict';
import { mkdtempSync, renameSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test } from 'node:test';
import { samplesByPage } from '../support/samples.js';
import { node, PROJECT, run } from './project.js';

/** What a page takes its reader to have. */
const SCENES = {
  async 'docs/adapters.md'(cwd) {
    await node(['old-stores.cjs', cwd]);
    renameSync(join(cwd, 'level'), join(cwd, 'leveldb'));
  },
};
/** Offline, npx can only run what is installed. */
const env = {
  PATH: [join(PROJECT, 'node_modules/.bin'), process.env.PATH].join(delimiter),
  npm_config_offline: 'true',
};

for (const [page, samples] of samplesByPage('sh')) {
  test(`the shell samples in ${page} run, one after another`, { skip: process.platform === 'win32' }, async (t) => {
    const cwd = mkdtempSync(join(PROJECT, 'samples-'));
    t.after(() => rmSync(cwd, { recursive: true, force: true }));
    await SCENES[page]?.(cwd);
    const script = samples.join('');
    const printed = await run('bash', ['-e', '-o', 'pipefail', '-c', script], { cwd, env });
    for (const [, result] of script.matchAll(/ # (.*)/g)) assert.ok(printed.includes(result), `${result}\n${printed}`);
  });
}
