/** XPath 1.0 over plain objects, as literally as the standard has it and with no thought for speed. */

export const XML_URI = 'http://www.w3.org/XML/1998/namespace';

/** Links a tree of `{ type, name, uri, value, attributes, bindings, children }`, and lists its nodes in document order. */
export function linkDocument(root, number = 0) {
  const nodes = [];
  const visit = (node, parent, bindings) => {
    Object.assign(node, { parent, root, order: number * 1e6 + nodes.length });
    nodes.push(node);
    const bound = { ...bindings, ...node.bindings };
    const prefixes = node.type === 'element' ? Object.keys(bound).filter((prefix) => bound[prefix] !== '') : [];
    node.namespaces = prefixes.sort().map((name) => ({ type: 'namespace', name, uri: '', value: bound[name] }));
    node.attributes ??= [];
    node.children ??= [];
    for (const item of [...node.namespaces, ...node.attributes, ...node.children]) visit(item, node, bound);
    node.end = number * 1e6 + nodes.length;
  };
  visit(root, undefined, { xml: XML_URI });
  root.nodes = nodes;
  return root;
}

const isAttached = ({ type }) => type === 'attribute' || type === 'namespace';
const ancestors = ({ parent }) => (parent === undefined ? [] : [parent, ...ancestors(parent)]);
const descendants = ({ children }) => children.flatMap((child) => [child, ...descendants(child)]);
const siblings = (node) => (isAttached(node) ? [] : (node.parent?.children ?? []));

export const AXES = {
  self: (node) => [node],
  child: (node) => node.children,
  attribute: (node) => node.attributes,
  namespace: (node) => node.namespaces,
  parent: (node) => ancestors(node).slice(0, 1),
  ancestor: ancestors,
  'ancestor-or-self': (node) => [node, ...ancestors(node)],
  descendant: descendants,
  'descendant-or-self': (node) => [node, ...descendants(node)],
  'following-sibling': (node) => siblings(node).filter(({ order }) => order > node.order),
  'preceding-sibling': (node) =>
    siblings(node)
      .filter(({ order }) => order < node.order)
      .reverse(),
  following: (node) => node.root.nodes.filter((other) => !isAttached(other) && other.order >= node.end),
  preceding: (node) => node.root.nodes.filter((other) => !isAttached(other) && other.end <= node.order).reverse(),
};

export const inOrder = (nodes) => [...new Set(nodes)].sort((a, b) => a.order - b.order);
export const localName = ({ name = '' }) => name.slice(name.indexOf(':') + 1);

export function stringOf(value) {
  if (Array.isArray(value)) return value.length === 0 ? '' : stringOf(value[0]);
  if (typeof value === 'object') {
    const texts = () => descendants(value).filter(({ type }) => type === 'text');
    return value.value ?? texts().reduce((text, node) => text + node.value, '');
  }
  if (typeof value !== 'number' || !String(value).includes('e')) return String(value);
  return value.toLocaleString('en', { useGrouping: false, maximumSignificantDigits: 21 });
}

export function numberOf(value) {
  if (typeof value === 'number' || typeof value === 'boolean') return Number(value);
  const text = stringOf(value).trim();
  return /^-?[\d.]+$/.test(text) ? Number(text) : Number.NaN;
}

export const booleanOf = (value) => (Array.isArray(value) ? value.length > 0 : Boolean(value));

/** `predicate` is a function of a context: `{ nodes, position, size }`, with one node unless it is a whole collection. */
export function filter(nodes, predicate) {
  return nodes.filter((node, index) => {
    const value = predicate({ nodes: [node], position: index + 1, size: nodes.length });
    return typeof value === 'number' ? value === index + 1 : booleanOf(value);
  });
}

export function compare(operator, a, b) {
  const types = [typeof a, typeof b];
  const asSide = (value) => (Array.isArray(value) && types.includes('boolean') ? booleanOf(value) : value);
  const [left, right] = [asSide(a), asSide(b)];
  if (Array.isArray(left)) return left.some((node) => compare(operator, stringOf(node), right));
  if (Array.isArray(right)) return right.some((node) => compare(operator, left, stringOf(node)));
  if (operator === '=' || operator === '!=') {
    const convert = types.includes('boolean') ? booleanOf : types.includes('number') ? numberOf : stringOf;
    return (convert(left) === convert(right)) === (operator === '=');
  }
  const [x, y] = [numberOf(left), numberOf(right)];
  return { '<': x < y, '<=': x <= y, '>': x > y, '>=': x >= y }[operator];
}

const words = (text) => text.split(/[ \t\r\n]+/).filter((word) => word !== '');

function elementsWithIds({ nodes }, value) {
  const ids = (Array.isArray(value) ? value : [value]).flatMap((each) => words(stringOf(each)));
  const withId = (root, id) => root.nodes.find((node) => node.name === 'xml:id' && node.value === id)?.parent ?? [];
  return inOrder(nodes.flatMap(({ root }) => ids.flatMap((id) => withId(root, id))));
}

function isInLanguage({ nodes: [node] }, wanted) {
  const attributes = AXES['ancestor-or-self'](node).flatMap((each) => each.attributes);
  const language = attributes.find(({ name }) => name === 'xml:lang')?.value.toUpperCase();
  return language === wanted.toUpperCase() || (language?.startsWith(`${wanted.toUpperCase()}-`) ?? false);
}

function substring(_, text, start, length) {
  const isWithin = (at) =>
    at >= Math.round(start) && (length === undefined || at < Math.round(start) + Math.round(length));
  return [...text].filter((_, index) => isWithin(index + 1)).join('');
}

function translate(_, text, from, to) {
  const replace = (character) => ([...from].includes(character) ? [...to][[...from].indexOf(character)] : character);
  return [...text].map(replace).join('');
}

/** By name: the type that it gives, those that it takes (`?` may be left out), and the function. */
export const FUNCTIONS = {
  last: ['number', [], ({ size }) => size],
  position: ['number', [], ({ position }) => position],
  count: ['number', ['nodes'], (_, nodes) => nodes.length],
  id: ['nodes', ['any'], elementsWithIds],
  'local-name': ['string', ['nodes?'], (_, [node]) => localName(node ?? {})],
  'namespace-uri': ['string', ['nodes?'], (_, [node]) => node?.uri ?? ''],
  name: ['string', ['nodes?'], (_, [node]) => node?.name ?? ''],
  string: ['string', ['string?'], (_, text) => text],
  concat: ['string', ['string', 'string', 'string?'], (_, ...texts) => texts.join('')],
  'starts-with': ['boolean', ['string', 'string'], (_, text, part) => text.startsWith(part)],
  contains: ['boolean', ['string', 'string'], (_, text, part) => text.includes(part)],
  'substring-before': ['string', ['string', 'string'], (_, text, part) => text.substring(0, text.indexOf(part))],
  'substring-after': [
    'string',
    ['string', 'string'],
    (_, text, part) => (text.includes(part) ? text.substring(text.indexOf(part) + part.length) : ''),
  ],
  substring: ['string', ['string', 'number', 'number?'], substring],
  'string-length': ['number', ['string?'], (_, text) => [...text].length],
  'normalize-space': ['string', ['string?'], (_, text) => words(text).join(' ')],
  translate: ['string', ['string', 'string', 'string'], translate],
  boolean: ['boolean', ['boolean'], (_, holds) => holds],
  not: ['boolean', ['boolean'], (_, holds) => !holds],
  true: ['boolean', [], () => true],
  false: ['boolean', [], () => false],
  lang: ['boolean', ['string'], isInLanguage],
  number: ['number', ['number?'], (_, number) => number],
  sum: ['number', ['nodes'], (_, nodes) => nodes.reduce((sum, node) => sum + numberOf(node), 0)],
  floor: ['number', ['number'], (_, number) => Math.floor(number)],
  ceiling: ['number', ['number'], (_, number) => Math.ceil(number)],
  round: ['number', ['number'], (_, number) => Math.round(number)],
};
