/** The functions of XPath 1.0, and two for words, as the parser and the compiler must know them. */

import type { ValueType } from './syntax.js';

export interface Signature {
  readonly gives: ValueType;
  /** Arguments are converted to these. The last one repeats. */
  readonly takes: readonly (ValueType | 'any')[];
  readonly least: number;
  readonly most: number;
}

function signature(gives: ValueType, takes: Signature['takes'], least = takes.length, most = takes.length): Signature {
  return { gives, takes, least, most };
}

/** Where one argument is taken and none is needed, it defaults to the context node. */
export const SIGNATURES: ReadonlyMap<string, Signature> = new Map(
  Object.entries({
    last: signature('number', []),
    position: signature('number', []),
    count: signature('number', ['nodes']),
    id: signature('nodes', ['any']),
    'local-name': signature('string', ['nodes'], 0),
    'namespace-uri': signature('string', ['nodes'], 0),
    name: signature('string', ['nodes'], 0),
    string: signature('string', ['string'], 0),
    concat: signature('string', ['string'], 2, Number.POSITIVE_INFINITY),
    'starts-with': signature('boolean', ['string', 'string']),
    contains: signature('boolean', ['string', 'string']),
    'contains-words': signature('boolean', ['string', 'string']),
    'sounds-like': signature('boolean', ['string', 'string']),
    'substring-before': signature('string', ['string', 'string']),
    'substring-after': signature('string', ['string', 'string']),
    substring: signature('string', ['string', 'number', 'number'], 2),
    'string-length': signature('number', ['string'], 0),
    'normalize-space': signature('string', ['string'], 0),
    translate: signature('string', ['string', 'string', 'string']),
    boolean: signature('boolean', ['boolean']),
    not: signature('boolean', ['boolean']),
    true: signature('boolean', []),
    false: signature('boolean', []),
    lang: signature('boolean', ['string']),
    number: signature('number', ['number'], 0),
    sum: signature('number', ['nodes']),
    floor: signature('number', ['number']),
    ceiling: signature('number', ['number']),
    round: signature('number', ['number']),
  }),
);
