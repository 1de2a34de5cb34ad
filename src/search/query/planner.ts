/** Looks a query's words up. A part that holds no word gives no plan, and is left out of whatever it is a part of. */

import type { Steps } from '../../common/progress.js';
import { toBytes } from '../../common/strings.js';
import {
  MAX_EXPANDED_TERMS,
  MAX_PREFIX_TERMS,
  MAX_PREFIX_WORDS,
  MAX_QUERY_LENGTH,
  MAX_QUERY_WORDS,
  MAX_SYNONYM_WORDS,
} from '../common/limits.js';
import type { Question } from '../common/protocol.js';
import type { Query } from '../common/query.js';
import { Dictionary } from '../storage/dictionary.js';
import { EVERY_DOCUMENT, fieldKey, termKey, WORD_KEYS } from '../storage/dictionary-keys.js';
import type { IndexView } from '../storage/index-view.js';
import type { PostingList } from '../storage/postings.js';
import { phraseOf, rowsOf, Table } from '../storage/tables.js';
import { termWeight } from './bm25.js';
import { DEFAULT_WITHIN, lex, parse } from './parser.js';
import type { AllPlan, Plan, TermsPlan } from './plan.js';
import { groupsOf, type QueryWord, queryWords } from './query-words.js';

/** What the parts of a query inherit. */
interface Scope {
  readonly field: string | undefined;
  readonly boost: number;
}

type Planned = Steps<Plan | undefined>;

export function fieldTest({ settings }: IndexView, dictionary: Dictionary): (name: string) => boolean {
  return (name) => settings.fields.some(([field]) => field === name) || dictionary.find(fieldKey(name));
}

export class Planner {
  readonly dictionary: Dictionary;
  /** Whether a limit has left anything out. */
  truncated = false;
  /** No more of the plan's matches than this are documents that have gone. */
  dead = 0;
  private characters = MAX_QUERY_LENGTH;
  private words = MAX_QUERY_WORDS;
  private prefixWords = MAX_PREFIX_WORDS;
  private expansions = MAX_EXPANDED_TERMS;
  private everything: TermsPlan | undefined;

  constructor(
    private readonly view: IndexView,
    private readonly question: Question,
  ) {
    this.dictionary = new Dictionary(view);
  }

  plan(): Planned {
    return this.part(this.question.query, 1, false);
  }

  private *part(query: Query, outer: number, isCut: boolean): Planned {
    if (typeof query === 'string') {
      const lexemes = lex(this.cut(query), fieldTest(this.view, this.dictionary));
      return yield* this.part(parse(lexemes, this.question.operator), outer, true);
    }
    const boost = outer * (('boost' in query ? query.boost : undefined) ?? 1);
    if ('all' in query) return yield* this.everyDocument();
    if ('or' in query && query.or.length === 0) return yield* this.terms([], { field: undefined, boost });
    if ('or' in query) return anyOf(yield* this.parts(query.or, boost, isCut));
    if ('not' in query) {
      const excluded = yield* this.parts([query.not], 0, isCut);
      return excluded[0] && { kind: 'all', required: [yield* this.everyDocument()], optional: [], excluded };
    }
    if ('and' in query) {
      const required = yield* this.parts(query.and, boost, isCut);
      return this.allOf(required, yield* this.parts(query.maybe ?? [], boost, isCut));
    }
    const scope = { field: query.field, boost };
    const cut = (text: string): string => (isCut ? text : this.cut(text));
    if ('text' in query) return yield* this.text(cut(query.text), query.operator ?? this.question.operator, scope);
    if ('near' in query) return yield* this.placed(cut(query.near), query.within ?? DEFAULT_WITHIN, scope);
    if ('term' in query) return yield* this.terms([toBytes(cut(query.term))].filter(isTerm), scope);
    return yield* this.placed('phrase' in query ? cut(query.phrase) : `${cut(query.prefix)}*`, undefined, scope);
  }

  private *parts(queries: readonly Query[], boost: number, isCut: boolean): Steps<Plan[]> {
    const plans: (Plan | undefined)[] = [];
    for (const query of queries) plans.push(yield* this.part(query, boost, isCut));
    return plans.filter((plan) => plan !== undefined);
  }

  private cut(text: string): string {
    const kept = text.slice(0, this.characters);
    this.characters -= kept.length;
    this.truncated ||= kept.length < text.length;
    return kept;
  }

  /** The exclusions of its parts become its own, so that they need not go through every document. */
  private allOf(parts: readonly Plan[], optional: readonly Plan[]): Plan | undefined {
    if (parts.length === 0) return anyOf(optional);
    if (parts.length === 1 && optional.length === 0) return parts[0];
    const nested = parts.map(
      (part): AllPlan => (part.kind === 'all' ? part : { kind: 'all', required: [part], optional: [], excluded: [] }),
    );
    const required = nested.flatMap((part) => part.required);
    const narrow = required.filter((part) => part !== this.everything);
    return {
      kind: 'all',
      required: narrow.length > 0 ? narrow : [required[0]],
      optional: [...nested.flatMap((part) => part.optional), ...optional],
      excluded: nested.flatMap((part) => part.excluded),
    };
  }

  private *everyDocument(): Steps<TermsPlan> {
    this.everything ??= yield* this.terms([EVERY_DOCUMENT], { field: undefined, boost: 0 });
    return this.everything;
  }

  /** Takes the longest run of groups that has synonyms, or else one group, and so on. */
  private *text(text: string, operator: 'and' | 'or', scope: Scope): Planned {
    const groups = groupsOf(this.view.analyzer, text);
    const combine = (parts: Plan[]): Plan | undefined => (operator === 'or' ? anyOf(parts) : this.allOf(parts, []));
    const plans: (Plan | undefined)[] = [];
    for (let at = 0; at < groups.length; ) {
      const { count, synonyms } = this.synonymsAt(groups, at);
      const own: (Plan | undefined)[] = [];
      for (const group of groups.slice(at, at + count)) own.push(yield* this.placed(group, undefined, scope));
      const ways = [combine(own.filter((plan) => plan !== undefined))];
      for (const synonym of synonyms) ways.push(yield* this.placed(synonym, undefined, scope, true));
      plans.push(synonyms.length === 0 ? ways[0] : yield* this.alternatives(ways, scope));
      at += count;
    }
    return combine(plans.filter((plan) => plan !== undefined));
  }

  private synonymsAt(groups: readonly string[], at: number): { count: number; synonyms: string[] } {
    const { view } = this;
    const startsWith = (prefix: string): boolean => !rowsOf(view, Table.expansions + prefix).next().done;
    let found = { count: 1, synonyms: [] as string[] };
    if (!this.question.synonyms || !startsWith('')) return found;
    for (let count = 1; count <= MAX_SYNONYM_WORDS && at + count <= groups.length; count++) {
      if (groups[at + count - 1].includes('*')) break;
      const run = groups.slice(at, at + count);
      // Only ICU has parted the words of an unspaced script.
      const spellings = new Set([run.join(' '), run.every(isUnspacedWord) ? run.join('') : run.join(' ')]);
      const synonyms = new Set<string>();
      for (const spelling of spellings) {
        for (const { rank } of rowsOf(view, `${Table.expansions}${phraseOf(view, spelling).terms}\0`)) {
          if (synonyms.add(view.tables.valueAt(rank).toString().replaceAll('*', ' ')).size > this.expansions) break;
        }
      }
      if (synonyms.size > 0) found = { count, synonyms: [...synonyms] };
    }
    return found;

    function isUnspacedWord(group: string): boolean {
      return queryWords(view.analyzer, group)[0]?.isUnspaced;
    }
  }

  /** Single words become one term, so that a rare synonym weighs no more than the word itself. */
  private *alternatives(ways: readonly (Plan | undefined)[], scope: Scope): Planned {
    const terms = ways.flatMap((way) => (way?.kind === 'terms' ? way.terms : []));
    const others = ways.filter((way) => way !== undefined).filter((way) => way.kind !== 'terms');
    return anyOf(terms.length > 0 ? [yield* this.terms(terms, scope), ...others] : others);
  }

  /** A phrase, or with `within`, words near each other. */
  private *placed(text: string, within: number | undefined, scope: Scope, isExpansion = false): Planned {
    const all = queryWords(this.view.analyzer, text);
    const wanted = all.filter((word) => !word.isStop);
    const room = isExpansion ? this.expansions : this.words;
    const words = wanted.slice(0, isExpansion && wanted.length > room ? 0 : room);
    this.truncated ||= words.length < wanted.length;
    if (isExpansion) this.expansions -= words.length;
    else this.words -= words.length;
    const parts: TermsPlan[] = [];
    for (const word of words) parts.push(yield* this.terms(yield* this.termsOf(word), scope));
    if (parts.length < 2) return parts[0];
    const first = words[0].position;
    const offsets = within === undefined ? words.map((word) => word.position - first) : undefined;
    const width = (within ?? 0) + (words.at(-1) as QueryWord).position - first - 1;
    return { kind: 'placed', parts, field: scope.field, offsets, width };
  }

  /**
   * In an index that stems, a word also stands for the terms that it gave in documents. They differ from its own where
   * it was written with other accents.
   */
  private *termsOf({ word, term, isPrefix, isUnspaced }: QueryWord): Steps<string[]> {
    const { dictionary } = this;
    const { stems } = this.view.analyzer;
    if (isUnspaced || !(stems || isPrefix)) return [term];
    const start = stems ? `${WORD_KEYS}${word}${isPrefix ? '' : '\0'}` : word;
    const counts = new Map<string, number>();
    // Each prefix gets some, however many the others have taken.
    let left = Math.max(this.prefixWords, MAX_PREFIX_TERMS);
    for (let more = dictionary.seek(start); more && dictionary.key.startsWith(start); more = dictionary.next()) {
      this.truncated ||= left === 0;
      if (left-- === 0) break;
      this.prefixWords--;
      const found = dictionary.key.slice(dictionary.key.indexOf('\0') + 1);
      counts.set(found, (counts.get(found) ?? 0) + dictionary.documents);
      if (left % 64 === 0) yield;
    }
    if (!isPrefix) return [term, ...counts.keys()];
    const most = Math.max(Math.min(MAX_PREFIX_TERMS, this.expansions), 1);
    const kept = counts.size > most ? [...counts].sort((a, b) => b[1] - a[1]).slice(0, most) : [...counts];
    this.truncated ||= counts.size > most;
    this.expansions = Math.max(this.expansions - kept.length, 0);
    return kept.map(([found]) => found);
  }

  /** How many documents have any of several terms is estimated, as if the terms had nothing to do with each other. */
  private *terms(given: readonly string[], { field, boost }: Scope): Steps<TermsPlan> {
    const { dictionary } = this;
    const all = this.view.documents.size;
    const terms = [...new Set(given)].sort();
    const lists = new Map<number, PostingList[]>();
    let documents = 0;
    let dead = 0;
    for (const term of terms) {
      yield;
      if (!dictionary.find(termKey(term, field))) continue;
      documents += dictionary.documents * (1 - documents / all);
      dead -= dictionary.documents;
      for (const list of dictionary.lists) {
        dead += list.count;
        const { number } = list.segment;
        lists
          .set(number, lists.get(number) ?? [])
          .get(number)
          ?.push(list);
      }
    }
    this.dead += dead;
    return { kind: 'terms', terms, field, lists, documents, dead, weight: boost * termWeight(documents, all) };
  }
}

/** Other keys of the dictionary begin with a control character. */
export function isTerm(term: string): boolean {
  return term >= ' ';
}

function anyOf(parts: readonly Plan[]): Plan | undefined {
  return parts.length < 2 ? parts[0] : { kind: 'any', parts };
}
