/**
 * Joins the modules that `tsc` has compiled, since Node takes several times as long over two hundred files as over one.
 * Each entry point is replaced in place, and the code goes to a folder `joined`. What is reached only by `import()`
 * gets a file of its own there. The single modules stay, for the tests of internals.
 *
 * A pool thread's side becomes CommonJS, which spares each thread the start of the ES module loader. The calling side
 * is also written as CommonJS to dist/cjs, for hosts that cannot `require` an ES module.
 */

import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, extname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { parse } from 'acorn';

const DIST = resolve('dist');
const SOURCE = join(DIST, 'src');
const COMMONJS = join(DIST, 'cjs');
/** Apart from the joined ES modules, so that the single ones share their `SpindleError`. */
const ERRORS = join(SOURCE, 'common/errors.js');
const { exports, bin } = JSON.parse(readFileSync('package.json', 'utf8'));
const ENTRY_POINTS = Object.values(exports).flatMap((entry) => entry.default ?? []);

const pathFrom = (folder, path) => relative(folder, path).replaceAll(sep, '/');

/**
 * Comments and indentation are nearly half of what a starting thread would have to scan. Names and lines of code stay.
 * A single ellipsis would have V8 decode and keep the whole text at two bytes a character.
 */
function stripped(code, format) {
  const tokens = [];
  parse(code, { ecmaVersion: 'latest', sourceType: format === 'cjs' ? 'script' : 'module', onToken: tokens });
  const spaceFor = (gap) => (gap.includes('\n') ? '\n' : gap && ' ');
  const parts = tokens.map(
    ({ start, end }, index) => spaceFor(code.slice(tokens[index - 1]?.end, start)) + code.slice(start, end),
  );
  return parts.join('').replaceAll('…', '\\u2026');
}

/** One side of the rings. All that its first entry point loads at once goes into one file, which the rest share. */
function side({ entryPoints, base = DIST, dir = DIST, folder, format = 'es', entryName = '[name].js' }) {
  const paths = entryPoints.map((path) => resolve(path));
  const core = new Set([paths[0]]);
  const joining = {
    name: 'joining',
    resolveDynamicImport(specifier) {
      const start = specifier.quasis?.[0].value.raw ?? specifier.left?.value;
      if (start?.startsWith('.')) this.error(`import() needs a whole path, not one that is computed from "${start}"`);
    },
    buildEnd(error) {
      if (error) return;
      for (const id of core) for (const imported of this.getModuleInfo(id).importedIds) core.add(imported);
    },
    resolveImportMeta(_property, { moduleId }) {
      if (!moduleId.endsWith('installation.js')) this.error(`${moduleId} moves, so it cannot use import.meta`);
      return format === 'cjs' ? '__filename' : null;
    },
    renderChunk: (code, { name }) => (name === 'core' ? stripped(code, format) : null),
    generateBundle() {
      rmSync(dir === COMMONJS ? dir : join(dir, folder), { recursive: true, force: true });
    },
    writeBundle: dir === COMMONJS ? copyDeclarations : undefined,
  };
  const staysApart = (id) => (id === ERRORS && format === 'es') || !id.endsWith('.js');
  return {
    input: Object.fromEntries(paths.map((path) => [pathFrom(base, path).slice(0, -'.js'.length), path])),
    external: (id, _importer, isResolved) => (isResolved ? staysApart(id) : !id.startsWith('.') && !isAbsolute(id)),
    treeshake: false,
    preserveEntrySignatures: 'strict',
    plugins: [joining],
    output: {
      dir,
      format,
      entryFileNames: entryName,
      chunkFileNames: `${folder}/[name]${extname(entryName)}`,
      manualChunks: (id) => (core.has(id) && id !== paths[0] ? 'core' : undefined),
      paths: (id) => (isAbsolute(id) ? pathFrom(DIST, id) : id),
      hoistTransitiveImports: false,
      minifyInternalExports: false,
    },
  };
}

/** Under a package.json of their own, the same declarations describe CommonJS. */
function copyDeclarations() {
  writeFileSync(join(COMMONJS, 'package.json'), '{ "type": "commonjs" }\n');
  for (const name of readdirSync(SOURCE, { recursive: true }).filter((path) => path.endsWith('.d.ts'))) {
    mkdirSync(dirname(join(COMMONJS, name)), { recursive: true });
    writeFileSync(join(COMMONJS, name), readFileSync(join(SOURCE, name)));
  }
}

/** Node aborts the process if a thread is ended while it requires an ES module, and any package may be one. */
const requiresNoPackage = {
  name: 'requires-no-package',
  moduleParsed({ id, importedIds }) {
    const name = importedIds.find((imported) => !isAbsolute(imported) && !imported.startsWith('node:'));
    if (name !== undefined) this.error(`${id} must load ${name} by import() or requirePackage`);
  },
};

const poolThread = side({
  entryPoints: ['dist/workers/pool-thread.js'],
  entryName: 'workers/pool-entry.cjs',
  folder: 'workers/joined',
  format: 'cjs',
});

// In this order, since the last replaces the entry points that the one before reads.
export default [
  { ...poolThread, plugins: [...poolThread.plugins, requiresNoPackage] },
  side({ entryPoints: ENTRY_POINTS, base: SOURCE, dir: COMMONJS, folder: 'joined', format: 'cjs' }),
  side({ entryPoints: [...ENTRY_POINTS, ...Object.values(bin)], folder: 'src/joined' }),
];
