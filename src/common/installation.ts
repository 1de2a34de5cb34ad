/**
 * Finds the installed package, whose files the pool's threads run. Code that a bundler has taken out of the package
 * looks for it from where the bundle lies, from the program's main script, and from the working directory.
 */

import { existsSync, readFileSync, realpathSync } from 'node:fs';
import Module from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SpindleError } from './errors.js';

/** That of package.json. Bundled code must not run with another release's threads. */
export const VERSION = '0.1.0';

const POOL_ENTRY = 'dist/workers/pool-entry.cjs';
/** The most folders between a module and the package's root. */
const MAX_DEPTH = 4;
const WAY_OUT =
  'Keep spindledb installed where the program runs, and out of the bundle: --external:spindledb for esbuild, ' +
  "externals: { spindledb: 'commonjs spindledb' } for webpack, serverExternalPackages: ['spindledb'] for Next.js";

let root: string | undefined;
let load: NodeJS.Require | undefined;

function ownPath(): string | undefined {
  // A bundler that writes CommonJS leaves it empty.
  const url: string | undefined = import.meta.url;
  if (url === undefined) return typeof __filename === 'string' ? __filename : undefined;
  return url.startsWith('file:') ? fileURLToPath(url) : url;
}

function* foldersAbove(path: string): Generator<string> {
  for (let folder = dirname(path), below = path; folder !== below; below = folder, folder = dirname(folder))
    yield folder;
}

function findRoot(): string {
  const own = ownPath();
  const hasThreads = (folder: string): boolean => existsSync(join(folder, POOL_ENTRY));
  const unbundled = own === undefined ? undefined : [...foldersAbove(own)].slice(0, MAX_DEPTH).find(hasThreads);
  if (unbundled !== undefined) return unbundled;
  const starts = [own, process.argv[1], join(process.cwd(), '_')].filter((path) => path !== undefined);
  const installed = starts
    .flatMap((path) => [...foldersAbove(path)])
    .map((folder) => join(folder, 'node_modules/spindledb'))
    .filter(hasThreads);
  const versionIn = (folder: string): string => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).version;
  const found = installed.find((folder) => versionIn(folder) === VERSION);
  if (found !== undefined) return realpathSync(found);
  const problem =
    installed.length === 0
      ? `The worker file spindledb/${POOL_ENTRY} cannot be found`
      : `The bundle holds spindledb ${VERSION}, and the worker file in ${installed[0]} is of ${versionIn(installed[0])}`;
  throw new SpindleError('SPINDLE_WORKER', `${problem}. ${WAY_OUT}`);
}

/** The file that a pool thread starts with. */
export function poolEntry(): string {
  root ??= findRoot();
  return join(root, POOL_ENTRY);
}

/**
 * Loads a dependency that is CommonJS. To `import` one, Node first compiles a lexer from WebAssembly, which costs more
 * than loading all of them. Never for an ES module: Node aborts if a thread is ended while it requires one.
 */
export function requirePackage<Exports>(name: string): Exports {
  // Reached in this way so that bundlers leave it alone: piscina, too, needs its own files.
  load ??= Reflect.get(Module, 'createRequire')(poolEntry()) as NodeJS.Require;
  return load(name);
}
