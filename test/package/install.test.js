import assert from 'node:assert/strict';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { CHECKOUT, emptyFolder, node, PROJECT, run, TARBALL } from './project.js';

const [, README_EXAMPLE] = /^```js\n(.*?)^```/ms.exec(readFileSync(join(CHECKOUT, 'README.md'), 'utf8'));

async function tryInstalling(t, ...args) {
  const cwd = emptyFolder(t);
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  writeFileSync(join(cwd, 'example.mjs'), README_EXAMPLE);
  await run('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', ...args], { cwd });
  await node(['example.mjs'], { cwd });
  await run('spindle', ['put', 'store', 'key', 'value'], { cwd });
  assert.match(await run('spindle', ['get', 'store', 'key'], { cwd }), /value/);
}

test("the tarball runs the README's example and the command", (t) => tryInstalling(t, TARBALL));

test('so it does with no scripts and nothing optional', (t) =>
  tryInstalling(t, '--ignore-scripts', '--omit=optional', TARBALL));

test('so does the last commit, installed from its git URL', (t) => tryInstalling(t, `git+${pathToFileURL(CHECKOUT)}`));

test('publint and are-the-types-wrong find nothing', async () => {
  assert.match(await run('publint', ['run', '--strict', '--level=warning', TARBALL]), /All good/);
  assert.match(await run('attw', [TARBALL]), /No problems found/);
});

test('key and value types flow through ranges, indexes and transactions, as ES modules and as CommonJS', async () => {
  copyFileSync(join(PROJECT, 'types.mts'), join(PROJECT, 'types.cts'));
  const flags = ['--noEmit', '--strict', '--module', 'node16', '--target', 'es2022', '--types', 'node'];
  assert.equal(await run('tsc', [...flags, 'types.mts', 'types.cts']), '');
});

test('every public name has a doc comment, and can be imported', async () =>
  assert.equal(await node(['undocumented.cjs']), ''));
