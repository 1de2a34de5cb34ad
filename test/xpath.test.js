/** The language: its grammar, functions, data model and errors. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { failure } from './support/store.js';
import { collectionWith } from './support/xpath.js';

const valuesOf = (result) => (Array.isArray(result) ? result.map(({ name, value }) => value ?? name) : result);

async function assertAnswers(books, cases, options) {
  const answers = await Promise.all(cases.map(([expression]) => books.evaluate(expression, options)));
  assert.deepEqual(
    answers.map((answer, index) => [cases[index][0], valuesOf(answer)]),
    cases,
  );
}

test('operators bind as the grammar says, and are also names', async (t) => {
  const { books } = await collectionWith(t, '<div><div>6</div><mod>4</mod><or>1</or><text>t</text><a-b>2</a-b></div>');
  await assertAnswers(books, [
    ['1 + 2 * 3 - 4 - 1', 2],
    ['8 div 2 div 2', 2],
    ['-5 mod 2', -1],
    ['--"3"', 3],
    ['3 > 2 > 1', false],
    ['1 = 2 or 2 = 2 and 1 = 2', false],
    ['1 < 2 = 2 > 1', true],
    ['div/div div div/mod', 1.5],
    ['div/* * */mod', 24],
    ['div/or or div/and', true],
    ['div/a-b -1', 1],
    ['1.+.5', 1.5],
    ['6div 2', 3],
    ['- div/mod | div/div', -6],
    ['child :: div / text / text ( )', ['t']],
    ['count(/) + count(/ | /*) + count(.//.)', 15],
    [`concat('"', "'", '<&')`, `"'<&`],
  ]);
});

test('numbers and strings convert without exponents, and strings count code points', async (t) => {
  const { books } = await collectionWith(t, '<a/>');
  await assertAnswers(books, [
    ['string(1000000 * 1000000 * 1000000 * 1500)', '1500000000000000000000'],
    ['string(-0.00000012)', '-0.00000012'],
    [
      'concat(-0, " ", 1 div 0, " ", -1 div 0, " ", 0 div 0, " ", 0.1 + 0.2)',
      '0 Infinity -Infinity NaN 0.30000000000000004',
    ],
    [
      'concat(number("1e3"), number("+1"), number("0x1"), number(""), number("\u00a01"), number(" -.5\n"))',
      'NaNNaNNaNNaNNaN-0.5',
    ],
    ['round(-0.5)', -0],
    ['round(2.5) + round(-2.5)', 1],
    ['substring("12345", 1.5, 2.6)', '234'],
    ['substring("12345", 0, 3)', '12'],
    ['substring("12345", 0 div 0, 3)', ''],
    ['substring("12345", -42, 1 div 0)', '12345'],
    ['substring("12345", -1 div 0, 1 div 0)', ''],
    ['substring("a😀b😀", 2, 2)', '😀b'],
    ['string-length("a😀")', 2],
    ['translate("--a😀a--", "a😀a-", "😁b")', '😁b😁'],
  ]);
});

test('functions give the same for strings that they take in pieces', async (t) => {
  const text = `${' '.repeat(8191)}😀${' ab😀\n'.repeat(4000)}${' '.repeat(20_000)}end `;
  const { books } = await collectionWith(t, `<a><b>${text}ne</b><b>ed</b><b>le</b></a>`);
  const cases = [
    ['string-length($s)', [...text].length],
    ['normalize-space($s)', text.trim().split(/\s+/).join(' ')],
    ['substring($s, 8190, 9000)', [...text].slice(8189, 17_189).join('')],
    ['translate($s, "a😀", "😁")', text.replaceAll('😀', '').replaceAll('a', '😁')],
    ['contains(a, "needle") and not(contains(a, "needles")) and starts-with(a, $s)', true],
  ];
  await assertAnswers(books, cases, { variables: { s: text } });
  const comparison = { compressWhitespace: true, ignoreLeadingSpace: true, ignoreTrailingSpace: true };
  const variables = { s: `${cases[1][1]} ne${' '.repeat(9000)}` };
  await assertAnswers(books, [['//b[1] = $s and //b[1] != translate($s, "e", "")', true]], { variables, comparison });
});

test('text, namespaces and ids follow the data model', async (t) => {
  const doctype = '<!DOCTYPE a [<!ATTLIST b key ID #IMPLIED><!-- unseen -->]>';
  const body = '<b key="k">x<![CDATA[y]]>z</b><b key="l"><![CDATA[]]></b><p:c xmlns="urn:d" id="m"><d/></p:c>';
  const { books } = await collectionWith(t, `${doctype}<a xmlns:p="urn:p">${body}</a>`);
  const cases = [
    ['//text()', ['xyz']],
    ['count(/node() | /a/@*)', 1],
    ['id("l m k k")/@key', ['k', 'l']],
    ['//q:c/namespace::*', ['urn:d', 'urn:p', 'http://www.w3.org/XML/1998/namespace']],
    ['name(//q:*)', 'p:c'],
    ['//d', []],
    ['//b[1]/@key/following::text()', ['xyz']],
  ];
  await assertAnswers(books, cases, { namespaces: { q: 'urn:p' } });
  await assertAnswers(books, [['//d/../@id', ['m']]], { namespaces: { '': 'urn:d' } });
});

test('without a document, paths start at every root, and within a predicate at their own', async (t) => {
  const { books, ids } = await collectionWith(t, '<a n="1"><b>1</b><b>2</b></a>', '<a n="4"><b>3</b><b>4</b></a>');
  await books.add('<a><b>5</b></a>', { name: 'five' });
  await assertAnswers(books, [
    ['sum(//b)', 15],
    ['(//b)[3]/text()', ['3']],
    ['//b[. = /a/@n]/text()', ['1', '4']],
    ['//b[2]/following::*', []],
  ]);
  assert.equal(await books.evaluate('sum(//b)', { document: ids[1] }), 7);
  assert.equal(await books.evaluate('sum(//b)', { document: 'five' }), 5);
  const [second] = await books.evaluate('//b[2]');
  assert.equal(await books.evaluate('. + ../@n + count(//b)', { context: second }), 5);
  await assert.rejects(books.evaluate('.', { document: second.id }), failure('NOT_FOUND'));
  await assert.rejects(books.evaluate('.', { document: 'six' }), failure('NOT_FOUND', /six/));
  await assert.rejects(books.evaluate('.', { context: 2 ** 40 }), failure('NOT_FOUND'));
});

test('each comparison rule makes its own difference', async (t) => {
  const values = ['ß b', 'SS B', 'ß- b', 'ß_b', 'ß\tb', 'ß   b', 'ßb', ' ß b', 'ß b '];
  const { books } = await collectionWith(t, `<a>${values.map((value) => `<v>${value}</v>`).join('')}</a>`);
  const rules = {
    ignoreCase: ['SS B'],
    ignoreDashes: ['ß- b'],
    underscoresAsSpace: ['ß_b'],
    whitespaceAsSpace: ['ß\tb'],
    compressWhitespace: ['ß\tb', 'ß   b'],
    ignoreWhitespace: values.slice(4),
    ignoreLeadingSpace: [' ß b'],
    ignoreTrailingSpace: ['ß b '],
  };
  for (const [rule, more] of Object.entries(rules)) {
    const cases = ['//text()[. = "ß b"]', '//text()[not(. != //v[1])]'].map((text) => [text, ['ß b', ...more]]);
    await assertAnswers(books, cases, { comparison: { [rule]: true } });
  }
  const comparison = { ignoreCase: true, underscoresAsSpace: true, ignoreWhitespace: true, ignoreDashes: true };
  await assertAnswers(books, [['count(//v[starts-with(., "sS")][contains(., "s_b")])', values.length]], { comparison });
});

test('a bad expression is refused with its place and cause', async (t) => {
  const { books } = await collectionWith(t);
  const refusals = [
    ['', 'PARSE', /Expected a path.*character 1 .*its end/],
    ['//😀[', 'PARSE', /character 5 .*its end/],
    ['a[1', 'PARSE', /Expected "]"/],
    ['a b', 'PARSE', /Expected an operator or the end, at character 3 .*"b"/],
    ['a = "b', 'PARSE', /no closing ", at character 5/],
    ['a # b', 'PARSE', /"#" has no meaning/],
    ['a/', 'PARSE', /Expected a name/],
    ['/ /a', 'PARSE', /Expected an operator/],
    ['..[1]', 'PARSE', /Expected an operator/],
    ['1e3', 'PARSE', /Expected an operator/],
    ['sibling::a', 'PARSE', /no axis called sibling/],
    ['constructor()', 'PARSE', /no function called constructor/],
    ['substring("a")', 'PARSE', /takes 2 or 3 arguments, not 1/],
    ['//a[$__proto__]', 'INVALID', /\$__proto__ has no value.*character 5/],
    ['//p:a', 'INVALID', /prefix p has no namespace/],
    ['count(1)', 'INVALID', /Nodes are needed, and this is a number, at character 7/],
    ['a | "b"', 'INVALID', /this is a string/],
    [`${'('.repeat(300)}1${')'.repeat(300)}`, 'LIMIT', /limit of 200/],
    [`1${'+1'.repeat(300)}`, 'LIMIT', /limit of 200/],
    [`a${'/a'.repeat(300)}`, 'LIMIT', /limit of 200/],
    [`${'-'.repeat(300)}1`, 'LIMIT', /limit of 200/],
    [' '.repeat(70_000), 'LIMIT', /70000 characters long, and the limit is 65536/],
  ];
  for (const [text, code, message] of refusals) await assert.rejects(books.evaluate(text), failure(code, message));
  assert.equal(await books.evaluate(`${'1=2 or '.repeat(400)}1=1`), true);
  assert.deepEqual(await books.evaluate(`${'a['.repeat(99)}1${']'.repeat(99)}`), []);
});

test('bad options are refused by name', async (t) => {
  const { books, ids } = await collectionWith(t, '<a/>');
  const refusals = [
    [{ variable: {} }, /no option "variable"/],
    [{ variables: { v: undefined } }, /\$v must be a string, a number/],
    [{ variables: { v: ['a'] } }, /A node of \$v must be/],
    [{ variables: new Map() }, /variables must be an object/],
    [{ namespaces: { xml: 'urn:x' } }, /is always/],
    [{ comparison: { case: true } }, /no option "case"/],
    [{ timeout: -1 }, /timeout must be/],
    [{ document: ids[0], context: ids[0] }, /not both/],
  ];
  for (const [options, message] of refusals)
    await assert.rejects(books.evaluate('a', options), failure('INVALID', message));
  assert.throws(() => books.query(7), failure('INVALID', /must be a string/));
  await assert.rejects(books.query('1').toArray(), failure('INVALID', /gives a number. Use evaluate/));
});

test('an annotation does not part a run of text', async (t) => {
  const { books } = await collectionWith(t, '<r>a<![CDATA[b]]></r>');
  await (await books.query('/r/text()').first()).annotate('a note');
  assert.equal(await books.evaluate('concat(count(//text()), /r/text())'), '1ab');
});

test('edited nodes: order is by place, annotations are unseen, and integers and bytes have strings', async (t) => {
  const { books, ids } = await collectionWith(t, '<a><b>x</b><c/></a>');
  const [root, b, c] = await books.evaluate('//*');
  const big = 2n ** 62n + 1n;
  const bytes = Buffer.alloc(70_000, 'bytes!?');
  const note = await b.annotate('a note');
  await b.prepend({ type: 'text', value: '' });
  const tail = await b.append({ type: 'text', value: 7 });
  await c.setValue(big);
  await root.prepend({ name: 'd', value: bytes });
  const cases = [
    ['/a/*', ['d', 'b', 'c']],
    ['b/node() | b/@*', ['x7']],
    ['$tail | $note', ['x7']],
    ['c/text()', [big]],
    ['c = $big and c != $other', true],
    ['string(d)', bytes.toString('base64')],
  ];
  await assertAnswers(books, cases, { context: root, variables: { tail, note, big, other: big + 1n } });
  await assert.rejects(books.evaluate('.', { context: note }), failure('INVALID', /does not see/));
  assert.equal(await books.evaluate('count(//node())', { document: ids[0] }), 7);
});
