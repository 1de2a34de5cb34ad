/** The function library, section 4 of XPath 1.0. ids.ts has `id()`. */

import type { Steps } from '../../common/progress.js';
import { finish } from '../../common/progress.js';
import { signatureOf } from './analysis.js';
import type { Compiler } from './compiler.js';
import type { NodeName, XNode } from './model.js';
import { parse } from './parser.js';
import { chained, checkLength, combined, mapped, type Scalar, some } from './pausing.js';
import * as strings from './strings.js';
import type { Call, Expression } from './syntax.js';
import { hasAll, soundsOf } from './words.js';

export type Atom = string | number | boolean;
type Builder = (compiler: Compiler, operands: readonly Expression[], call: Call) => Scalar<Atom>;

const NEAREST_LANGUAGE = 'ancestor-or-self::*[@xml:lang][1]/@xml:lang';

/** Evaluates each in turn. The array is used again by the next call. */
function allOf(scalars: readonly Scalar<Atom>[]): Scalar<Atom[]> {
  const values: Atom[] = scalars.map(() => '');
  let index = 0;
  return () => {
    for (; index < scalars.length; index++) {
      const value = scalars[index]();
      if (value === undefined) return undefined;
      values[index] = value;
    }
    index = 0;
    return values;
  };
}

/** A function of its converted arguments. `slowly` does the same work in steps, for long strings. */
function plain<Input extends unknown[]>(
  apply: (...input: Input) => Atom,
  slowly?: (...input: Input) => Steps<Atom>,
): Builder {
  return (compiler, operands, call) => {
    const { takes } = signatureOf(call);
    const inputs = operands.map((operand, index) => compiler.as(takes[Math.min(index, takes.length - 1)], operand));
    return chained(
      allOf(inputs),
      strings.metered(compiler.run.meter, apply, slowly) as (input: Atom[]) => Atom | undefined,
    );
  };
}

function concat(...parts: string[]): string {
  checkLength(parts.reduce((length, part) => length + part.length, 0));
  return parts.reduce((text, part) => text + part);
}

function naming(part: keyof NodeName): Builder {
  return (compiler, [nodes]) =>
    mapped(compiler.first(nodes), (node) => (node === null ? '' : compiler.run.model.nameOf(node)[part]));
}

/** Adds up what `worth` gives for each node. */
function total(
  compiler: Compiler,
  nodes: Expression,
  inOrder: boolean,
  worth: (node: XNode) => number | undefined,
): Scalar<number> {
  let sum = 0;
  const added = some(compiler.nodes(nodes, inOrder).stream, (node) => {
    const value = worth(node);
    if (value === undefined) return undefined;
    sum += value;
    return false;
  });
  return mapped(added, () => {
    const result = sum;
    sum = 0;
    return result;
  });
}

/** A test of a string for a part. With no comparison rules, `within` tests a node without gathering all its text. */
function search(
  test: (text: string, part: string) => boolean,
  within: (compiler: Compiler, node: XNode, part: string) => boolean | undefined,
): Builder {
  return (compiler, [whole, sought]) => {
    const { meter, rules } = compiler.run;
    if (rules !== undefined || compiler.analysis.typeOf(whole) !== 'nodes') {
      const inputs = allOf([compiler.folded(whole), compiler.folded(sought)]) as Scalar<[string, string]>;
      return chained(inputs, strings.metered(meter, test, undefined));
    }
    let part = '';
    const found = chained(compiler.first(whole), (node) =>
      node === null ? part === '' : within(compiler, node, part),
    );
    return chained(compiler.string(sought), (text) => {
      part = text;
      return found();
    });
  };
}

function startsWithin({ run }: Compiler, node: XNode, start: string): boolean | undefined {
  return run.text.read(node, start.length)?.startsWith(start);
}

/** A test of a string for words, which are alike if they share one of their `forms`. */
function searchWords(forms: (word: string) => string[]): Builder {
  const slowly = (text: string, sought: string): Steps<boolean> => hasAll(text, sought, forms);
  const atOnce = (text: string, sought: string): boolean => finish(slowly(text, sought));
  return (compiler, operands) => {
    const inputs = allOf(operands.map((operand) => compiler.folded(operand))) as Scalar<[string, string]>;
    return chained(inputs, strings.metered(compiler.run.meter, atOnce, slowly));
  };
}

const lang: Builder = (compiler, [wanted]) => {
  const nearest = parse(NEAREST_LANGUAGE);
  const matches = combined(compiler.string(nearest), compiler.string(wanted), (language, start) =>
    `${language.toLowerCase()}-`.startsWith(`${start.toLowerCase()}-`),
  );
  const isGiven = compiler.boolean(nearest);
  return chained(matches, (isMatch) => isMatch && isGiven());
};

const translate: Builder = (...site) => {
  const translator = new strings.Translator();
  return plain(translator.translate.bind(translator), translator.translateLong.bind(translator))(...site);
};

const BUILDERS: Readonly<Record<string, Builder>> = {
  last:
    ({ focus }) =>
    () =>
      focus.size,
  position:
    ({ focus }) =>
    () =>
      focus.position,
  count: (compiler, [nodes]) => total(compiler, nodes, false, () => 1),
  'local-name': naming('local'),
  'namespace-uri': naming('uri'),
  name: naming('qualified'),
  string: (compiler, [value]) => compiler.string(value),
  concat: plain(concat),
  'starts-with': search((text, start) => text.startsWith(start), startsWithin),
  contains: search(
    (text, part) => text.includes(part),
    ({ run }, node, part) => run.text.includes(node, part),
  ),
  'contains-words': searchWords((word) => [word]),
  'sounds-like': searchWords(soundsOf),
  'substring-before': plain(strings.substringBefore),
  'substring-after': plain(strings.substringAfter),
  substring: plain(strings.substring, strings.substringOfLong),
  'string-length': plain(strings.lengthOf, strings.lengthOfLong),
  'normalize-space': plain(strings.normalizeSpace, strings.normalizeSpaceOfLong),
  translate,
  boolean: (compiler, [value]) => compiler.boolean(value),
  not: (compiler, [value]) => mapped(compiler.boolean(value), (holds) => !holds),
  true: () => () => true,
  false: () => () => false,
  lang,
  number: (compiler, [value]) => compiler.number(value),
  // Rounding makes a sum depend on the order.
  sum: (compiler, [nodes]) => total(compiler, nodes, true, (node) => compiler.run.text.number(node)),
  floor: plain(Math.floor),
  ceiling: plain(Math.ceil),
  round: plain(Math.round),
};

export function compileCall(compiler: Compiler, call: Call): Scalar<Atom> {
  return BUILDERS[call.name](compiler, call.operands, call);
}
