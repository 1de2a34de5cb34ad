/** Generated queries give the same with and without indexes, while random edits go on. */

import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { Random } from './support/random.js';
import { assertVerifies } from './support/store.js';
import { trials } from './support/trials.js';
import { freshCollection } from './support/xml-store.js';

const NAMES = ['a', 'b', 'c'];
const ATTRIBUTES = ['x', 'y'];
const LONG = 'long '.repeat(45);
const TEXTS = [
  ...['1', '2', ' 2 ', '-0', '0', '-3.5', '10', '', ' ', 'red', 'Red', 'RED fox', 'red  fox', ' red-fox ', 'red_fox'],
  ...['Smith', 'Smyth', 'Schmidt 2', 'Straße', 'STRASSE', 'éa', 'za', 'åa', '😀😁', 'ΟΔΟΣ', `${LONG}a`, `${LONG}b`],
];
const RULES = ['ignoreCase', 'ignoreDashes', 'underscoresAsSpace', 'compressWhitespace', 'ignoreWhitespace'].concat(
  'ignoreLeadingSpace',
  'ignoreTrailingSpace',
);
const TYPES = ['text', 'text', 'number', 'number', 'words', 'substring', 'metaphone', 'presence'];
const SEARCHES = ['contains', 'starts-with', 'contains-words', 'sounds-like'];

class Maker {
  constructor(random) {
    this.random = random;
  }

  some(most, make, least = 0) {
    return Array.from({ length: least + this.random.below(most + 1 - least) }, make);
  }

  one(...makers) {
    const maker = this.random.pick(makers);
    return typeof maker === 'function' ? maker() : maker;
  }

  text = () => this.random.pick(TEXTS);
  name = () => this.random.pick(NAMES);
  attribute = () => `@${this.random.pick(ATTRIBUTES)}`;
  test = () => this.one(this.name, this.name, this.name, '*');
  rules = (chance) => Object.fromEntries(RULES.filter(() => this.random.chance(chance)).map((rule) => [rule, true]));

  element = (depth = 3) => {
    const name = this.name();
    const attributes = ATTRIBUTES.filter(() => this.random.chance(0.6)).map((each) => ` ${each}="${this.text()}"`);
    const child = () => this.element(depth - 1);
    const other = () => this.one(this.text, '<!--c-->', () => `<![CDATA[${this.text()}]]>`);
    const children =
      depth === 0 || this.random.chance(0.3) ? [this.text()] : this.some(4, () => this.one(child, child, other));
    return `<${name}${attributes.join('')}>${children.join('')}</${name}>`;
  };

  keyOptions() {
    const type = this.random.pick(TYPES);
    if (type === 'number' || type === 'presence') return { type };
    const language = type !== 'metaphone' && this.random.chance(0.3) ? 'sv' : undefined;
    return { type, language, comparison: this.rules(this.one(0, 0.5, 0.9)) };
  }

  index() {
    const { name, test, attribute } = this;
    const on = this.one(
      test,
      test,
      test,
      () => `${test()}/${name()}`,
      () => `/${test()}//${test()}`,
    );
    if (this.random.chance(0.5)) {
      return { on: on + this.one('', '', '/text()', '/@*', () => `/${attribute()}`), ...this.keyOptions() };
    }
    const path = () =>
      this.one(name, attribute, attribute, '.', 'text()', () => `${test()}/${this.one(name, attribute)}`);
    const part = () => ({ path: path(), optional: this.random.chance(0.5), ...this.keyOptions() });
    const parts = this.some(3, part, 1).map((each, at) => (at > 0 && each.type === 'substring' ? each.path : each));
    return { on, parts, data: this.some(1, path) };
  }

  operand = (depth) => {
    const { name, attribute } = this;
    const inner = () => `${name()}[${this.condition(depth - 1)}]`;
    const deeper = () => `${this.one(this.test, './', './/a', '..', 'b[1]')}/${this.one(name, attribute, 'text()')}`;
    return this.one('.', '.', name, attribute, attribute, 'text()', deeper, depth > 0 ? inner : '@*', '(a | @x)');
  };

  condition = (depth, operand = () => this.operand(depth)) => {
    const piece = () => [...this.text()].slice(this.random.below(2), this.one(1, 3, 6, 300)).join('');
    const constant = () =>
      this.one(...Array(3).fill(() => `"${this.text()}"`), '2', '-1', '0', '$v', '1 + 1', 'false()', '@y');
    const operator = () => this.one('=', '=', '=', '=', '<', '<=', '>', '>=', '!=');
    const inner = () => this.condition(depth - 1, operand);
    const comparison = () => `${operand()} ${operator()} ${constant()}`;
    const search = () => `${this.random.pick(SEARCHES)}(${operand()}, "${this.one(piece, this.text)}")`;
    const range = (path = operand()) => `${path} > ${this.one(-1, 0, 1)} and ${path} <= ${this.one(0, 1, 2)}`;
    const joined = () => `(${inner()} ${this.one('and', 'or')} ${inner()})`;
    const simple = [
      comparison,
      comparison,
      search,
      search,
      operand,
      range,
      () => `${constant()} ${operator()} ${operand()}`,
    ];
    return this.one(...simple, ...(depth > 0 ? [joined, joined, () => `not(${inner()})`] : ['1']));
  };

  /** One that the index is likely to serve, from the indexed nodes or from above them. */
  pathFor({ on, parts = ['.'] }) {
    const tests = parts.map((part) => `[${this.condition(this.one(0, 0, 1), () => part.path ?? part)}]`).join('');
    if (on.startsWith('/')) return on + tests;
    return this.one(
      `//${on}${tests}`,
      `//*[${on}${tests}]`,
      `//*[.//${on}${tests}]`,
      `//${on}/${parts[0].path ?? '.'}/self::node()[${this.condition(0, () => '.')}]`,
    );
  }

  path() {
    const predicates = (most, least) => this.some(most, () => `[${this.condition(2)}]`, least).join('');
    const start = this.one('//', '//', '//', './/', '', '/', '//a/', '/*//', 'descendant-or-self::');
    const step = start.endsWith(':')
      ? this.test()
      : this.one(this.test, this.test, this.test, this.attribute, 'text()');
    const next = () => this.one('/', '//') + this.one(this.test, this.attribute, 'text()') + predicates(1);
    return start + step + predicates(2, 1) + this.one('', '', '', next, next, '/..', '[1]', '/following-sibling::*');
  }
}

const idsOf = (nodes) => nodes.map(({ id }) => id);

async function edit(books, maker, options) {
  const { random } = maker;
  const nodes = await books.evaluate('/*//node() | //@*', { ...options, index: false });
  const elements = await books.evaluate('//*', { ...options, index: false });
  const [node, element] = [random.pick(nodes), random.pick(elements)];
  const edits = [
    () => books.add(maker.element(), options),
    () => books.replace(element.document, maker.element(), options),
    () => node.delete(options),
    () => node.setValue(maker.one(maker.text, 2n, Buffer.from('ab')), options),
    () => element.setAttribute(random.pick(ATTRIBUTES), maker.text(), options),
    () => element[maker.one('append', 'prepend')](maker.element(1), options),
    () => node.after({ type: 'text', value: maker.text() }, options),
    () => node.annotate('note', options),
    () => element[maker.one('append', 'before', 'after')](node, options),
  ];
  await random
    .pick(edits)()
    .catch((error) => assert.match(error.message, /cannot|siblings|beside the root|Only text/));
}

/** Gives how many of the indexes could serve the query. */
async function compare(books, maker, definitions, given) {
  const { random } = maker;
  const meant = random.pick([...definitions.values()]);
  const path = random.chance(0.3) ? maker.path() : maker.pathFor(meant);
  const start = random.chance(0.3) ? random.pick(await books.evaluate('/ | //*', given)) : undefined;
  const comparison = maker.one({}, maker.rules(0.2), (meant.parts?.[0] ?? meant).comparison);
  const options = { ...given, context: start, comparison, variables: { v: maker.one(maker.text, 2) } };
  const what = `${path} with ${JSON.stringify({ ...options, txn: undefined, context: start?.id })}`;
  const expected = idsOf(await books.evaluate(path, { ...options, index: false }));
  assert.deepEqual(idsOf(await books.evaluate(path, options)), expected, what);
  const forced = [...definitions].map(async ([index, definition]) => {
    const order = maker.one('document', 'ascending', 'descending');
    const nodes = await books.evaluate(path, { ...options, index, order }).catch((error) => {
      assert.match(error.message, /cannot serve|suspended|not fully built/);
    });
    const found = nodes && (order === 'document' ? idsOf(nodes) : idsOf(nodes).sort());
    const wanted = order === 'document' ? expected : expected.toSorted();
    if (found) assert.deepEqual(found, wanted, `${what}, ${order} by ${JSON.stringify(definition)}`);
    return Number(found?.length > 0);
  });
  return (await Promise.all(forced)).reduce((sum, count) => sum + count);
}

test('any query gives the same with and without indexes, also after random edits', async (t) => {
  const maker = new Maker(Random.for(t));
  const { random } = maker;
  const { env, books } = await freshCollection(t);
  const definitions = new Map();
  const declare = async (name, options) => {
    await books.dropIndex(name, options);
    definitions.set(name, maker.index());
    await books.index(name, { ...definitions.get(name), ...options, background: random.chance(0.3) });
  };
  let served = 0;
  for (let count = 0; count < 8; count++) await books.add(maker.element());
  // Filling that no index has makes a scan dear, so that the planner takes indexes by itself.
  await books.add(`<filling>${`<!--${'.'.repeat(500)}-->`.repeat(200)}</filling>`);
  for (let count = 0; count < 8; count++) await declare(`index ${count}`);
  for (let round = 0; round < trials(3, 300); round++) {
    const txn = random.chance(0.3) ? await env.begin({ exclusive: random.chance(0.5) }) : undefined;
    const name = random.pick([...definitions.keys()]);
    const index = await books.index(random.pick([...definitions.keys()]), { txn });
    const rests = random.chance(0.3);
    if (rests) await index.suspend({ txn });
    for (let count = 0; count < 6; count++) await edit(books, maker, { txn });
    if (rests) await index.resume({ txn, background: random.chance(0.5) });
    for (let count = 0; count < 12; count++) served += await compare(books, maker, definitions, { txn });
    await (random.chance(0.7) ? txn?.commit() : txn?.abort())?.catch(({ code }) =>
      assert.equal(code, 'SPINDLE_CONFLICT'),
    );
    await declare(name);
    if (round % 5 === 0) await assertVerifies(env);
    if ((await books.count()) > 14) await books.delete((await books.documents()).at(-1));
  }
  assert.ok(served > 0, 'no forced index found a node');
  t.diagnostic(`${served} times, a forced index found nodes`);
});

test('indexes stay right while transactions, long imports and builds overlap', async (t) => {
  const maker = new Maker(Random.for(t));
  const { random } = maker;
  const { env, books } = await freshCollection(t);
  const indexes = [await books.index('order', { on: '@x', language: 'sv' }), await books.index('any', maker.index())];
  const ids = await Promise.all(Array.from({ length: 6 }, () => books.add(maker.element())));
  const change = async (document, txn) => {
    const element = random.pick(await books.evaluate('//*', { document, txn, index: false }));
    const isSmall = (await books.evaluate('count(//*)', { document, txn, index: false })) < 30;
    if (isSmall) await element.append(maker.element(1), { txn });
    else await element.setValue(maker.text(), { txn });
    await element.setAttribute('x', `${random.below(20)}`, { txn });
  };
  const upset = async (index) => {
    if (random.chance(0.5)) await index.suspend();
    const source = [`<r>${maker.some(trials(10, 200), maker.element, 1).join('')}`, '</r>'];
    const [id] = await Promise.all([
      books.add(Readable.from(source)),
      random.chance(0.5) && index.rebuild({ background: true }),
    ]);
    await index.resume({ background: true });
    return id;
  };
  for (let round = 0; round < trials(2, 150); round++) {
    const [added] = await Promise.all([
      Promise.all(indexes.map(upset)),
      ...ids.map((id) => env.transaction((txn) => change(id, txn))),
    ]);
    await assertVerifies(env);
    if (random.chance(0.5)) await Promise.all(indexes.map((index) => index.ready()));
    await assertVerifies(env);
    await Promise.all(added.map((id) => books.delete(id)));
  }
});
