import { valueCodecOf } from '../../codecs/index.js';
import { Slice } from '../../common/bytes.js';
import { numberPiece } from '../../common/pieces.js';
import type { Steps } from '../../common/progress.js';
import { collect } from '../../engine/methods/index-keys.js';
import { decode } from '../../engine/methods/schema.js';
import type { Excerpt, Findings, FoundDocument, SearchOrder, SnippetOrder } from '../common/protocol.js';
import { expiryTest, followedBy, textsIn } from '../following.js';
import { findDocument, type StoredDocument } from '../storage/documents.js';
import type { IndexView } from '../storage/index-view.js';
import { Unpacker } from '../storage/packing.js';
import { END } from '../storage/postings.js';
import { averageLength } from '../storage/tables.js';
import { Collector } from './collector.js';
import { matcherOf, Run } from './matchers.js';
import type { Plan } from './plan.js';
import { Planner } from './planner.js';
import { excerptOf } from './snippets.js';

/** The slots that are gone through between two pauses. */
const WINDOW_SLOTS = 2048;

export function* search(view: IndexView, order: SearchOrder): Steps<Findings> {
  const planner = new Planner(view.noteDocuments(), order);
  const plan = yield* planner.plan();
  const collector = new Collector(view, order, expiryTest(view));
  const run = new Run(view, 1 / (averageLength(view) || 1));
  for (const { number, base } of planner.dictionary.segments) {
    const matcher = plan && matcherOf(run, plan, number);
    for (let slot = base; matcher !== undefined && slot !== END; yield) {
      run.horizon = slot + WINDOW_SLOTS;
      for (
        slot = matcher.seek(slot, collector.floor);
        slot < run.horizon;
        slot = matcher.seek(slot + 1, collector.floor)
      ) {
        collector.take(slot, matcher.score);
      }
    }
  }
  const hits: Findings['hits'] = [];
  for (const { id, score } of collector.hits) {
    const stored = findDocument(view, id);
    if (stored === undefined) throw view.damage(`lacks the document ${id}`);
    const document = present(view, stored);
    hits.push({ document, score, excerpt: order.snippet && (yield* excerptIn(view, plan, document, order.snippet)) });
    yield;
  }
  return { hits, total: collector.total, facets: collector.counts, truncated: planner.truncated };
}

/** With its values, and the record that it stands for. */
export function present(view: IndexView, { id, slot, length, key, data }: StoredDocument): FoundDocument {
  const stored = view.slots.get(numberPiece(slot));
  const record = view.settings.follow === null ? data : followedBy(view).get(key as Slice);
  if (stored === undefined || record === undefined) throw view.damage(`lacks a part of the document ${id}`);
  const input = new Unpacker().open(stored);
  input.next();
  return {
    id,
    length,
    key: key?.toBuffer(),
    data: view.settings.follow === null && record.length === 0 ? undefined : record.toBuffer(),
    values: stored.block.bytes.subarray(input.at, input.end),
  };
}

/** Of several strings, the one with the most matches. */
function* excerptIn(
  view: IndexView,
  plan: Plan | undefined,
  { data }: FoundDocument,
  order: SnippetOrder,
): Steps<Excerpt | undefined> {
  const codec = view.settings.follow === null ? valueCodecOf('msgpack') : followedBy(view).schema.valueCodec;
  const value = data && codec && decode(codec, Slice.of(data));
  let best: Excerpt | undefined;
  for (const text of textsIn(collect(value, order.field?.split('.') ?? [], 0, []))) {
    const excerpt = yield* excerptOf(view.analyzer, plan, text, order);
    if (best === undefined || excerpt.matches.length > best.matches.length) best = excerpt;
  }
  return best;
}
