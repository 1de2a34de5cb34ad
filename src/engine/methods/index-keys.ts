/** The keys that a record has in an index. */

import { isUint8Array } from 'node:util/types';
import { isMsgpackObject, msgpackField } from '../../codecs/index.js';
import { compareSlices, Slice } from '../../common/bytes.js';
import { invalid, SpindleError } from '../../common/errors.js';
import { MAX_INDEX_KEYS } from '../../common/limits.js';
import { beginPiece, endPiece } from '../../common/pieces.js';
import type { IndexLink } from './definition.js';
import { decode, type Schema } from './schema.js';

const UNREAD: unique symbol = Symbol('unread');
const parsedPaths = new WeakMap<IndexLink, string[][]>();
const encodedPaths = new WeakMap<readonly string[], Slice[]>();

/** A primary record. Its value is decoded once for all the field paths that look into it. */
export class Source {
  private decoded: unknown = UNREAD;

  constructor(
    readonly schema: Schema,
    readonly key: Slice,
    readonly data: Slice,
  ) {}

  get value(): unknown {
    if (this.decoded === UNREAD) this.decoded = this.freshValue();
    return this.decoded;
  }

  /** For code that may change it. */
  freshValue(): unknown {
    return decode(this.schema.valueCodec, this.data);
  }
}

export function linkOf(index: Schema): IndexLink {
  return index.definition.index as IndexLink;
}

export function pathsOf(link: IndexLink): string[][] {
  let paths = parsedPaths.get(link);
  if (paths === undefined) {
    paths = [link.paths ?? []].flat().map((path) => path.split('.'));
    parsedPaths.set(link, paths);
  }
  return paths;
}

export function isContainer(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !isUint8Array(value);
}

/** Whether a step of a path goes into each item of `value`, not into `value` itself. */
export function spreads(value: unknown, step: string): value is unknown[] {
  return Array.isArray(value) && !/^\d+$/.test(step);
}

/** Adds what a path leads to. An array at its end, or on its way, gives a key for each item. */
export function collect(value: unknown, path: readonly string[], depth: number, found: unknown[]): unknown[] {
  if (depth === path.length) {
    if (!Array.isArray(value)) return value === undefined || value === null ? found : pushed(found, value);
    for (const item of value) if (item !== undefined && item !== null) found.push(item);
  } else if (spreads(value, path[depth])) {
    for (const item of value) collect(item, path, depth, found);
  } else if (isContainer(value) && Object.hasOwn(value, path[depth])) {
    collect(value[path[depth]], path, depth + 1, found);
  }
  return found;
}

/** Goes down through encoded objects for as long as it can, and decodes only what it finds there. */
export function valuesAt(source: Source, path: readonly string[]): unknown[] {
  const { definition, valueCodec } = source.schema;
  if (definition.values !== 'msgpack') return collect(source.value, path, 0, []);
  let names = encodedPaths.get(path);
  if (names === undefined) {
    names = path.map((step) => Slice.ofText(step));
    encodedPaths.set(path, names);
  }
  let item: Slice | undefined = source.data;
  let depth = 0;
  while (item !== undefined && depth < path.length && isMsgpackObject(item)) item = msgpackField(item, names[depth++]);
  return item === undefined ? [] : collect(depth === 0 ? source.value : decode(valueCodec, item), path, depth, []);
}

function pushed(items: unknown[], item: unknown): unknown[] {
  items.push(item);
  return items;
}

function checkCount(count: number): void {
  if (count <= MAX_INDEX_KEYS) return;
  throw new SpindleError('SPINDLE_LIMIT', `The record has ${count} keys, and the limit is ${MAX_INDEX_KEYS}`);
}

function rawKeys(index: Schema, source: Source): unknown[] {
  const link = linkOf(index);
  if (link.paths === undefined) {
    const value = source.freshValue();
    const key = decode(source.schema.keyCodec, source.key);
    // A secondary database's function takes its arguments in Berkeley DB's order.
    const extract = index.functionFor('extract');
    return collect(link.hidden ? extract(value, key) : extract(key, value), [], 0, []);
  }
  const paths = pathsOf(link);
  if (typeof link.paths === 'string') return valuesAt(source, paths[0]);
  const parts = paths.map((path) => valuesAt(source, path));
  checkCount(parts.reduce((count, part) => count * part.length, 1));
  if (parts.some((part) => part.length === 0)) return [];
  return parts.reduce<unknown[][]>((keys, part) => keys.flatMap((key) => part.map((item) => [...key, item])), [[]]);
}

/** Bytes may be given as a string, as everywhere in `spindledb/bdb`. */
export function encodeResult(schema: Schema, what: 'keys' | 'values', result: unknown): Slice {
  const isText = typeof result === 'string' && ['binary', 'custom'].includes(schema.definition[what]);
  (what === 'keys' ? schema.keyCodec : schema.valueCodec).write(beginPiece(), isText ? Buffer.from(result) : result);
  return endPiece();
}

/** In the order of their bytes, each once. */
export function indexKeys(index: Schema, source: Source): Slice[] {
  const raw = rawKeys(index, source);
  try {
    checkCount(raw.length);
    const keys = raw.map((key) => encodeResult(index, 'keys', key));
    for (const key of keys) index.checkKey(key);
    if (keys.length < 2) return keys;
    return keys.sort(compareSlices).filter((key, at) => at === 0 || compareSlices(key, keys[at - 1]) !== 0);
  } catch (error) {
    if (!(error instanceof SpindleError)) throw invalid('An index function gave a key that cannot be read', error);
    const message = `The record cannot go into the index ${JSON.stringify(linkOf(index).name)}. ${error.message}`;
    throw new SpindleError(error.code, message);
  }
}
