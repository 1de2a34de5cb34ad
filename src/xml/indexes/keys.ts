/** Reads an index's keys for the application. */

import { invalid } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { fromBytes } from '../../common/strings.js';
import { NUMBER_BYTES } from '../store/format.js';
import { soundsOf } from '../xpath/words.js';
import { type Index, type Part, SUBJECT_SLOT } from './catalog.js';
import {
  type Bounds,
  type Bytes,
  type Carried,
  decodePart,
  encodeNumber,
  encodeStart,
  encodeText,
  idIn,
  isCut,
  KEYED,
  MISSING,
  NOTES,
  OVERSIZED,
  PRESENT,
  splitHead,
  UNKEYED,
  withPrefix,
  type XmlKeyValue,
} from './format.js';
import { markerOf } from './notes.js';
import type { KeyBatch, KeySelection, KeysOrder, XmlIndexEntry } from './orders.js';
import { type Edge, type IndexScanner, ranksOf, type Stretch } from './scan.js';
import type { Span } from './tree.js';

const KEYS_BETWEEN_YIELDS = 256;
const MAX_BATCH_BYTES = 2 ** 19;

/** A value that the user gives goes the way that a node's does. */
function encodeValue(part: Part, value: XmlKeyValue, isStart: boolean): Bytes {
  const { type, fold, characters, path } = part;
  const expected = type === 'number' ? 'number' : type === 'presence' ? 'boolean' : 'string';
  if (isStart && (expected !== 'string' || typeof value !== 'string')) throw invalid('A prefix must end in a text');
  if (value === null) return MISSING;
  if (typeof value !== expected) {
    const wanted = expected === 'boolean' ? 'true' : `a ${expected}`;
    throw invalid(`The part ${JSON.stringify(path)} has keys of the type ${type}, so a bound must be ${wanted}`);
  }
  if (typeof value !== 'string') return value === true ? PRESENT : encodeNumber(value);
  const text = fold?.(value) ?? value;
  return (isStart ? encodeStart : encodeText)(type === 'metaphone' ? soundsOf(text)[0] : text, characters);
}

function stretchOf({ parts }: Index, { key, prefix, gt, gte, lt, lte }: KeySelection['bounds']): Stretch {
  const encode = (values: readonly XmlKeyValue[] = [], endsInStart = false): Bytes[] => {
    if (values.length > parts.length) throw invalid(`A bound has ${values.length} values, for ${parts.length} parts`);
    return values.map((value, at) => encodeValue(parts[at], value, endsInStart && at === values.length - 1));
  };
  const edge = (values: readonly XmlKeyValue[] | undefined, isAfter: boolean): Edge => ({
    parts: encode(values ?? key ?? prefix?.slice(0, -1)),
    isAfter,
  });
  const common = encode(key ?? prefix, prefix !== undefined).join('');
  return {
    bounds: [common === '' ? KEYED : withPrefix(common)],
    start: edge(gt ?? gte, gt !== undefined),
    end: edge(lt ?? lte, lt === undefined),
  };
}

function spansOf(scanner: IndexScanner, { bounds, reverse, oversized }: KeySelection, last?: Bytes): Iterable<Span> {
  scanner.use().tree.note(NOTES);
  if (!oversized) return scanner.spans(stretchOf(scanner.index, bounds), reverse, last);
  let rest: Bounds = UNKEYED;
  if (last !== undefined) rest = reverse ? [UNKEYED[0], last] : [`${last}\0`, UNKEYED[1]];
  scanner.tree.note(rest);
  return [scanner.tree.spanOf(rest)];
}

function decodeEntry(index: Index, key: Bytes, value: Bytes): XmlIndexEntry {
  const tail = index.tailOf(key);
  const data: Carried[] = value.length > NUMBER_BYTES ? JSON.parse(fromBytes(value.slice(NUMBER_BYTES))) : [];
  return {
    document: idIn(key, tail),
    node: idIn(key, tail, SUBJECT_SLOT),
    parts: (key[0] === OVERSIZED ? [] : splitHead(key.slice(0, tail))).map((part, at) => ({
      value: decodePart(part),
      node: idIn(key, tail, index.parts[at].slot) || undefined,
      truncated: isCut(part),
    })),
    data: data.map((each) => ({ value: each?.[1] ?? null, node: each?.[0], truncated: each?.[2] ?? false })),
  };
}

function isWanted({ index, notes }: IndexScanner, selection: KeySelection, key: Bytes): boolean {
  const document = idIn(key, index.tailOf(key));
  return document === (selection.document ?? document) && markerOf(notes, document) === undefined;
}

export function* readKeys(scanner: IndexScanner, order: KeysOrder): Steps<KeyBatch> {
  const { tree, index } = scanner;
  const entries: XmlIndexEntry[] = [];
  let [seen, bytes] = [0, 0];
  for (const rank of ranksOf(spansOf(scanner, order, order.last), order.reverse)) {
    if (++seen % KEYS_BETWEEN_YIELDS === 0) yield;
    if (rank === undefined) continue;
    const key = tree.keyAt(rank);
    if (!isWanted(scanner, order, key)) continue;
    const value = tree.valueAt(rank);
    bytes += key.length + value.length;
    if (entries.push(decodeEntry(index, key, value)) >= order.limit || bytes > MAX_BATCH_BYTES) {
      return { entries, last: key };
    }
  }
  return { entries, last: undefined };
}

export function* countKeys(scanner: IndexScanner, selection: KeySelection): Steps<number> {
  const countsAll = selection.document === undefined && scanner.notes.markers.length === 0;
  let count = 0;
  for (const [from, to] of spansOf(scanner, selection)) {
    if (countsAll) count += to - from;
    for (let rank = countsAll ? to : from; rank < to; rank++) {
      if (isWanted(scanner, selection, scanner.tree.keyAt(rank))) count++;
      if (rank % KEYS_BETWEEN_YIELDS === 0) yield;
    }
    yield;
  }
  return count;
}
