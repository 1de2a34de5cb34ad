import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { CHECKOUT, emptyFolder, node, PROJECT, run } from './project.js';

const WORKED = /^still here\n$/;

const esbuild = (entry, outfile, ...flags) =>
  run('esbuild', [entry, '--bundle', '--platform=node', `--outfile=${outfile}`, '--log-level=warning', ...flags]);

function webpack(entry, folder, settings = {}) {
  const config = { entry, target: 'node', mode: 'production', output: { path: join(PROJECT, folder) }, ...settings };
  config.output = { ...config.output, filename: 'main.cjs', chunkFilename: '[id].cjs' };
  const report = "(error, stats) => process.stdout.write(String(error ?? stats.toString('errors-warnings')))";
  return node(['--eval', `require('webpack')(${JSON.stringify(config)}, ${report})`]);
}

for (const [entry, outfile, ...flags] of [
  ['bundled.mjs', 'out/esbuild/a.mjs', '--format=esm'],
  ['bundled.mjs', 'out/esbuild/b.cjs', '--minify'],
  ['requires.cjs', 'out/esbuild/c.cjs'],
  ['bundled.mjs', 'out/esbuild/d.mjs', '--format=esm', '--external:spindledb'],
]) {
  test(`esbuild ${entry} ${flags.join(' ')}`, async (t) => {
    assert.equal(await esbuild(entry, outfile, ...flags), '');
    assert.match(await node([join(PROJECT, outfile)], { cwd: emptyFolder(t) }), WORKED);
  });
}

for (const [name, settings] of Object.entries({
  'no configuration': {},
  externals: { externals: { spindledb: 'commonjs spindledb' } },
})) {
  test(`webpack with ${name}`, async (t) => {
    const folder = `out/webpack/${name}`;
    assert.equal(await webpack('./bundled.mjs', folder, settings), 'webpack compiled successfully');
    assert.match(await node([join(PROJECT, folder, 'main.cjs')], { cwd: emptyFolder(t) }), WORKED);
  });
}

test('a bundle without the package, or beside another release, says what to do', async (t) => {
  const cwd = emptyFolder(t);
  await esbuild('bundled.mjs', join(cwd, 'app.cjs'));
  const { message } = await node(['app.cjs'], { cwd }).catch((error) => error);
  assert.match(message, /SpindleError: .*worker file .* cannot be found/);
  const manual = readFileSync(join(CHECKOUT, 'docs/hosts.md'), 'utf8');
  for (const line of ['--external:spindledb', "externals: { spindledb: 'commonjs spindledb' }"]) {
    assert.ok(message.includes(line) && manual.includes(line), line);
  }
  const other = join(cwd, 'node_modules/spindledb');
  mkdirSync(other, { recursive: true });
  symlinkSync(join(PROJECT, 'node_modules/spindledb/dist'), join(other, 'dist'));
  writeFileSync(join(other, 'package.json'), '{ "version": "0.0.1" }');
  await assert.rejects(node(['app.cjs'], { cwd }), /is of 0\.0\.1.*--external:spindledb/);
});
