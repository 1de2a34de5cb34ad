/**
 * Joins the modules that `tsc` has compiled, since Node takes several times as long over two hundred files as over one.
 * Each entry point is replaced in place, and the code goes to a folder `joined`. What is reached only by `import()`
 * gets a file of its own there. The single modules stay, for the tests of internals.
 */

import { readFileSync, rmSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';

const DIST = resolve('dist');
/** Never joined, so that a thread has one `SpindleError` however it came by it. */
const ERRORS = join(DIST, 'src/common/errors.js');
const { exports, bin } = JSON.parse(readFileSync('package.json', 'utf8'));

const pathFrom = (folder, path) => relative(folder, path).replaceAll(sep, '/');
const scriptsIn = (field = {}) =>
  typeof field === 'string' ? [field].filter((path) => path.endsWith('.js')) : Object.values(field).flatMap(scriptsIn);

/** One side of the rings. All that its first entry point loads at once goes into one file, which the rest share. */
function side(folder, entryPoints) {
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
    // A module finds other files from where it was compiled to, wherever its code has gone.
    resolveImportMeta(property, { chunkId, moduleId }) {
      if (property !== 'url') this.error(`${moduleId} may use nothing of import.meta but its url`);
      return `new URL('./${pathFrom(dirname(join(DIST, chunkId)), moduleId)}', import.meta.url).href`;
    },
    generateBundle() {
      rmSync(join(DIST, folder), { recursive: true, force: true });
    },
  };
  return {
    input: Object.fromEntries(paths.map((path) => [pathFrom(DIST, path).slice(0, -'.js'.length), path])),
    external: (id, _importer, isResolved) =>
      isResolved ? id === ERRORS || !id.endsWith('.js') : !id.startsWith('.') && !isAbsolute(id),
    treeshake: false,
    preserveEntrySignatures: 'strict',
    plugins: [joining],
    output: {
      dir: DIST,
      chunkFileNames: `${folder}/[name].js`,
      manualChunks: (id) => (core.has(id) && id !== paths[0] ? 'core' : undefined),
      paths: (id) => (isAbsolute(id) ? pathFrom(DIST, id) : id),
      hoistTransitiveImports: false,
      minifyInternalExports: false,
    },
  };
}

export default [
  side('workers/joined', ['dist/workers/pool-thread.js']),
  side('src/joined', scriptsIn([exports['.'], exports, bin])),
];
