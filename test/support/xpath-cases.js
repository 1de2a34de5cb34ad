/** Random documents and expressions. An expression is its text, and a function that evaluates it by xpath-model.js. */

import * as model from './xpath-model.js';

export const NAMESPACES = { p: 'urn:p', d: 'urn:d' };
/** What expressions mention, unless they are for other documents than these. */
const VOCABULARY = {
  elements: ['a', 'a', 'b', 'b', 'c', 'p:a', 'd:b', 'p:*', 'absent'],
  attributes: ['x', 'x', 'y', 'p:x', 'xml:lang'],
  strings: ['', '1', '2', ' 3 ', '2.5', '-1', 'ab', 'a b', 'é😀z', 'en', 'i1 i3'],
  namespaces: NAMESPACES,
};
const VALUES = ['1', '2', ' 3 ', '2.5', '-1', 'ab', 'a  b', 'é😀z', 'i2', '\n  '];

/** `{ xml, root }`, of about `size` elements. With `bulk`, values are long enough to spread it over many segments. */
export function randomDocument(random, size, number = 0, bulk = 0) {
  let ids = 0;
  const value = () => random.pick(VALUES) + (random.chance(bulk) ? ' '.repeat(random.below(700)) : '');
  const leaf = () =>
    random.chance(0.5) ? { type: 'comment', value: value() } : { type: 'instruction', name: 'go', value: 'far' };
  const element = (budget, outer) => {
    const bindings = budget === size ? { p: 'urn:p' } : {};
    if (random.chance(0.06)) bindings[''] = outer === '' ? 'urn:d' : '';
    if (random.chance(0.04)) bindings.q = 'urn:p';
    const inner = bindings[''] ?? outer;
    const name = random.pick(['a', 'a', 'b', 'b', 'c', bindings.q ? 'q:a' : 'p:a']);
    const attributes = [
      ['x', '', 0.5, () => value().replace('\n', '')],
      ['y', '', 0.25, () => random.pick(['1', '2', ''])],
      ['p:x', 'urn:p', 0.1, () => 'ab'],
      ['xml:lang', model.XML_URI, 0.1, () => random.pick(['en', 'EN-us', 'eng'])],
      ['xml:id', model.XML_URI, 0.15, () => `i${++ids}`],
    ].flatMap(([name, uri, odds, make]) =>
      random.chance(odds) ? { type: 'attribute', name, uri, value: make() } : [],
    );
    const children = [];
    for (let left = budget - 1; ; ) {
      if (random.chance(0.4)) children.push({ type: 'text', value: value() });
      if (random.chance(0.1)) children.push(leaf());
      if (left === 0) break;
      const share = 1 + random.below(random.chance(0.3) ? left : Math.min(left, 3));
      children.push(element(share, inner));
      left -= share;
    }
    return { type: 'element', name, uri: name.includes(':') ? 'urn:p' : inner, bindings, attributes, children };
  };
  const around = () => (random.chance(0.3) ? [leaf()] : []);
  const root = { type: 'document', children: [...around(), element(size, ''), ...around()] };
  return { xml: write(random, root), root: model.linkDocument(root, number) };
}

function write(random, { type, name, value, bindings, attributes = [], children = [] }) {
  if (type === 'comment') return `<!--${value}-->`;
  if (type === 'instruction') return `<?${name} ${value}?>`;
  if (type === 'text') {
    const pieces = value.length < 9 && random.chance(0.3) ? [...value] : [value];
    return pieces.map((piece) => (random.chance(0.3) ? `<![CDATA[${piece}]]>` : piece)).join('');
  }
  const content = children.map((child) => write(random, child)).join('');
  if (type === 'document') return content;
  const declared = Object.entries(bindings).map(([prefix, uri]) => ` xmlns${prefix && `:${prefix}`}="${uri}"`);
  return `<${name}${declared.join('')}${attributes.map((each) => ` ${each.name}="${each.value}"`).join('')}>${content}</${name}>`;
}

export const CONVERSIONS = { string: model.stringOf, number: model.numberOf, boolean: model.booleanOf };
const ARITHMETIC = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  div: (a, b) => a / b,
  mod: (a, b) => a % b,
};
const ALL_AXES = Object.keys(model.AXES);
const constant = (text, value) => ({ text, run: () => value });

export class Expressions {
  /** `variables` has arrays of nodes. `axes` are those that it may use. */
  constructor(random, { vocabulary = VOCABULARY, variables = {}, axes = ALL_AXES } = {}) {
    Object.assign(this, { random, vocabulary, variables, axes });
  }

  any(depth) {
    return this[this.random.pick(['nodes', 'nodes', 'nodes', 'number', 'string', 'boolean'])](depth);
  }

  nodes(depth) {
    const { random } = this;
    const roll = depth <= 0 ? 99 : random.below(20);
    if (roll < 2)
      return this.joined('|', this.nodes(depth - 1), this.nodes(depth - 1), (a, b) => model.inOrder([...a, ...b]));
    if (roll === 2) return this.call('id', depth);
    if (roll < 5) {
      const source = this.nodes(depth - 1);
      const { text, run } = this.predicate(depth - 1);
      const filtered = { text: `(${source.text})[${text}]`, run: (at) => model.filter(source.run(at), run) };
      return random.chance(0.5) ? filtered : this.path(filtered, depth - 1);
    }
    if (roll === 5) {
      const source = this.variable() ?? this.nodes(depth - 1);
      return this.path({ ...source, text: `(${source.text})` }, depth - 1);
    }
    const roots = { text: '', run: ({ nodes }) => nodes.map(({ root }) => root) };
    return this.path(random.chance(depth > 1 ? 0.8 : 0.15) ? roots : undefined, depth);
  }

  number(depth) {
    const { random } = this;
    if (depth <= 0 || random.chance(0.3)) {
      const text = random.pick(['0', '1', '2', '3', '2.5', '.5', '10']);
      return constant(text, Number(text));
    }
    if (random.chance(0.5)) return this.callOf('number', depth);
    const left = this.any(depth - 1);
    if (random.chance(0.15)) return { text: `-(${left.text})`, run: (at) => -model.numberOf(left.run(at)) };
    const operator = random.pick(Object.keys(ARITHMETIC));
    const apply = (a, b) => ARITHMETIC[operator](model.numberOf(a), model.numberOf(b));
    return this.joined(operator, left, this.number(depth - 1), apply);
  }

  string(depth) {
    if (depth > 0 && this.random.chance(0.7)) return this.callOf('string', depth);
    const value = this.random.pick(this.vocabulary.strings);
    return constant(`"${value}"`, value);
  }

  boolean(depth) {
    const { random } = this;
    if (random.chance(0.3)) return this.callOf('boolean', depth);
    const [left, right] = [this.any(depth - 1), this.any(depth - 1)];
    const operator = random.pick(['=', '=', '=', '!=', '<', '<=', '>', '>=', 'and', 'or']);
    const truths = (...values) => values.map(model.booleanOf);
    if (operator === 'and') return this.joined(operator, left, right, (a, b) => !truths(a, b).includes(false));
    if (operator === 'or') return this.joined(operator, left, right, (a, b) => truths(a, b).includes(true));
    return this.joined(operator, left, right, (a, b) => model.compare(operator, a, b));
  }

  joined(operator, left, right, apply) {
    return { text: `(${left.text} ${operator} ${right.text})`, run: (at) => apply(left.run(at), right.run(at)) };
  }

  variable() {
    const name = this.random.pick(Object.keys(this.variables));
    return name && constant(`$${name}`, this.variables[name]);
  }

  callOf(type, depth) {
    return this.call(
      this.random.pick(Object.keys(model.FUNCTIONS).filter((name) => model.FUNCTIONS[name][0] === type)),
      depth,
    );
  }

  call(name, depth) {
    const [, takes, apply] = model.FUNCTIONS[name];
    const given = takes
      .filter((type) => !type.endsWith('?') || this.random.chance(0.7))
      .map((type) => type.replace('?', ''));
    const operands = given.map((type) => this[type === 'nodes' || this.random.chance(0.5) ? type : 'any'](depth - 1));
    const convert = (value, index) => CONVERSIONS[takes[index].replace('?', '')]?.(value) ?? value;
    const valuesAt = (at) => (takes.length > 0 && given.length === 0 ? [at.nodes] : operands.map(({ run }) => run(at)));
    return {
      text: `${name}(${operands.map(({ text }) => text).join(', ')})`,
      run: (at) => apply(at, ...valuesAt(at).map(convert)),
    };
  }

  predicate(depth) {
    const { random } = this;
    if (random.chance(0.6)) return this[random.pick(['nodes', 'boolean', 'boolean', 'any'])](depth);
    return random.pick([
      constant('1', 1),
      constant('2', 2),
      { text: 'last()', run: ({ size }) => size },
      { text: 'last() - 1', run: ({ size }) => size - 1 },
      { text: 'position() < 3', run: ({ position }) => position < 3 },
      { text: '1 < position()', run: ({ position }) => position > 1 },
    ]);
  }

  /** Without a `start` it is relative. */
  path(start, depth) {
    const { random } = this;
    const steps = Array.from({ length: 1 + random.below(depth > 0 ? 3 : 2) }, (_, index) => {
      const isFirst = index === 0;
      const isDeep = !(isFirst && start === undefined) && random.chance(isFirst && start.text === '' ? 0.85 : 0.12);
      const step = this.step(depth, isFirst && start?.text === '');
      const mark = isDeep ? '//' : isFirst && start === undefined ? '' : '/';
      return { text: mark + step.text, isDeep, run: step.run };
    });
    const take = (nodes, { isDeep, run }) =>
      model.inOrder((isDeep ? model.inOrder(nodes.flatMap(model.AXES['descendant-or-self'])) : nodes).flatMap(run));
    return {
      text: (start?.text ?? '') + steps.map(({ text }) => text).join(''),
      run: (at) => steps.reduce(take, start?.run(at) ?? at.nodes),
    };
  }

  step(depth, isFromRoot) {
    const { random } = this;
    if (!isFromRoot && random.chance(0.1)) {
      return random.chance(0.4) ? { text: '.', run: model.AXES.self } : { text: '..', run: model.AXES.parent };
    }
    const axis = random.chance(isFromRoot ? 0.7 : 0.3)
      ? random.pick(['child', 'child', 'child', 'attribute'])
      : random.pick(this.axes);
    const test = this.test(axis);
    const predicates = [];
    while (depth > 0 && random.chance(0.35)) predicates.push(this.predicate(depth - 1));
    const short = test.text.startsWith('$') || random.chance(0.2) ? undefined : { child: '', attribute: '@' }[axis];
    return {
      text: (short ?? `${axis}::`) + test.text + predicates.map(({ text }) => `[${text}]`).join(''),
      run: (node) =>
        predicates.reduce((nodes, { run }) => model.filter(nodes, run), model.AXES[axis](node).filter(test.run)),
    };
  }

  test(axis) {
    const { random, vocabulary } = this;
    const principal = axis === 'attribute' || axis === 'namespace' ? axis : 'element';
    const source = random.chance(0.12) ? this.variable() : undefined;
    if (source !== undefined) return { text: source.text, run: (node) => source.run().includes(node) };
    if (random.chance(0.25)) return { text: '*', run: ({ type }) => type === principal };
    if (random.chance(0.25)) return constant('node()', true);
    if (principal === 'element' && random.chance(0.2)) {
      const [text, type] = random.pick([
        ['text()', 'text'],
        ['text()', 'text'],
        ['comment()', 'comment'],
        ['processing-instruction("go")', 'instruction'],
      ]);
      return { text, run: (node) => node.type === type };
    }
    const text = random.pick(
      { element: vocabulary.elements, attribute: vocabulary.attributes, namespace: ['p', 'xml'] }[principal],
    );
    const local = model.localName({ name: text });
    const uri = local === text ? '' : { ...vocabulary.namespaces, xml: model.XML_URI }[text.split(':')[0]];
    return {
      text,
      run: (node) => node.type === principal && node.uri === uri && ['*', model.localName(node)].includes(local),
    };
  }
}
