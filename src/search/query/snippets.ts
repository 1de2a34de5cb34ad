/** Chooses the part of a text that shows most of a query. */

import type { Steps } from '../../common/progress.js';
import { MAX_SNIPPET_MATCHES } from '../common/limits.js';
import type { Excerpt, SnippetOrder } from '../common/protocol.js';
import type { Analyzer } from '../text/analyzer.js';
import { Words } from '../text/words.js';
import type { PlacedPlan, Plan, TermsPlan } from './plan.js';
import { findPlaced, positionsOf } from './positions.js';

const TOKENS_IN_A_STEP = 1024;
/** What a part of the query adds each time after its first, so that variety comes before repetition. */
const REPEAT_WORTH = 0.01;

type Sought = TermsPlan | PlacedPlan;

interface Match {
  readonly start: number;
  readonly end: number;
  readonly sought: Sought;
}

function soughtIn(plan: Plan | undefined): Sought[] {
  if (plan === undefined) return [];
  if (plan.kind === 'any') return plan.parts.flatMap(soughtIn);
  return plan.kind === 'all' ? [...plan.required, ...plan.optional].flatMap(soughtIn) : [plan];
}

const partsOf = (sought: Sought): readonly TermsPlan[] => (sought.kind === 'terms' ? [sought] : sought.parts);
const worthOf = (sought: Sought): number => partsOf(sought).reduce((sum, part) => sum + part.weight, 1);

function* matchesIn(analyzer: Analyzer, all: readonly Sought[], text: string): Steps<Match[]> {
  const found = new Map(all.flatMap(partsOf).flatMap(({ terms }) => terms.map((term) => [term, [] as number[]])));
  /** Where each occurrence begins and ends, beside its position in `found`. */
  const places = new Map([...found.keys()].map((term) => [term, new Map<number, [number, number]>()]));
  let count = 0;
  for (const tokens = analyzer.tokens(text); found.size > 0 && tokens.next(); ) {
    const positions = tokens.kind === 'stop' ? undefined : found.get(tokens.term);
    if (positions !== undefined && positions.length < MAX_SNIPPET_MATCHES) {
      positions.push(tokens.position);
      places.get(tokens.term)?.set(tokens.position, [tokens.start, tokens.end]);
    }
    if (++count % TOKENS_IN_A_STEP === 0) yield;
  }
  const matches: Match[] = [];
  for (const sought of all) {
    const terms = [...new Set(partsOf(sought).flatMap((part) => part.terms))].filter((term) => found.get(term)?.length);
    const placeAt = (position: number): [number, number] =>
      terms.map((term) => places.get(term)?.get(position)).find(Boolean) as [number, number];
    const add = (first: number, last = first): unknown =>
      matches.push({ start: placeAt(first)[0], end: placeAt(last)[1], sought });
    const positions = positionsOf(partsOf(sought), found);
    if (sought.kind === 'terms') for (const position of positions[0].slice(0, MAX_SNIPPET_MATCHES)) add(position);
    else {
      findPlaced(
        sought,
        positions,
        [{ field: sought.field ?? '', weight: 1, end: Number.POSITIVE_INFINITY }],
        (match) => {
          if (sought.offsets !== undefined) add(match[0], match.at(-1));
          else for (const position of match) add(position);
          return false;
        },
      );
    }
    yield;
  }
  return matches.sort((a, b) => a.start - b.start || a.end - b.end);
}

/** The run of matches that fits and is worth most, or the earliest of several. */
function bestRun(matches: readonly Match[], length: number): { start: number; end: number } {
  const counts = new Map<Sought, number>();
  const count = ({ sought }: Match, change: number): number => {
    const now = (counts.get(sought) ?? 0) + change;
    counts.set(sought, now);
    return change * worthOf(sought) * (Math.max(now, now - change) === 1 ? 1 : REPEAT_WORTH);
  };
  let best = { start: 0, end: 0, worth: 0 };
  let worth = 0;
  let first = 0;
  for (const [last, match] of matches.entries()) {
    worth += count(match, 1);
    while (first < last && match.end - matches[first].start > length) worth += count(matches[first++], -1);
    if (worth > best.worth + REPEAT_WORTH / 2) best = { start: matches[first].start, end: match.end, worth };
  }
  return best;
}

/** Spends the room around a run on its context, and cuts between words. */
function around(text: string, run: { start: number; end: number }, length: number): { start: number; end: number } {
  const room = Math.max(length - (run.end - run.start), 0);
  let start = Math.max(Math.min(run.start - Math.floor(room / 3), text.length - length), 0);
  if (start > 0 && start < run.start) {
    const words = new Words(text.slice(start - 1, run.start));
    start = words.next() && (words.start > 0 || words.next()) ? start - 1 + words.start : run.start;
  }
  let end = Math.min(start + length, text.length);
  if (end < text.length) {
    const limit = end - start;
    for (const words = new Words(text.slice(start, end + 2)); words.next() && words.end <= limit; )
      end = start + words.end;
    if ((text.codePointAt(end - 1) as number) > 0xffff) end--;
  }
  return { start, end };
}

export function* excerptOf(
  analyzer: Analyzer,
  plan: Plan | undefined,
  text: string,
  order: SnippetOrder,
): Steps<Excerpt> {
  const sought = soughtIn(plan).filter(({ field }) => (field ?? order.field) === (order.field ?? field));
  const all = yield* matchesIn(analyzer, sought, text);
  const { start, end } = around(text, bestRun(all, order.length), order.length);
  const matches: Excerpt['matches'] = [];
  for (const match of all) {
    const last = matches.at(-1);
    const shown = { start: Math.max(match.start, start), end: Math.min(match.end, end) };
    if (shown.start >= shown.end) continue;
    if (last !== undefined && shown.start <= last.end) last.end = Math.max(last.end, shown.end);
    else matches.push(shown);
  }
  return { text: text.slice(start, end), start, end, matches, isCutBefore: start > 0, isCutAfter: end < text.length };
}
