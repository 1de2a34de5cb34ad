/** Checks queries and the options of a search, and makes results of what the pool has found. */

import type { Codecs } from '../../api/table.js';
import { KEY_CODECS } from '../../codecs/index.js';
import { describeType, invalid, SpindleError } from '../../common/errors.js';
import { joinRanges } from '../../common/strings.js';
import {
  checkArray,
  checkBoolean,
  checkChoice,
  checkCount,
  checkEntries,
  checkInteger,
  checkOptions,
  checkString,
} from '../../common/validate.js';
import { isValue } from '../common/documents.js';
import { unpackFound } from '../common/found.js';
import {
  MAX_BOOST,
  MAX_DECLARED,
  MAX_DOCUMENT_ITEMS,
  MAX_FACET_VALUES,
  MAX_HITS,
  MAX_QUERY_DEPTH,
  MAX_QUERY_LENGTH,
  MAX_QUERY_PARTS,
  MAX_RANK,
  MAX_TEXT_LENGTH,
} from '../common/limits.js';
import type { Condition, Excerpt, Findings, Question, SearchOrder, SnippetOrder } from '../common/protocol.js';
import type { Query } from '../common/query.js';
import { checkField, optionalField } from './arguments.js';
import { checkValue, decoded, documentOf, encoded } from './documents.js';
import type {
  Hit,
  QueryReading,
  SearchOptions,
  SearchResult,
  Snippet,
  SnippetShape,
  Value,
  ValueRange,
} from './types.js';

const OPERATORS = { and: 'and', or: 'or' } as const;
const BOUNDS = new Set(['gt', 'gte', 'lt', 'lte']);
const SORT = new Set(['by', 'reverse']);
const SHAPE = new Set(['field', 'length']);

const ESCAPES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

/** What each kind of query object may have beside its name. */
const KINDS: Readonly<Record<string, readonly string[]>> = {
  text: ['field', 'boost', 'operator'],
  phrase: ['field', 'boost'],
  near: ['field', 'boost', 'within'],
  prefix: ['field', 'boost'],
  term: ['field', 'boost'],
  and: ['boost', 'maybe'],
  or: ['boost'],
  not: [],
  all: [],
};

/** One character past the limit tells the pool that there was more. */
export const shortened = (text: string): string => text.slice(0, MAX_QUERY_LENGTH + 1);

/** Gives a copy that has nothing else. */
function checkQuery(query: unknown, depth: number, parts: { count: number }): Query {
  checkCount('The query', depth, 'levels', MAX_QUERY_DEPTH);
  checkCount('The query', ++parts.count, 'or more parts', MAX_QUERY_PARTS);
  if (typeof query === 'string') return shortened(query);
  const entries = checkEntries('A query', query, ' or a string').filter(([, value]) => value !== undefined);
  const kind = entries.find(([name]) => Object.hasOwn(KINDS, name))?.[0];
  if (kind === undefined) throw invalid(`A query object needs one of ${Object.keys(KINDS).join(', ')}`);
  checkOptions(Object.fromEntries(entries), new Set([kind, ...KINDS[kind]]), `The query { ${kind} }`);
  const check = (name: string, value: unknown): unknown => {
    if (name === 'field') return checkField(value);
    if (name === 'operator') return checkChoice(name, value, OPERATORS);
    if (name === 'within') return checkInteger(name, value, 1, MAX_TEXT_LENGTH);
    if (name === 'not') return checkQuery(value, depth + 1, parts);
    if (name === 'boost' && !(typeof value === 'number' && value >= 0 && value <= MAX_BOOST)) {
      throw invalid(`boost must be a number from 0 to ${MAX_BOOST}`);
    }
    if (name === 'all' && value !== true) throw invalid('all can only be true');
    if (name === 'boost' || name === 'all') return value;
    if (!['and', 'or', 'maybe'].includes(name)) return shortened(checkString(name, value));
    return checkArray(name, value, MAX_QUERY_PARTS).map((part) => checkQuery(part, depth + 1, parts));
  };
  return Object.fromEntries(entries.map(([name, value]) => [name, check(name, value)])) as Query;
}

export function questionOf(query: unknown, { operator = 'or', synonyms = true }: QueryReading): Question {
  return {
    query: checkQuery(query, 1, { count: 0 }),
    operator: checkChoice('operator', operator, OPERATORS),
    synonyms: checkBoolean('synonyms', synonyms),
  };
}

export function shapeOf({ field, length = 200 }: SnippetShape): SnippetOrder {
  return { field: optionalField(field), length: checkInteger('length', length, 2, Number.POSITIVE_INFINITY) };
}

function bytesOf(name: string, value: unknown): string {
  checkValue(name, value);
  return encoded(KEY_CODECS.ordered, value).toString('latin1');
}

function rangeOf(name: string, wanted: unknown): [lower: string, upper: string] {
  if (describeType(wanted) !== 'an object' || isValue(wanted))
    return rangeOf(name, { gte: wanted ?? null, lte: wanted });
  checkOptions(wanted, BOUNDS, `The range of ${JSON.stringify(name)}`);
  const range: [string, string] = ['', '\xff'];
  for (const [bound, value] of Object.entries(wanted as ValueRange)) {
    if (value === undefined) continue;
    const bytes = bytesOf(name, value);
    const edge = bound === 'gt' || bound === 'lte' ? `${bytes}\0` : bytes;
    // The upper four bits of the first byte give the type.
    const type = bytes.charCodeAt(0) & 0xf0;
    const lower = bound[0] === 'g' ? edge : String.fromCharCode(type);
    const upper = bound[0] === 'l' ? edge : String.fromCharCode(type + 0x10);
    if (lower > range[0]) range[0] = lower;
    if (upper < range[1]) range[1] = upper;
  }
  return range;
}

function conditionOf([name, wanted]: [string, unknown]): Condition {
  const all = checkArray(
    `The condition on ${checkField(name)}`,
    Array.isArray(wanted) ? wanted : [wanted],
    MAX_DOCUMENT_ITEMS,
  );
  return { name, ranges: joinRanges(all.map((item) => rangeOf(name, item))) };
}

function sortOf(sort: unknown): SearchOrder['sort'][number] {
  if (typeof sort === 'string') return { by: checkField(sort), reverse: false };
  checkOptions(sort, SORT, 'sort');
  const { by, reverse = false } = sort as { by: unknown; reverse?: unknown };
  return { by: checkField(by), reverse: checkBoolean('reverse', reverse) };
}

export function orderOf(query: unknown, options: SearchOptions): SearchOrder {
  const { limit = 10, offset = 0, total = false, where = {}, sort = [], facets = [], facetLimit = 100 } = options;
  const { snippet = false } = options;
  checkInteger('limit', limit, 0, Number.POSITIVE_INFINITY);
  checkInteger('offset', offset, 0, Number.POSITIVE_INFINITY);
  if (limit > MAX_HITS || offset + limit > MAX_RANK) {
    const limits = `limit can be at most ${MAX_HITS}, and offset plus limit at most ${MAX_RANK}`;
    throw new SpindleError('SPINDLE_LIMIT', `${limits}. To go further, narrow the search with where`);
  }
  if (typeof snippet !== 'boolean') checkOptions(snippet, SHAPE, 'snippet');
  const conditions = checkEntries('where', where).filter(([, wanted]) => wanted !== undefined);
  checkCount('where', conditions.length, 'names', MAX_DECLARED);
  const question = questionOf(query, options);
  return {
    query: question.query,
    operator: question.operator,
    synonyms: question.synonyms,
    limit,
    offset,
    total: checkBoolean('total', total),
    where: conditions.map(conditionOf),
    sort: checkArray('sort', Array.isArray(sort) ? sort : [sort], MAX_DECLARED).map(sortOf),
    facets: checkArray('facets', facets, MAX_DECLARED).map(checkField),
    facetLimit: Math.min(checkInteger('facetLimit', facetLimit, 1, Number.POSITIVE_INFINITY), MAX_FACET_VALUES),
    snippet: snippet === false ? undefined : shapeOf(snippet === true ? {} : snippet),
  };
}

export function snippetOf({ text, start, end, matches, isCutBefore, isCutAfter }: Excerpt): Snippet {
  const part = (from: number, to: number): string =>
    text.slice(from - start, to - start).replace(/[&<>"']/g, (character) => ESCAPES[character]);
  let html = isCutBefore ? '…' : '';
  let done = start;
  for (const match of matches) {
    html += `${part(done, match.start)}<mark>${part(match.start, match.end)}</mark>`;
    done = match.end;
  }
  return { text, start, end, matches, html: html + part(done, end) + (isCutAfter ? '…' : '') };
}

export function resultOf<D, K>(codecs: Codecs, order: SearchOrder, findings: Findings): SearchResult<D, K> {
  const hits = unpackFound(findings.hits).map((document, at) => {
    const hit: Hit<D, K> = Object.assign(
      { id: document.id, score: findings.scores[at] },
      documentOf<D, K>(codecs, document),
    );
    const excerpt = findings.excerpts.at(at);
    if (excerpt !== undefined) hit.snippet = snippetOf(excerpt);
    return hit;
  });
  const result: SearchResult<D, K> = { hits };
  if (order.total) result.total = findings.total;
  if (order.facets.length > 0) {
    const counted = findings.facets.map((counts) =>
      counts.map(([bytes, count]) => ({
        value: decoded(KEY_CODECS.ordered, Buffer.from(bytes, 'latin1')) as Value,
        count,
      })),
    );
    result.facets = Object.fromEntries(order.facets.map((name, at) => [name, counted[at]]));
  }
  if (findings.truncated) result.truncated = true;
  return result;
}
