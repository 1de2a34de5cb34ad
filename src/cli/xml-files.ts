/** The files that `spindle xml import` reads, and the names that their documents get. */

import { accessSync, constants, createReadStream, readFileSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename, relative, sep } from 'node:path';
import { ioError, SpindleError } from '../common/errors.js';
import type { XmlSource } from '../xml/index.js';
import { MAX_SOURCE_IN_ONE_WRITE } from '../xml/limits.js';
import { UsageError } from './failure.js';
import { filesAt, sourceOf } from './files.js';
import type { Shell } from './shell.js';

export interface FileOptions {
  name?: string;
  prefix?: string;
  extensions?: string[];
  split?: string;
}

export interface XmlFile {
  readonly path: string;
  /** None for a pipe, and where the file is split. */
  readonly name: string | undefined;
  /** Unknown for a pipe. */
  readonly size: number | undefined;
}

const CHUNK_BYTES = 2 ** 18;

const withoutGz = (name: string): string => name.replace(/(?<=[^/])\.gz$/i, '');

async function fileAt(path: string, name: string): Promise<XmlFile> {
  const found = await stat(path).catch((error) => Promise.reject(ioError(`read ${path}`, error)));
  return found.isFile()
    ? { path, name: withoutGz(name), size: found.size }
    : { path, name: undefined, size: undefined };
}

async function xmlFilesAt(given: string, extensions: readonly string[]): Promise<XmlFile[]> {
  if (given === '-') return [{ path: given, name: undefined, size: undefined }];
  const paths = await filesAt(given);
  if (paths.length === 1 && relative(given, paths[0]) === '') return [await fileAt(given, basename(given))];
  const endings = extensions.map((extension) => `.${extension.replace(/^\./, '').toLowerCase()}`);
  const wanted = paths.filter((path) => endings.some((ending) => withoutGz(path).toLowerCase().endsWith(ending)));
  if (wanted.length > 0)
    return Promise.all(wanted.map((path) => fileAt(path, relative(given, path).replaceAll(sep, '/'))));
  const message = `The folder ${given} has no file that ends in ${endings.join(' or ')}. Give others with --extensions`;
  throw new SpindleError('SPINDLE_NOT_FOUND', message);
}

/** Finds them all at once, so that a wrong path is noticed before anything is stored. */
export async function xmlFilesIn(shell: Shell, paths: readonly string[], options: FileOptions): Promise<XmlFile[]> {
  const { name, prefix = '', extensions = ['xml'], split } = options;
  if (paths.filter((path) => path === '-').length > 1) throw new UsageError('Standard input can be read only once');
  if (paths.includes('-')) sourceOf(shell, '-');
  const found: XmlFile[][] = [];
  for (const path of paths) found.push(await xmlFilesAt(path, extensions));
  const files = found.flat();
  if (split !== undefined) return files.map((file) => ({ ...file, name: undefined }));
  if (name !== undefined && files.length > 1)
    throw new UsageError(`--name is for one file, and there are ${files.length}`);
  const seen = new Map<string, string>();
  return files.map((file) => {
    const own = name ?? file.name;
    if (own === undefined) return file;
    const other = seen.get(own);
    if (other !== undefined) {
      const clash = `${other} and ${file.path} would both be called ${JSON.stringify(prefix + own)}`;
      throw new UsageError(`${clash}. Give a folder that holds both, or import each with a --prefix`);
    }
    seen.set(own, file.path);
    return { ...file, name: prefix + own };
  });
}

/** A small file is read whole, since it then takes one write and no job. `onRead` hears of each chunk of the others. */
export function contentOf(shell: Shell, { path, size }: XmlFile, onRead: (bytes: number) => void): XmlSource {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const source = sourceOf(shell, path);
    for await (const chunk of typeof source === 'string'
      ? createReadStream(source, { highWaterMark: CHUNK_BYTES })
      : source) {
      yield chunk;
      onRead(chunk.length);
    }
  }
  if (size !== undefined && size <= MAX_SOURCE_IN_ONE_WRITE) return readFileSync(path);
  // A job would report this as it does a fault of the store.
  if (path !== '-') accessSync(path, constants.R_OK);
  return chunks();
}
