/** What an index is declared with, and the one form in which that is stored. Both sides of the pool load this. */

import { invalid } from '../../common/errors.js';
import { compareStrings } from '../../common/strings.js';
import { checkArray, checkBoolean, checkChoice, checkEntries, checkName, checkOptions } from '../../common/validate.js';
import { type ComparisonRules, RULE_NAMES } from '../xpath/comparison-rules.js';
import { MAX_PARTS } from './limits.js';

/** What a node's value gives as keys: itself, a number, each word, each ending, the sound of each word, or only that it is there. */
export type XmlKeyType = 'text' | 'number' | 'words' | 'substring' | 'metaphone' | 'presence';

/** How keys are made of a node's value. */
export interface XmlKeyOptions {
  /** Default `text`. */
  type?: XmlKeyType;
  /** Applied to text before it becomes a key. */
  comparison?: ComparisonRules;
  /** A BCP 47 tag, such as `sv`, whose order the keys take. Default: the order of code points. */
  language?: string;
}

/** One part of a compound key. */
export interface XmlPartOptions extends XmlKeyOptions {
  /** From the indexed node, as in `name/last`, `@year`, `text()` or `.`. */
  path: string;
  /** Default false: a node that lacks this part is left out of the index. */
  optional?: boolean;
}

/** What an index is. Without `parts`, its keys are made of the indexed nodes' own values. */
export interface XmlIndexDefinition extends XmlKeyOptions {
  /** The elements or attributes to index, as in `//book/author` or `/ldml//@type`. */
  on: string;
  parts?: readonly (string | XmlPartOptions)[];
  /** The paths of values that each entry carries. */
  data?: readonly string[];
  /** By prefix, for all its paths. */
  namespaces?: Readonly<Record<string, string>>;
}

/** A part with its defaults filled in. */
export interface StoredPart extends XmlPartOptions {
  type: XmlKeyType;
  comparison: ComparisonRules;
  optional: boolean;
}

/** A definition with its defaults filled in. Equal indexes have equal ones. */
export interface StoredDefinition extends XmlIndexDefinition {
  parts: readonly StoredPart[];
  data: readonly string[];
  namespaces: Readonly<Record<string, string>>;
}

const KEY_FIELDS = ['type', 'comparison', 'language'] as const;
export const DEFINITION_FIELDS = ['on', 'parts', 'data', 'namespaces', ...KEY_FIELDS] as const;
const PART_FIELDS: ReadonlySet<string> = new Set(['path', 'optional', ...KEY_FIELDS]);
const RULES: ReadonlySet<string> = new Set(RULE_NAMES);
/** Whether its keys are text. */
const TYPES: Readonly<Record<XmlKeyType, boolean>> = {
  text: true,
  number: false,
  words: true,
  substring: true,
  metaphone: false,
  presence: false,
};

export const rulesIn = (rules: ComparisonRules): (keyof ComparisonRules)[] => RULE_NAMES.filter((name) => rules[name]);

function checkLanguage(language: unknown): string {
  const tag = checkName('language', language);
  try {
    return Intl.getCanonicalLocales(tag)[0];
  } catch {
    throw invalid(`language must be a BCP 47 tag, such as "sv" or "fr-CA", not ${JSON.stringify(tag)}`);
  }
}

function checkPart(given: unknown): StoredPart {
  const part = (typeof given === 'string' ? { path: given } : given) as XmlPartOptions;
  checkOptions(part, PART_FIELDS, 'a part');
  const { path, type = 'text', comparison = {}, language, optional = false } = part;
  const isText = checkChoice('type', type, TYPES);
  checkOptions(comparison, RULES, 'comparison');
  const rules = RULE_NAMES.filter((name) => checkBoolean(name, comparison[name] ?? false));
  if (!isText && (language !== undefined || (rules.length > 0 && type !== 'metaphone'))) {
    throw invalid(`Keys of the type ${type} take no ${language === undefined ? 'comparison rules' : 'language'}`);
  }
  return {
    path: checkName('The path of a part', path),
    type,
    comparison: Object.fromEntries(rules.map((name) => [name, true])),
    optional: checkBoolean('optional', optional),
    ...(language !== undefined && { language: checkLanguage(language) }),
  };
}

export function checkDefinition(definition: Partial<XmlIndexDefinition>): StoredDefinition {
  const { on, parts, data = [], namespaces = {}, type, comparison, language } = definition;
  const misplaced = parts && KEY_FIELDS.find((field) => definition[field] !== undefined);
  if (misplaced) throw invalid(`An index with parts takes ${misplaced} in each of them`);
  const bindings = checkEntries('namespaces', namespaces).sort(([a], [b]) => compareStrings(a, b));
  const checked = checkArray('parts', parts ?? [{ path: '.', type, comparison, language }], MAX_PARTS).map(checkPart);
  if (checked.length === 0) throw invalid('parts must not be empty');

  return {
    on: checkName('on', on),
    parts: checked,
    data: checkArray('data', data, MAX_PARTS).map((path) => checkName('Each path of data', path)),
    namespaces: Object.fromEntries(bindings.map(([prefix, uri]) => [prefix, checkName('A namespace', uri)])),
  };
}
