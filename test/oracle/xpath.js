/**
 * Compares XPath answers with libxml2's: chosen and generated expressions, on generated documents and on files of
 * shared-mime-info, iso-codes and unicode-cldr-core. `npm run oracle:xpath`; `SEED=n` repeats a run, `SCALE=n` lengthens it.
 * docs/xpath.md lists where libxml2 departs from the standard. A generated case that differs is put to the literal
 * evaluator of the tests, and is a failure unless that agrees with ours and came upon such a departure.
 */

import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { open } from 'spindledb';
import { openXml } from 'spindledb/xml';
import { Random } from '../support/random.js';
import { scratchDirectory } from '../support/store.js';
import { comparable, comparableModel, placesOf } from '../support/xpath.js';
import { CONVERSIONS, Expressions, NAMESPACES, randomDocument } from '../support/xpath-cases.js';
import { AXES, FUNCTIONS, stringOf } from '../support/xpath-model.js';

const SCALE = Number(process.env.SCALE ?? 1);
const CLDR = '/usr/share/unicode/cldr/common/main';
const ISO_CODES = '/usr/share/xml/iso-codes';
const MIME = '/usr/share/mime';
const namespaces = { ...NAMESPACES, m: 'http://www.freedesktop.org/standards/shared-mime-info' };
/** On real files libxml2 takes minutes for the other axes, and on larger ones for many expressions. */
const SMALL_FILE = 50_000;
const NEAR_AXES = ['self', 'child', 'attribute', 'parent', 'ancestor', 'ancestor-or-self', 'descendant'];

const CHOSEN = [
  'count(//node()) + count(//@*)',
  '//*[not(*)][last()]',
  '//*[@*[2]][position() mod 7 = 3]/@*',
  '(//*)[position() > last() - 5]/ancestor-or-self::*',
  '(//*)[12]/following::*[position() < 40]',
  '(//*)[last()]/preceding::text()[normalize-space()][position() < 40]',
  '(//*)[20]/preceding-sibling::node() | (//*)[20]/following-sibling::node()',
  '//*[3]/preceding-sibling::*[1]',
  '//comment() | //processing-instruction()',
  'sum(//@*[number() = floor(.)][string-length() < 7])',
  'string-length(normalize-space(/))',
  '//*[lang("de")]',
  '//*[translate(substring(., 1, 2), "aeiou", "AEIOU") != substring(., 1, 2)]',
  'count(/*/namespace::*)',
  '//m:mime-type[m:glob/@pattern = "*.png"]/m:comment[not(@xml:lang)]/text()',
  '//m:mime-type[m:sub-class-of/@type = /*/m:mime-type[position() < 20]/@type]/@type',
  '//m:match[@type = "string"][m:match]/ancestor::m:mime-type',
  'sum(//m:magic/@priority) div count(//m:glob[@weight = 50])',
  '//iso_3166_entry[@numeric_code > 800][contains(@name, " ")]/@alpha_2_code',
  '//*[starts-with(@name, "Ge")][substring-after(@name, "Ge") != "rman"]',
  '//territory[@type = "DE" or @type = "FR"]/text()',
  '//calendar[@type = "gregorian"]//month[@type = 1]/..',
];

/** The departures that the literal evaluator has come upon. */
const met = new Set();

function watch(table, name, departure, isMet) {
  const original = table[name];
  table[name] = (...input) => {
    if (isMet(...input)) met.add(departure);
    return original(...input);
  };
}

const isOddNumber = (value) =>
  typeof value === 'number' && (Number(value.toPrecision(15)) !== value || /\d{10}|0{5}/.test(stringOf(value)));
watch(CONVERSIONS, 'string', 'prints numbers otherwise', isOddNumber);
watch(AXES, 'namespace', 'orders namespace nodes otherwise', ({ namespaces }) => namespaces.length > 0);
watch(AXES, 'following', 'follows an attribute otherwise', ({ type }) => type === 'attribute');
watch(AXES, 'preceding', 'misses the first child of a document', ({ parent }) => parent?.type === 'document');
watch(FUNCTIONS.id, 2, 'misses an id after white space', (_, value) =>
  [value].flat().some((each) => /^\s/.test(stringOf(each))),
);

function departureIn({ run }, ours, root) {
  if (root === undefined) return undefined;
  met.clear();
  const value = run({ nodes: [root], position: 1, size: 1 });
  const others = root.nodes.filter(({ type }) => type !== 'namespace');
  return isDeepStrictEqual(ours, comparableModel(value, others)) && met.size > 0 ? `libxml2 ${[...met][0]}` : undefined;
}

/** Generated expressions about a real document use its own names and values. */
function vocabularyOf(xml) {
  const found = (pattern) => [...new Set(Array.from(xml.matchAll(pattern), (match) => match[1]))];
  const prefix = xml.includes(namespaces.m) ? 'm:' : '';
  const elements = found(/<([a-z][\w-]*)/g).map((name) => prefix + name);
  return { elements, attributes: found(/\s([a-z_]+)="/g), strings: found(/="([\w /-]{1,20})"/g), namespaces };
}

function compileDriver() {
  const path = join(scratchDirectory(), 'driver');
  const source = fileURLToPath(new URL('xpath-driver.c', import.meta.url));
  try {
    execFileSync('cc', ['-O1', '-I/usr/include/libxml2', '-o', path, source, '-lxml2']);
  } catch (cause) {
    throw new Error('The comparison needs a C compiler and libxml2 (Debian: gcc and libxml2-dev).', { cause });
  }
  return path;
}

function answerIn(line) {
  const text = line.slice(1);
  if (line[0] === 'n') return Number(text.replace('inf', 'Infinity'));
  if (line[0] === 'b') return text === '1';
  if (line[0] === 's') return Buffer.from(text, 'hex').toString();
  if (line[0] !== 'N') return 'an error';
  const nodes = text.split(' ').slice(1);
  return nodes.map((node) => (node.includes('=') ? node : Number(node)));
}

function askLibxml(path, texts) {
  const lines = [...Object.entries(namespaces).map((binding) => `N ${binding.join(' ')}`), `L ${path}`];
  const input = `${[...lines, ...texts.map((text) => `E ${text}`)].join('\n')}\n`;
  return execFileSync(driver, { input, encoding: 'utf8', maxBuffer: 2 ** 30 })
    .split('\n')
    .map(answerIn);
}

/** `cases` are `{ text }`, and for a document that has a model at `root`, also `{ run }`. */
async function compare(group, xml, cases, root) {
  // Away from its external DTD, which only libxml2 would read.
  const path = join(directory, 'document.xml');
  writeFileSync(path, xml);
  const answers = askLibxml(
    path,
    cases.map(({ text }) => text),
  );
  const document = await books.add(xml);
  const { places } = await placesOf(books, document);
  for (const [index, each] of cases.entries()) {
    const ours = comparable(await books.evaluate(each.text, { document, namespaces }), places);
    const theirs = answers[index];
    const outcome = isDeepStrictEqual(ours, theirs) ? 'the same' : (departureIn(each, ours, root) ?? 'DIFFERENT');
    tally[`${group}: ${outcome}`] = (tally[`${group}: ${outcome}`] ?? 0) + 1;
    if (outcome === 'DIFFERENT') failures.push({ text: each.text, ours, theirs, xml });
  }
  await books.delete(document);
}

async function compareFiles(group, paths) {
  for (const path of paths) {
    const xml = readFileSync(path, 'utf8');
    const expressions = new Expressions(random, { vocabulary: vocabularyOf(xml), axes: NEAR_AXES });
    // With no model to explain a difference, nothing may make numbers that libxml2 prints otherwise.
    const generated = Array.from({ length: xml.length < SMALL_FILE ? 150 : 0 }, () => expressions.any(2));
    const chosen = CHOSEN.map((text) => ({ text }));
    await compare(group, xml, [...chosen, ...generated.filter(({ text }) => !text.includes(' div '))]);
  }
}

const filesIn = (folder) =>
  readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && entry.name.endsWith('.xml'))
    .map(({ name }) => join(folder, name));
const someOf = (paths, count) => Array.from({ length: Math.ceil(count * SCALE) }, () => random.pick(paths));

const random = Random.for({ diagnostic: console.log });
const driver = compileDriver();
const directory = scratchDirectory();
const env = await open(null, { cacheSize: 2 ** 28 });
const books = await openXml(env, 'oracle');
const tally = {};
const failures = [];
for (let round = 0; round < 40 * SCALE; round++) {
  const { xml, root } = randomDocument(random, 2 + random.below(20));
  const expressions = new Expressions(random);
  await compare(
    'generated',
    xml,
    Array.from({ length: 300 }, () => expressions.any(1 + random.below(3))),
    root,
  );
}
await compareFiles('shared-mime-info', [
  join(MIME, 'packages/freedesktop.org.xml'),
  ...someOf(filesIn(join(MIME, 'image')), 4),
]);
await compareFiles(
  'iso-codes',
  ['15924', '3166-1', '4217', '639-2'].map((code) => join(ISO_CODES, `iso_${code}.xml`)),
);
await compareFiles('CLDR', [join(CLDR, 'de.xml'), ...someOf(filesIn(CLDR), 20)]);
await env.close();

console.table(tally);
failures.sort((a, b) => a.text.length - b.text.length);
for (const { text, ours, theirs, xml } of failures.slice(0, 20)) {
  const shown = (value) => JSON.stringify(value).slice(0, 300);
  console.log(`${text}\n  here:    ${shown(ours)}\n  libxml2: ${shown(theirs)}\n  in:      ${shown(xml)}`);
}
process.exitCode = failures.length === 0 ? 0 : 1;
