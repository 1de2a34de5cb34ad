import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as limits from '../dist/src/xml/read/limits.js';
import { XmlReader } from '../dist/src/xml/read/reader.js';
import { Random } from './support/random.js';
import { trials } from './support/trials.js';
import { eventsOf, feed, outcomeOf } from './support/xml-events.js';

const XMLNS = '{http://www.w3.org/2000/xmlns/}';
const nothing = () => {};
const DEAF = { startElement: nothing, endElement: nothing, text: nothing, cdata: nothing, comment: nothing };
const withDtd = (subset, root) => `<!DOCTYPE a [${subset}]>${root}`;
const contentOf = (input, options) =>
  eventsOf(input, options).filter(([kind]) => kind !== 'doctype' && kind !== 'declaration');
const textOf = (input, options) => contentOf(input, options)[1][1];

const SUBSET = `
  <!-- it's ]> not over --><?check "?>
  <!ELEMENT a ((b | c)+, d?)*> <!ELEMENT b (#PCDATA | c)*>
  <!NOTATION gif PUBLIC "-//gif" "viewer"> <!ENTITY logo SYSTEM "logo.gif" NDATA gif>
  <!ENTITY % declares "<!ENTITY who 'w&#246;rld'>"> %declares;
  <!ENTITY bold "<b>&who;</b>!">
  <!ATTLIST b key ID #IMPLIED size (s | m) " m " xmlns:d CDATA #FIXED "urn:d">
`;
const SAMPLE = `<?xml version="1.0" encoding="UTF-8" standalone='no'?>\r
<!--first--><!DOCTYPE a SYSTEM "a.dtd" [${SUBSET}]>
<a p:x='1&#10;\r\n2' xmlns="urn:a" xmlns:p="urn:p">hello &bold; &lt;&#x1F600;😀\r<![CDATA[<&]]]><?go  now ?><b key=" k " size="s" xmlns=""/><p:é xml:id="i"></p:é ></a>
<?last?>`;

test('every kind of markup is reported, in order', () => {
  const fixed = `${XMLNS}xmlns:d=urn:d (default)`;
  assert.deepEqual(eventsOf(SAMPLE), [
    ['declaration', { version: '1.0', encoding: 'UTF-8', standalone: false }],
    ['comment', 'first'],
    [
      'doctype',
      {
        name: 'a',
        publicId: undefined,
        systemId: 'a.dtd',
        source: `<!DOCTYPE a SYSTEM "a.dtd" [${SUBSET}]>`,
        internalSubset: SUBSET,
        notations: [{ name: 'gif', publicId: '-//gif', systemId: 'viewer' }],
        defaults: [
          ['b', 'size'],
          ['b', 'xmlns:d'],
        ],
      },
    ],
    ['start', '{urn:a}a', '{urn:p}p:x=1\n 2', `${XMLNS}xmlns=urn:a`, `${XMLNS}xmlns:p=urn:p`],
    ['text', 'hello '],
    ['start', '{urn:a}b', 'size=m (default)', fixed],
    ['text', 'wörld'],
    ['end', '{urn:a}b'],
    ['text', '! <😀😀\n'],
    ['cdata', '<&]'],
    ['instruction', 'go', 'now '],
    ['start', 'b', 'key=k (id)', 'size=s', `${XMLNS}xmlns=`, fixed],
    ['end', 'b'],
    ['start', '{urn:p}p:é', '{http://www.w3.org/XML/1998/namespace}xml:id=i (id)'],
    ['end', '{urn:p}p:é'],
    ['end', '{urn:a}a'],
    ['instruction', 'last', ''],
  ]);
});

test('a prefix means what the nearest declaration says, which may be a default', () => {
  const starts = (xml) => contentOf(xml).flatMap(([kind, name]) => (kind === 'start' ? name : []));
  const nested = '<p:a xmlns:p="1"><p:a xmlns:p="2"><p:a/></p:a><p:a/><b xmlns="3"/><b/></p:a>';
  assert.deepEqual(starts(nested), ['{1}p:a', '{2}p:a', '{2}p:a', '{1}p:a', '{3}b', 'b']);
  assert.deepEqual(starts(withDtd('<!ATTLIST a xmlns CDATA "4">', '<a><b/></a>')), ['{4}a', '{4}b']);
  assert.deepEqual(contentOf('<a :href="x"/>')[0], ['start', 'a', ':href=x']);
});

test('entities follow the rules for where they are used', () => {
  assert.equal(textOf(withDtd('<!ENTITY e "1"><!ENTITY e "2"><!ENTITY __proto__ "3">', '<a>&e;&__proto__;</a>')), '13');
  assert.equal(textOf(withDtd('<!ENTITY e "&#38;#60;&#13;">', '<a>&e;</a>')), '<\r');
  assert.equal(contentOf(withDtd('<!ENTITY e "&#10;&#38;#10;\'">', "<a b='&e;'/>"))[0][2], "b= \n'");
  assert.deepEqual(contentOf(withDtd('<!ENTITY e "">', '<a>&e;</a>')).flat(), ['start', 'a', 'end', 'a']);
});

test('declarations after a parameter entity that is not read count only in a standalone document', () => {
  const xml = withDtd('<!ENTITY % p SYSTEM "p.ent"><!ATTLIST a b CDATA "1">%p;<!ATTLIST a c CDATA "2">', '<a/>');
  assert.deepEqual(contentOf(xml)[0], ['start', 'a', 'b=1 (default)']);
  assert.equal(contentOf(`<?xml version="1.0" standalone="yes"?>${xml}`)[0][3], 'c=2 (default)');
});

test('a fault is reported with its line, column and cause', () => {
  const many = Array.from({ length: 20 }, (_, n) => `a${n}=""`).join(' ');
  const faults = [
    ['', 1, 1, 'no root element'],
    ['{"a":1}', 1, 1, 'before the root element'],
    ['<a/>\r\n\rx', 3, 1, 'after the root element'],
    ['<a/><b/>', 1, 5, 'one root element'],
    ['<a>\n<b>', 2, 4, 'ends before </b>'],
    ['<a>\n😀<b></a>', 2, 5, 'expected </b>'],
    ['<a>1 < 2</a>', 1, 6, 'Write &lt;'],
    ['<a>R&D</a>', 1, 5, 'Write &amp;'],
    ['<a>&#0;</a>', 1, 4, 'does not allow'],
    ['<a>&#xD800;</a>', 1, 4, 'does not allow'],
    ['<a>\x01</a>', 1, 4, 'U+0001'],
    ['<a>\ud800</a>', 1, 4, 'U+D800'],
    ['<a>]]></a>', 1, 4, '"]]>"'],
    ['<a>&constructor;</a>', 1, 4, '"&constructor;" is not declared'],
    ['<a b=1/>', 1, 6, 'quotes'],
    ['<a b="1><c/></a>', 1, 9, 'closing quote'],
    ['<a b="1"c="2"/>', 1, 9, 'a space'],
    ['<a b="" b=""/>', 1, 1, 'b twice'],
    [`<a ${many} a7=""/>`, 1, 1, 'a7 twice'],
    ['<a xmlns:p="u" xmlns:q="u" p:b="" q:b=""/>', 1, 1, 'q:b twice'],
    ['<a><b xmlns:p="u"/><p:b/></a>', 1, 20, 'prefix of p:b is not declared'],
    ['<a xmlns:p=""/>', 1, 1, 'empty namespace'],
    ['<a xmlns:xml="u"/>', 1, 1, 'prefix xml'],
    ['<a:b:c/>', 1, 2, 'colon'],
    ['<a><!-- a -- b --></a>', 1, 11, '"--"'],
    ['<a><![CDATA[x</a>', 1, 4, 'has no "]]>"'],
    ['\n<?xml version="1.0"?><a/>', 2, 1, 'very first'],
    ['<?xml version="2.0"?><a/>', 1, 7, 'version'],
    ['<a/><!DOCTYPE a>', 1, 5, 'before the root'],
    [withDtd('\n<!ELEMENT a (b, c | d)>', '<a/>'), 2, 19, 'expected ")"'],
    [withDtd('\n<!ATTLIST a b TEXT "">', '<a/>'), 2, 15, '"TEXT" is not a type'],
    [withDtd('<!ENTITY % p "b">\n<!ELEMENT a (%p;)>', '<a/>'), 2, 14, 'only between declarations'],
    [withDtd('<!ENTITY e "<b>">', '\n<a>&e;</b></a>'), 2, 4, 'in the entity &e;, the input ends before </b>'],
    [withDtd('<!ENTITY e "</a>">', '\n<a>&e;'), 2, 4, 'has no start tag'],
    [withDtd('<!ENTITY e "&f;"><!ENTITY f "&e;">', '\n<a>&e;</a>'), 2, 4, 'refers to itself'],
    [withDtd('<!ENTITY e "<">', '\n<a b="&e;"/>'), 2, 7, 'cannot hold "<"'],
    [withDtd('<!ENTITY e SYSTEM "e.txt">', '\n<a>&e;</a>'), 2, 4, '&e; is the external entity "e.txt"'],
    ['<!DOCTYPE a SYSTEM "a.dtd">\n<a>&nbsp;</a>', 2, 4, 'the external DTD "a.dtd", which is never read'],
  ];
  for (const [xml, line, column, cause] of faults) {
    for (const length of [1, 1000]) {
      const start = `Cannot read a.xml at line ${line}, column ${column}: `;
      assert.throws(
        () => eventsOf(xml, { name: 'a.xml', nextLength: () => length }),
        ({ code, message }) => code === 'SPINDLE_PARSE' && message.startsWith(start) && message.includes(cause),
        xml,
      );
    }
  }
});

const declaring = (encoding, hex) =>
  Buffer.concat(
    [`<?xml version="1.0" encoding="${encoding}"?><a>`, Buffer.from(hex, 'hex'), '</a>'].map((part) =>
      Buffer.from(part),
    ),
  );

test('bytes are decoded as the declaration says, and those that the encoding lacks are refused', () => {
  const encodings = [
    ['utf-8', 'c3a9efbfbdf09f9880', 'é\ufffd😀', 'efbf41'],
    ['UTF-8', '41', 'A', 'eda080'],
    ['US-ASCII', '41', 'A', 'e9'],
    ['ISO-8859-1', '80e9', '\x80é'],
    ['windows-1252', '80e9', '€é', '81'],
    ['ISO-8859-2', 'b1', 'ą'],
    ['ISO-8859-7', 'e1', 'α', 'ff'],
    ['ISO-8859-9', '80f0', '\x80ğ'],
    ['ISO-8859-11', '80a1', '\x80ก', 'db'],
    ['ISO-8859-15', 'a4', '€'],
    ['ISO-8859-16', 'aaff', 'Șÿ'],
    ['cp1251', '88ff', '€я', '98'],
    ['Shift_JIS', '93fa967bb15c7f', '日本ｱ\\\x7f', '8120'],
    ['EUC-JP', 'c6fc', '日', 'c620'],
  ];
  for (const [encoding, hex, text, broken] of encodings) {
    for (const options of [{}, { nextLength: () => 1 }]) {
      assert.equal(textOf(declaring(encoding, hex), options), text, encoding);
      if (broken === undefined) continue;
      const column = 37 + encoding.length + [...text].length;
      const message = new RegExp(`line 1, column ${column}: these bytes are not valid ${encoding}`);
      assert.throws(() => eventsOf(declaring(encoding, hex + broken), options), { code: 'SPINDLE_PARSE', message });
    }
  }
});

test('a byte-order mark comes before the option, and that before the declaration', () => {
  const xml = '<?xml version="1.0" encoding="ISO-8859-1"?><a>é😀</a>';
  const wide = (text) => Buffer.from(text, 'utf16le');
  const marked = `\ufeff${xml}`;
  for (const input of [
    marked,
    Buffer.from(marked),
    wide(marked),
    wide(marked).swap16(),
    wide(xml),
    wide(xml).swap16(),
  ]) {
    assert.equal(textOf(input, { encoding: 'windows-1251', nextLength: () => 3 }), 'é😀');
  }
  assert.equal(textOf(Buffer.from(xml), { encoding: 'utf-8' }), 'é😀');
  assert.throws(() => eventsOf(declaring('UTF-16', '')), /written in single bytes/);
  assert.throws(() => eventsOf(declaring('klingon', '')), /"klingon" is not supported/);
  assert.throws(() => eventsOf(Buffer.from('fffe00003c000000', 'hex')), /"UTF-32" is not supported/);
  assert.throws(() => eventsOf(Buffer.from('<a/>\xc3', 'latin1')), /column 5: these bytes/);
  assert.throws(() => eventsOf('<a/>', { encoding: 'klingon' }), { code: 'SPINDLE_INVALID' });
});

test('input past a limit is refused, and input at it is read', () => {
  const repeat = (count, make) => Array.from({ length: count }, (_, n) => make(n)).join('');
  const chain = (count) => `<!ENTITY e0 "">${repeat(count - 1, (n) => `<!ENTITY e${n + 1} "&e${n};">`)}`;
  const makers = [
    [limits.MAX_ELEMENT_DEPTH, (count) => '<a>'.repeat(count) + '</a>'.repeat(count)],
    [limits.MAX_NAME_CHARACTERS, (count) => `<${'a'.repeat(count)}/>`],
    [limits.MAX_ATTRIBUTES, (count) => `<a${repeat(count, (n) => ` a${n}=""`)}/>`],
    [limits.MAX_DTD_DEPTH, (count) => withDtd(chain(count), `<a>&e${count - 1};</a>`)],
    [limits.MAX_DTD_DEPTH, (count) => withDtd(`<!ELEMENT a ${'('.repeat(count)}b${')'.repeat(count)}>`, '<a/>')],
  ];
  for (const [limit, make] of makers) {
    feed(DEAF, make(limit));
    assert.throws(() => feed(DEAF, make(limit + 1)), {
      code: 'SPINDLE_LIMIT',
      message: new RegExp(`limit is ${limit}`),
    });
  }
});

test('entities and defaults cannot blow a document up, but may be used throughout a long one', () => {
  const levels = (mark, use) =>
    Array.from({ length: 30 }, (_, n) => `<!ENTITY ${mark} e${n + 1} "${`${use}e${n};`.repeat(10)}">`).join('');
  const laughs = `<!ENTITY e0 "${'ha'.repeat(200)}">${levels('', '&')}`;
  const long = 'x'.repeat(10_000);
  const bombs = [
    withDtd(laughs, '<a>&e30;</a>'),
    withDtd(laughs, '<a b="&e30;"/>'),
    withDtd(`<!ENTITY % e0 "<!--${long}-->">${levels('%', '&#37;')}%e30;`, '<a/>'),
    withDtd(`<!ENTITY e "${long}">`, `<a>${'<b>&e;</b>'.repeat(1000)}</a>`),
    withDtd(`<!ATTLIST b c CDATA "${long}">`, `<a>${'<b/>'.repeat(1000)}</a>`),
  ];
  for (const bomb of bombs) assert.throws(() => feed(DEAF, bomb), { code: 'SPINDLE_LIMIT', message: /add too much/ });
  let characters = 0;
  const handler = { ...DEAF, text: (text) => (characters += text.length) };
  feed(handler, withDtd(`<!ENTITY e "${long}">`, `<a>${`<b>&e;</b><!--${' '.repeat(200)}-->`.repeat(1000)}</a>`));
  assert.equal(characters, 10_000_000);
});

test('a token that never ends is refused at the limit, and not at the end of the input', () => {
  const chunk = 'x'.repeat(2 ** 20);
  for (const opener of trials(['<a><!--'], ['<a>', '<a b="', '<a><!--', '<a><![CDATA[', '<?a ', '<!DOCTYPE a [<!--'])) {
    const reader = new XmlReader(DEAF);
    reader.write(opener);
    const flood = () => {
      for (let sent = 0; sent <= limits.MAX_TOKEN_CHARACTERS; sent += chunk.length) reader.write(chunk);
    };
    assert.throws(flood, { code: 'SPINDLE_LIMIT', message: /too long/ });
  }
});

test('a handler can ask where it is, its errors pass unchanged, and a failed reader stays failed', () => {
  const stop = new Error('stop');
  const places = [];
  const startElement = ({ local }) => {
    places.push(reader.position());
    if (local === 'c') throw stop;
  };
  const reader = new XmlReader({ ...DEAF, startElement });
  reader.write('<a>\n <b/');
  assert.throws(
    () => reader.write('>\n\n<c/></a>'),
    (error) => error === stop,
  );
  assert.deepEqual(places.flatMap(Object.values), [1, 1, 2, 2, 4, 1]);
  assert.throws(() => reader.end(), { code: 'SPINDLE_INVALID' });
});

test('damaged documents are read or refused, in the same way however they are cut', (t) => {
  const random = Random.for(t);
  const sample = Buffer.from(SAMPLE);
  const pieces = ['<', '>', '&', ';', '"', "'", ']]>', '--', '\r', '%', '</b>', '&bold;', ':', '\xff', '\0', ' ', '?>'];
  let accepted = 0;
  const rounds = trials(300, 20_000);
  for (let round = 0; round < rounds; round++) {
    let bytes = sample;
    for (let edits = random.below(3); edits > 0; edits--) {
      const at = random.below(bytes.length);
      const from = random.below(bytes.length);
      const piece = random.chance(0.7) ? Buffer.from(random.pick(pieces), 'latin1') : bytes.subarray(from, from + 12);
      bytes = Buffer.concat([bytes.subarray(0, at), piece, bytes.subarray(at + random.pick([0, 0, 1, 5, 1000]))]);
    }
    const input = random.pick([bytes, bytes, bytes.toString(), Buffer.from(`\ufeff${bytes}`, 'utf16le')]);
    const whole = outcomeOf(input);
    const most = random.pick([2, 20, 200]);
    assert.deepEqual(outcomeOf(input, { nextLength: () => 1 + random.below(most) }), whole);
    if (whole.at(-1)[0] !== 'fault') accepted++;
  }
  assert.ok(accepted > rounds / 5 && accepted < rounds * 0.8, `${accepted} were accepted`);
});
