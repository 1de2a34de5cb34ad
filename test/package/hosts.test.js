import assert from 'node:assert/strict';
import { test } from 'node:test';
import { node, run } from './project.js';

const WORKED = /^still here\n$/;
const EXERCISE = "require('./exercise.cjs')(require('spindledb')).then(console.log)";
/** Without it, `require` takes the ES modules too. */
const AS_COMMONJS = process.features.require_module ? ['--no-experimental-require-module'] : [];

test('import and require both work', async () => {
  assert.match(await node(['imports.mjs']), WORKED);
  assert.match(await node(['requires.cjs']), WORKED);
  assert.match(await node([...AS_COMMONJS, 'requires.cjs']), WORKED);
});

test('every entry point has the same names either way', async () => {
  const script = `
    const entries = Object.keys(require('spindledb/package.json').exports).filter((name) => !name.endsWith('.json'));
    for (const name of entries.map((entry) => entry.replace('.', 'spindledb'))) {
      import(name).then((imported) => assert.deepEqual(Object.keys(require(name)).sort(), Object.keys(imported)));
    }`;
  assert.equal(await node([...AS_COMMONJS, '--input-type=commonjs', '--eval', script]), '');
});

test('node --eval, standard input and the REPL', async () => {
  assert.match(await node(['--eval', EXERCISE]), WORKED);
  assert.match(await node(['--input-type=module'], { input: "import './imports.mjs'" }), WORKED);
  const typed =
    "(await import('spindledb')).open(null).wait().database('a').wait().put(1, 2).wait() + ' in the REPL'\n";
  assert.match(await node(['--interactive'], { input: typed }), /true in the REPL/);
});

test('tsx', async () => assert.match(await run('tsx', ['typescript.ts']), WORKED));

test('node --test', async () => {
  for (const flags of [[], AS_COMMONJS]) {
    assert.match(await node([...flags, '--test', '--test-reporter=tap', 'host.node.cjs']), /# pass 2\n# fail 0/);
  }
});

for (const pool of ['threads', 'forks']) {
  test(`Vitest with ${pool}`, async () => {
    const output = await run('vitest', ['run', 'host', `--pool=${pool}`]);
    assert.match(output, /Tests +2 passed/);
    assert.doesNotMatch(output, /prevents .* from exiting|timed out/);
  });
}

test('Jest, which finds no open handle', async () => {
  const output = await run('jest', ['--testMatch', '**/*.jest.cjs', '--detectOpenHandles']);
  assert.match(output, /Tests: +2 passed, 2 total/);
  assert.doesNotMatch(output, /open handle|did not exit/);
});
