/**
 * Catalogues a folder into a store, reopens the store, and asks it some range questions.
 *
 *     npm start [folder]
 */

import { lstat, mkdtemp, readdir, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { extname, join, relative, resolve, sep } from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { type Database, type Environment, open } from 'spindledb';

interface FileRecord {
  size: number;
  modified: Date;
}

interface Catalogue {
  /** Path → what is known of the file. */
  files: Database<string, FileRecord>;
  /** Array keys sort by their first item, then their second, so these two are indexes. */
  bySize: Database<[size: number, path: string], null>;
  byExtension: Database<[extension: string, path: string], number>;
}

const FILES_AT_ONCE = 32;

async function openCatalogue(env: Environment): Promise<Catalogue> {
  return {
    files: await env.database('files'),
    bySize: await env.database('by size'),
    byExtension: await env.database('by extension'),
  };
}

/** Gives the folder's files, a few at a time. What vanishes or may not be read is left out, with a warning. */
async function* walk(root: string, folder = root): AsyncGenerator<[string, FileRecord][]> {
  const skip = (error: Error): undefined => void console.error(`Skipped: ${error.message}`);
  const entries = (await readdir(folder, { withFileTypes: true }).catch(skip)) ?? [];
  const paths = entries.filter((entry) => entry.isFile()).map((entry) => join(folder, entry.name));
  for (let first = 0; first < paths.length; first += FILES_AT_ONCE) {
    const described = paths.slice(first, first + FILES_AT_ONCE).map(async (path): Promise<[string, FileRecord][]> => {
      const found = await lstat(path).catch(skip);
      return found ? [[relative(root, path).split(sep).join('/'), { size: found.size, modified: found.mtime }]] : [];
    });
    yield (await Promise.all(described)).flat();
  }
  for (const entry of entries) if (entry.isDirectory()) yield* walk(root, join(folder, entry.name));
}

/** Each transaction keeps the three databases in step. The walk goes on while the last one commits. */
async function fill(env: Environment, folder: string): Promise<number> {
  const { files, bySize, byExtension } = await openCatalogue(env);
  const store = (found: [string, FileRecord][]): Promise<unknown> =>
    env.transaction((txn) =>
      Promise.all(
        found.flatMap(([path, file]) => [
          files.put(path, file, { txn }),
          bySize.put([file.size, path], null, { txn }),
          byExtension.put([extname(path).toLowerCase(), path], file.size, { txn }),
        ]),
      ),
    );
  const walker = walk(folder);
  const gather = async (): Promise<[string, FileRecord][]> => {
    const found: [string, FileRecord][] = [];
    for (let step = await walker.next(); !step.done; step = await walker.next()) {
      if (found.push(...step.value) >= FILES_AT_ONCE) break;
    }
    return found;
  };
  let count = 0;
  for (let found = await gather(); found.length > 0; [found] = await Promise.all([gather(), store(found)])) {
    count += found.length;
  }
  return count;
}

const number = (value: number): string => Math.round(value).toLocaleString('en');
/** A file's name may hold anything, escape sequences included. */
const printable = (text: string): string => text.replace(/\p{Cc}/gu, '?');

async function report({ files, bySize, byExtension }: Catalogue): Promise<void> {
  console.log('\nThe largest files:');
  for await (const [size, path] of bySize.range({ reverse: true, limit: 3 }).keys()) {
    console.log(`  ${number(size).padStart(13)} bytes  ${printable(path)}`);
  }
  const total = await files.count();
  const [median] = await bySize
    .range({ offset: total >> 1, limit: 1 })
    .keys()
    .toArray();
  console.log(`The median file has ${number(median?.[0] ?? 0)} bytes.`);
  console.log(`Files from 10 kB up to 100 kB: ${number(await bySize.count({ gte: [10_000], lt: [100_000] }))}`);

  let scriptBytes = 0;
  for await (const sizes of byExtension
    .range({ prefix: ['.js'] })
    .values()
    .batches()) {
    for (const size of sizes) scriptBytes += size;
  }
  console.log(
    `JavaScript files: ${number(await byExtension.count({ prefix: ['.js'] }))}, with ${number(scriptBytes)} bytes`,
  );
}

/** Looks every file up by its path, for at least a moment, and gives the look-ups made in a second. */
async function measureLookUps({ files }: Catalogue): Promise<number> {
  const paths = await files.range({ limit: 100_000 }).keys().toArray();
  const start = performance.now();
  let count = 0;
  while (paths.length > 0 && performance.now() - start < 300) {
    for (const path of paths) if ((await files.get(path)) === undefined) throw new Error(`${path} is missing`);
    count += paths.length;
  }
  return count / ((performance.now() - start) / 1000);
}

async function main(folder: string): Promise<void> {
  if (!(await stat(folder)).isDirectory()) throw new Error(`${folder} is not a folder`);
  const directory = await mkdtemp(join(tmpdir(), 'spindle-catalogue-'));
  let env = await open(directory);
  try {
    const delay = monitorEventLoopDelay({ resolution: 1 });
    delay.enable();
    const start = performance.now();
    const count = await fill(env, folder);
    const seconds = (performance.now() - start) / 1000;
    console.log(`Catalogued ${number(count)} files of ${printable(folder)} in ${seconds.toFixed(2)} s`);

    await env.close();
    env = await open(directory, { create: false });
    const catalogue = await openCatalogue(env);
    await report(catalogue);
    const lookUps = await measureLookUps(catalogue);
    const { ok, problems } = await env.verify();
    if (!ok) throw new Error(problems.join('\n'));

    console.log(`\nDurable writes, the walk included: ${number((3 * count) / seconds)} records a second`);
    console.log(`Awaited look-ups: ${number(lookUps)} a second`);
    console.log(`Event-loop delay, p99: ${(delay.percentile(99) / 1e6).toFixed(1)} ms`);
  } finally {
    await env.close();
    await rm(directory, { recursive: true });
  }
}

// npm runs scripts in the package's folder, and says in INIT_CWD where the user was.
const [folder] = process.argv.slice(2);
main(folder === undefined ? 'node_modules' : resolve(process.env.INIT_CWD ?? '', folder)).catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
