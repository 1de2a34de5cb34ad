import { valueCodecOf } from '../../codecs/index.js';
import { Slice } from '../../common/bytes.js';
import { keep, numberPiece } from '../../common/pieces.js';
import type { Steps } from '../../common/progress.js';
import { collect } from '../../engine/methods/index-keys.js';
import { decode } from '../../engine/methods/schema.js';
import { type FoundDocument, packFound } from '../common/found.js';
import type { Excerpt, Findings, SearchOrder, SnippetOrder } from '../common/protocol.js';
import { expiryTest, followedBy, textsIn } from '../following.js';
import { findDocument, type StoredDocument } from '../storage/documents.js';
import type { IndexView } from '../storage/index-view.js';
import { Unpacker } from '../storage/packing.js';
import { END } from '../storage/postings.js';
import { averageLength } from '../storage/tables.js';
import { BestScores } from './best-scores.js';
import { Collector } from './collector.js';
import { type Matcher, Run } from './matcher.js';
import { matcherOf } from './matchers.js';
import type { Plan, TermsPlan } from './plan.js';
import { Planner } from './planner.js';
import { excerptOf } from './snippets.js';

/** The slots that are gone through between two pauses. */
const WINDOW_SLOTS = 2048;

export function* search(view: IndexView, order: SearchOrder): Steps<Findings> {
  const planner = new Planner(view.noteDocuments(), order);
  const plan = yield* planner.plan();
  const collector = new Collector(view, order, expiryTest(view), planner.dead);
  if (plan !== undefined) {
    const run = new Run(view, 1 / (averageLength(view) || 1));
    if (collector.isPlain) yield* seedFloor(run, plan, collector);
    for (const { number, base } of planner.dictionary.segments) {
      const matcher = matcherOf(run, plan, number, collector.floor);
      for (let slot = base; matcher !== undefined && slot !== END; yield)
        slot = collectWindow(run, matcher, slot, collector);
    }
  }
  const hits: FoundDocument[] = [];
  const scores: number[] = [];
  const excerpts: Findings['excerpts'] = [];
  for (const { id, score } of collector.hits) {
    const stored = findDocument(view, id);
    if (stored === undefined) throw view.damage(`lacks the document ${id}`);
    const document = present(view, stored);
    hits.push(document);
    scores.push(score);
    if (order.snippet !== undefined) excerpts.push(yield* excerptIn(view, plan, document, order.snippet));
    yield;
  }
  const { total, counts } = collector;
  return { hits: packFound(hits), scores, excerpts, total, facets: counts, truncated: planner.truncated };
}

/**
 * A document scores at least what any one alternative of the query gives it. So the peaks of a term, which are known
 * without reading a chunk, give a floor before the search has begun.
 */
function* seedFloor(run: Run, plan: Plan, collector: Collector): Steps {
  for (const { weight, lists, dead } of soleTermsOf(plan).sort((a, b) => b.weight - a.weight)) {
    if (weight <= collector.floor) return;
    const shares = new BestScores(collector.wanted + dead);
    for (const [list] of lists.values()) run.survey(list, shares);
    collector.expect(weight * shares.least);
    yield;
  }
}

/** The terms that each make a match by themselves. */
function soleTermsOf(plan: Plan): TermsPlan[] {
  if (plan.kind === 'any') return plan.parts.flatMap(soleTermsOf);
  return plan.kind === 'terms' && plan.terms.length === 1 ? [plan] : [];
}

/** Gives the slot to go on from. */
function collectWindow(run: Run, matcher: Matcher, from: number, collector: Collector): number {
  run.horizon = from + WINDOW_SLOTS;
  let slot = matcher.seek(from, collector.floor);
  for (; slot < run.horizon; slot = matcher.seek(slot + 1, collector.floor)) collector.take(slot, matcher.score);
  return slot;
}

/** With its values, and the record that it stands for. */
export function present(view: IndexView, { id, slot, length, key, data }: StoredDocument): FoundDocument {
  const stored = view.slots.get(numberPiece(slot));
  const record = view.settings.follow === null ? data : followedBy(view).get(key as Slice);
  if (stored === undefined || record === undefined) throw view.damage(`lacks a part of the document ${id}`);
  const input = new Unpacker().open(stored);
  input.next();
  const values = new Slice().set(stored.block, input.at, input.end);
  if (view.settings.follow !== null) return { id, length, key, data: keep(record), values };
  return { id, length, key, data: record.length === 0 ? undefined : record, values };
}

/** Of several strings, the one with the most matches. */
function* excerptIn(
  view: IndexView,
  plan: Plan | undefined,
  { data }: FoundDocument,
  order: SnippetOrder,
): Steps<Excerpt | undefined> {
  const codec = view.settings.follow === null ? valueCodecOf('msgpack') : followedBy(view).schema.valueCodec;
  const value = data && codec && decode(codec, data);
  let best: Excerpt | undefined;
  for (const text of textsIn(collect(value, order.field?.split('.') ?? [], 0, []))) {
    const excerpt = yield* excerptOf(view.analyzer, plan, text, order);
    if (best === undefined || excerpt.matches.length > best.matches.length) best = excerpt;
  }
  return best;
}
