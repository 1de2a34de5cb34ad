/** Tells of the holes in the user's terms: which database, and between which of its keys. */

import { describeKey } from '../../common/errors.js';
import { MAX_SALVAGE_RANGES } from '../../common/limits.js';
import type { Steps } from '../../common/progress.js';
import { pieceOf } from '../../common/strings.js';
import type { Definition } from '../methods/definition.js';
import { decode } from '../methods/schema.js';
import { COUNTERS_TREE, DEFINITIONS_TREE, NAMES_TREE, SEQUENCES_TREE } from '../txn/system-trees.js';
import { readDefinitions } from './definitions.js';
import type { SalvageRange } from './findings.js';
import { Hole, PAST_ALL_KEYS } from './holes.js';
import type { Site } from './site.js';
import type { Target } from './target.js';

const SEQUENCES_LOST = 'may have lost sequences, or have some that give out values again';

export function* reportLosses(site: Site): Steps {
  const { target, holes, findings } = site;
  if (holes.loses(NAMES_TREE) && holes.loses(DEFINITIONS_TREE))
    findings.add('lost', 'definition', undefined, 'Databases that were empty may have been lost');
  for (const system of [NAMES_TREE, DEFINITIONS_TREE, COUNTERS_TREE, SEQUENCES_TREE]) {
    if (holes.of(system).length === 0) continue;
    findings.add('notes', 'state', undefined, "Some of the store's own records about its databases were damaged");
  }
  const mayLackAnySequence = holes
    .of(SEQUENCES_TREE)
    .some(({ lower, upper, isRefilled }) => lower === '' && upper === PAST_ALL_KEYS && !isRefilled);
  if (mayLackAnySequence) findings.add('lost', 'sequences', undefined, `Any database ${SEQUENCES_LOST}`);
  for (const definition of readDefinitions(target).values()) {
    const { tree, blanks, type, renumber, index, layer } = definition;
    if (index !== undefined || (layer !== undefined && 'isDerived' in layer)) continue;
    for (const hole of fewEnough(holes.of(tree))) yield reportHole(site, definition, hole);
    if (blanks !== undefined && holes.of(blanks).length > 0)
      findings.add('stale', 'records', tree, 'may have lost or gained empty slots, which shifts its record numbers');
    if (!mayLackAnySequence && layer === undefined && holes.losesOf(SEQUENCES_TREE, tree))
      findings.add('lost', 'sequences', tree, SEQUENCES_LOST);
    const hasCounters = layer !== undefined || (type !== 'btree' && type !== 'hash' && !renumber);
    if (hasCounters && holes.losesOf(COUNTERS_TREE, tree))
      findings.add('lost', 'counters', tree, 'may give out the numbers of deleted records again');
  }
}

/** Joins the last ones into one. */
function fewEnough(holes: readonly Hole[]): readonly Hole[] {
  if (holes.length <= MAX_SALVAGE_RANGES) return holes;
  const rest = holes.slice(MAX_SALVAGE_RANGES - 1);
  const joined = new Hole(rest[0].lower, rest[0].lower, 0);
  for (const hole of rest) joined.join(hole);
  return [...holes.slice(0, MAX_SALVAGE_RANGES - 1), joined];
}

function reportHole({ target, findings }: Site, definition: Definition, hole: Hole): void {
  const { tree } = definition;
  const range = rangeOf(target, definition, hole);
  const where = describeRange(range) + (definition.renumber ? ', which shifts its record numbers' : '');
  const found = hole.current + hole.old;
  const details = (records: number | undefined): object => ({ ...(range && { range }), ...(records && { records }) });
  if (hole.isRefilled) {
    const text = `had damage above ${count(found)}${describeRange(range)}. All were found, and are very probably current`;
    findings.add('stale', 'records', tree, text, details(found));
    return;
  }
  const missing = hole.records === undefined ? undefined : Math.max(hole.records - hole.current, 0);
  const loss = missing ? `may have lost up to ${count(missing)}` : 'may have lost records';
  findings.add('lost', 'records', tree, `${loss}${where}`, details(missing));
  if (found === 0) return;
  const text = `has ${count(found)}${describeRange(range)} from a search. Values may be old, and deleted records back`;
  findings.add('stale', 'records', tree, text, details(found));
}

function count(records: number): string {
  return records === 1 ? '1 record' : `${records} records`;
}

/** A hole's own bounds are mere prefixes of keys, so the range is that between the sound records beside it. */
function rangeOf(target: Target, definition: Definition, { lower, upper }: Hole): SalvageRange | undefined {
  const { tree, type, renumber, duplicates, layer } = definition;
  if (renumber || layer) return undefined;
  const records = target.methods.read(target.fork, undefined, tree);
  const { form, keyCodec } = records.schema;
  try {
    if (upper === `${lower}\0` && !form.carries(pieceOf(lower))) {
      const key = decode(keyCodec, form.keyOf(records, pieceOf(lower), 0));
      return { gte: key, lte: key };
    }
    if (type === 'hash') return undefined;
    const before = records.cursor.rankOf(pieceOf(lower)) - 1;
    const after = upper === PAST_ALL_KEYS ? records.size : records.cursor.rankOf(pieceOf(upper));
    if (before < 0 && after === records.size) return undefined;
    return {
      ...(before >= 0 && { [duplicates ? 'gte' : 'gt']: decode(keyCodec, records.keyAt(before)) }),
      ...(after < records.size && { [duplicates ? 'lte' : 'lt']: decode(keyCodec, records.keyAt(after)) }),
    };
  } catch {
    // Keys that do not decode. Without a range, the finding is about all of them.
    return undefined;
  }
}

function describeRange(range: SalvageRange | undefined): string {
  if (range === undefined) return '';
  if (range.gte !== undefined && range.gte === range.lte) return ` with the key ${describeKey(range.gte)}`;
  const words = { gt: 'after', gte: 'from', lt: 'before', lte: 'up to' };
  const bounds = Object.entries(range).map(
    ([bound, key]) => `${words[bound as keyof typeof words]} ${describeKey(key)}`,
  );
  return ` with keys ${bounds.join(' and ')}`;
}
