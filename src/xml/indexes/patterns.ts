/** The paths of an index, and the paths of queries as far as an index can know them. */

import { invalid, SpindleError } from '../../common/errors.js';
import { XML_URI } from '../read/events.js';
import { Kind } from '../store/format.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { parse } from '../xpath/parser.js';
import type { Step } from '../xpath/syntax.js';
import { MAX_PATH_STEPS } from './limits.js';

/** As a step's `name`: any. */
export const ANY = -1;

/** A step downwards. */
export interface Link {
  readonly kind: typeof Kind.element | typeof Kind.attribute | typeof Kind.text;
  /** The dictionary's number. */
  readonly name: number;
  /** Whether elements may come between it and the step before. */
  readonly isDeep: boolean;
}

export type Pattern = readonly Link[];

/** Gives the number of an element's or an attribute's name. */
export type Numbering = (kind: typeof Kind.element | typeof Kind.attribute, local: string, uri: string) => number;

export const isGap = ({ axis, test, predicates }: Step): boolean =>
  axis === 'descendant-or-self' && (test.type === 'node' || test.type === 'container') && predicates.length === 0;

export const isStill = ({ axis, test }: Step): boolean => axis === 'self' && test.type === 'node';

/** Undefined for a step that no pattern can have. Its predicates do not count. */
export function linkOf(
  { axis, test }: Step,
  followsGap: boolean,
  namespaces: ReadonlyMap<string, string>,
  numberOf: Numbering,
): Link | undefined {
  if (axis !== 'child' && axis !== 'descendant' && axis !== 'attribute') return undefined;
  const isDeep = followsGap || axis === 'descendant';
  if (test.type === 'text' && axis !== 'attribute') return { kind: Kind.text, name: ANY, isDeep };
  if (test.type !== 'name') return undefined;
  const kind = axis === 'attribute' ? Kind.attribute : Kind.element;
  const { prefix, local } = test;
  if (local === '*') return { kind, name: ANY, isDeep };
  const uri = prefix === '' && kind === Kind.attribute ? '' : (namespaces.get(prefix) ?? '');
  return { kind, name: numberOf(kind, local, uri), isDeep };
}

/** The pattern of `on` may skip levels, and begins anywhere unless it is absolute. That of a part does neither. */
export function parsePattern(
  text: string,
  isPart: boolean,
  given: Readonly<Record<string, string>>,
  numberOf: Numbering,
): Link[] {
  const refuse = (cause: string): Error => invalid(`An index cannot have the path ${JSON.stringify(text)}: ${cause}`);
  const namespaces = new Map([...Object.entries(given), ['xml', XML_URI]]);
  const path = parse(text);
  if (path.type !== 'path' || typeof path.start !== 'string') throw refuse('it must be one location path');
  if (isPart && path.start === 'root') throw refuse('it must begin at the indexed node');
  const links: Link[] = [];
  let followsGap = !isPart && path.start === 'context';
  for (const step of path.steps) {
    const { test, predicates } = step;
    if (predicates.length > 0) throw refuse('predicates belong in the query');
    if (test.type === 'name' && test.prefix !== '' && (test.local === '*' || !namespaces.has(test.prefix))) {
      throw refuse(test.local === '*' ? 'use a name, or *' : `give the prefix ${test.prefix} in the option namespaces`);
    }
    if (isStill(step)) continue;
    const link = isGap(step) ? undefined : linkOf(step, followsGap, namespaces, numberOf);
    followsGap = isGap(step);
    if (isPart && (followsGap || link?.isDeep)) throw refuse('it must name every level');
    if (followsGap) continue;
    if (link === undefined) throw refuse('it can only go down, by names, *, @ and text()');
    if ((links.at(-1)?.kind ?? Kind.element) !== Kind.element) throw refuse('only elements have anything below them');
    links.push(link);
  }
  if (!isPart && (followsGap || links.length === 0)) throw refuse('it must end in an element or an attribute');
  if (links.length <= MAX_PATH_STEPS) return links;
  throw new SpindleError(
    'SPINDLE_LIMIT',
    `A path of an index has more than ${MAX_PATH_STEPS} steps, which is the limit`,
  );
}

export function accepts(link: Link, kind: number, name: number): boolean {
  return link.kind === kind && (link.name === ANY || link.name === name);
}

/** Whether a part's path reaches all that `path` does. */
export function includes(part: Pattern, path: Pattern): boolean {
  return (
    part.length === path.length && path.every(({ kind, name, isDeep }, at) => !isDeep && accepts(part[at], kind, name))
  );
}

/** Whether every node that `path` reaches from a document is sure to match `pattern`. */
export function covers(pattern: Pattern, path: Pattern): boolean {
  const waiting = pattern.reduce((bits, link, at) => (link.isDeep ? bits | (1 << at) : bits), 0);
  // Bit n says that the pattern's first n steps may have been matched.
  let states = 1;
  for (const { kind, name, isDeep } of path) {
    const before = isDeep ? states & waiting : states;
    states = before & waiting;
    for (let at = 0; at < pattern.length; at++) {
      if ((before & (1 << at)) !== 0 && accepts(pattern[at], kind, name)) states |= 2 << at;
    }
  }
  return (states & (1 << pattern.length)) !== 0;
}

/** The way from its document to an element or an attribute. */
export function pathOf(node: NodeCursor): Link[] {
  const links: Link[] = [];
  for (const above = node.clone(); above.kind !== Kind.document; above.toParent()) {
    links.push({ kind: above.kind as Link['kind'], name: above.name, isDeep: false });
  }
  return links.reverse();
}

export function matches(pattern: Pattern, node: NodeCursor): boolean {
  if (!accepts(pattern[pattern.length - 1], node.kind, node.name)) return false;
  return (pattern.length === 1 && pattern[0].isDeep) || covers(pattern, pathOf(node));
}
