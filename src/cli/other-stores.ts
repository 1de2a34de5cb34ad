/** Turns the stores of classic-level and lmdb into dumps. Their own packages read them, from the user's project. */

import { existsSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { KEY_CODECS, VALUE_CODECS } from '../codecs/index.js';
import { ByteWriter } from '../common/byte-writer.js';
import { describeKey, invalid, messageOf, SpindleError } from '../common/errors.js';
import { toTaggedJson } from '../interchange/tagged-json.js';

export type OtherStore = 'level' | 'lmdb';

interface Level {
  open(): Promise<void>;
  iterator(): { nextv(count: number): Promise<[Buffer, Buffer][]> };
  close(): Promise<void>;
}

interface Lmdb {
  getKeys(): Iterable<unknown>;
  getBinary(key: unknown): Buffer | undefined;
  get(key: unknown): unknown;
  getRange(): Iterable<{ key: unknown; value: unknown }>;
  openDB(options: object): Lmdb;
  close(): Promise<void>;
}

const CHUNK_RECORDS = 1000;
const CHUNK_BYTES = 2 ** 18;
/** LMDB lists a named database in the root one, with a record of this size that has its flags. */
const LISTING_BYTES = 48;
const LISTING_FLAGS_AT = 4;
const SORTED_DUPLICATES = 4;
const MAX_DATABASES = 4096;

export function detectStore(path: string): OtherStore | undefined {
  if (existsSync(join(path, 'CURRENT'))) return 'level';
  return existsSync(join(path, 'data.mdb')) || (path.endsWith('.mdb') && existsSync(path)) ? 'lmdb' : undefined;
}

function packageOf<T>(name: string): T {
  try {
    return createRequire(join(process.cwd(), '_'))(name);
  } catch (cause) {
    throw invalid(`Reading that store needs the package ${name}. Run this where it is installed`, cause);
  }
}

/** `options` are for the package's own opening. */
export async function* dumpOf(kind: OtherStore, path: string, options: object): AsyncGenerator<Buffer> {
  if (!existsSync(path)) throw new SpindleError('SPINDLE_NOT_FOUND', `There is no store at ${path}`);
  let chunk = '';
  for await (const text of kind === 'level' ? levelDump(path, options) : lmdbDump(path, options)) {
    chunk += text;
    if (chunk.length < CHUNK_BYTES) continue;
    yield Buffer.from(chunk);
    chunk = '';
  }
  yield Buffer.from(chunk);
}

async function* levelDump(path: string, options: object): AsyncGenerator<string> {
  const { ClassicLevel } = packageOf<{ ClassicLevel: new (path: string, options: object) => Level }>('classic-level');
  const db = new ClassicLevel(path, {
    ...options,
    createIfMissing: false,
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
  });
  try {
    await db.open().catch((error) => {
      throw invalid(`classic-level cannot open ${path}: ${messageOf(error.cause ?? error)}`, error);
    });
    const iterator = db.iterator();
    yield 'VERSION=3\nformat=bytevalue\ntype=btree\nHEADER=END\n';
    for (let entries = await iterator.nextv(1); entries.length > 0; entries = await iterator.nextv(CHUNK_RECORDS)) {
      yield entries.map(([key, value]) => ` ${key.toString('hex')}\n ${value.toString('hex')}\n`).join('');
    }
    yield 'DATA=END\n';
  } finally {
    await db.close();
  }
}

async function* lmdbDump(path: string, options: object): AsyncGenerator<string> {
  const { open } = packageOf<{ open(options: object): Lmdb }>('lmdb');
  const root = open({ maxDbs: MAX_DATABASES, ...options, path, noSubdir: statSync(path).isFile(), readOnly: true });
  try {
    const listed = listedIn(root);
    let headings = 0;
    yield '{"spindle":1}\n';
    for (const key of root.getKeys()) {
      if (!listed.has(key)) yield `${headings++ === 0 ? heading('main', false) : ''}${line(key, root.get(key))}`;
    }
    for (const [name, dupSort] of listed) {
      yield heading(name as string, dupSort);
      for (const { key, value } of root.openDB({ ...options, name, dupSort }).getRange()) yield line(key, value);
    }
    yield '{"end":true}\n';
  } finally {
    await root.close();
  }
}

/** The named databases, and whether each has duplicates. */
function listedIn(root: Lmdb): Map<unknown, boolean> {
  const listed = new Map<unknown, boolean>();
  for (const name of root.getKeys()) {
    // A listing's key ends in a NUL, which reading it as a key drops.
    const listing = typeof name === 'string' ? root.getBinary(Buffer.from(`${name}\0`)) : undefined;
    if (listing?.length !== LISTING_BYTES) continue;
    listed.set(name, (listing.readUInt16LE(LISTING_FLAGS_AT) & SORTED_DUPLICATES) !== 0);
  }
  return listed;
}

function heading(database: string, hasDuplicates: boolean): string {
  const settings = {
    type: 'btree',
    keys: 'ordered',
    values: 'msgpack',
    duplicates: hasDuplicates ? 'ordered' : undefined,
  };
  return `${JSON.stringify({ database, ...settings })}\n`;
}

const scratch = new ByteWriter(2 ** 12);

function line(key: unknown, value: unknown): string {
  try {
    // JSON would drop without a word what these refuse.
    KEY_CODECS.ordered.write(scratch.reset(), key);
    VALUE_CODECS.msgpack.write(scratch.reset(), value);
  } catch (cause) {
    throw invalid(`The record ${describeKey(key)} cannot be stored: ${messageOf(cause)}`, cause);
  }
  return `{"key":${toTaggedJson(key)},"value":${toTaggedJson(value)}}\n`;
}
