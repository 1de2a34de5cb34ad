import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { openSearch } from 'spindledb/search';
import { listXml, openXml } from 'spindledb/xml';
import { fails, json, newPath, output, runningStore, spindle, succeeds } from '../support/cli.js';
import { scratchDirectory } from '../support/store.js';

const ROSE = '<book year="1980"><author>Eco</author><title>Il nome della <i>rosa</i></title></book>';
const SOLARIS = '<book year="1961"><author>Lem</author><title>Solaris</title></book>';

function folderOf(files) {
  const folder = scratchDirectory();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** A running program's collection, and a function that makes the command's words for it. */
async function library(t, documents = {}) {
  const { directory, env } = await runningStore(t);
  const books = await openXml(env, 'books');
  for (const [name, source] of Object.entries(documents)) await books.add(source, { name });
  return { directory, env, books, xml: (command, ...rest) => ['xml', command, directory, ...rest] };
}

const namesIn = async (books) => (await books.documents()).map(({ name }) => name);

test('xml import stores a folder, goes on past a bad file, and says what it stored', async (t) => {
  const { books, xml } = await library(t);
  const files = {
    'a.xml': ROSE,
    'b.xml': '<a>\n<b></a>',
    'deep/c.XML.gz': gzipSync(SOLARIS),
    'd.txt': '',
    '.e.xml': '',
  };
  const folder = folderOf(files);
  const summary = /b\.xml at line 2, column 4: .*\nImported 2 documents into "books" from 2 of 3 files \(1 failed\)\n$/;
  await fails(1, summary, xml('import', folder));
  assert.deepEqual(await namesIn(books), ['a.xml', 'deep/c.XML']);

  writeFileSync(join(folder, 'b.xml'), Buffer.from('<b>é</b>', 'latin1'));
  await fails(1, /already has "a\.xml", and 1 more of these\. Nothing was imported/, xml('import', folder));
  const { stored, skipped } = await json(xml('import', folder, '--skip-existing', '--encoding', 'iso-8859-1'));
  assert.deepEqual([stored.map(({ name }) => name), skipped.length], [['b.xml'], 2]);
  assert.equal(await books.export(stored[0].id), '<b>é</b>');

  await succeeds(xml('import', '-', '--name', 'a.xml', '--replace'), { input: SOLARIS });
  assert.equal(await books.export('a.xml'), SOLARIS);
  const split = await succeeds(xml('import', join(folder, 'deep'), '--split', '*'), { terminal: true });
  assert.match(split.err, /^\rimport .*Imported 2 documents into "books" from 1 file\n$/s);
  await fails(2, /would both be called "a\.xml"/, xml('import', join(folder, 'a.xml'), folderOf({ 'a.xml': ROSE })));
  await fails(2, /has no name for --replace/, xml('import', '-', '--replace'));
  await fails(1, /has no file that ends in \.svg/, xml('import', folder, '--extensions', 'svg'));
});

test('an interrupted xml import keeps whole files, and names the rest', async (t) => {
  const { books, xml } = await library(t);
  const folder = folderOf({ 'a.xml': ROSE, 'b.xml': SOLARIS });
  const [first, last] = [join(folder, 'a.xml'), join(folder, 'b.xml')];
  const stop = new AbortController();
  async function* stalling() {
    yield '<a>';
    stop.abort();
    await new Promise(() => {});
  }
  const { status, out } = await spindle(xml('import', first, '-', last, '--json'), {
    input: stalling(),
    signal: stop.signal,
  });
  const { stored, failed, untried } = JSON.parse(out);
  assert.deepEqual([status, stored[0].file, failed[0].code, untried], [1, first, 'SPINDLE_ABORTED', [last]]);
  assert.deepEqual(await namesIn(books), ['a.xml']);
});

test('xml leaves no store or collection where it stored nothing', async (t) => {
  const store = newPath();
  await fails(1, /standard input at line 1.*\nImported nothing/, ['xml', 'import', store, '-'], { input: '<a>' });
  await fails(1, /There is no store/, ['xml', 'query', store, '/']);
  assert.equal(existsSync(store), false);
  const { env, xml } = await library(t);
  await fails(1, /Imported nothing/, xml('import', '-', '-c', 'new'), { input: '<a>' });
  await fails(1, /no XML collection called "new"\. The store has "books"/, xml('export', '-c', 'new'));
  assert.deepEqual(await listXml(env), ['books']);
});

test('xml query shows nodes and values', async (t) => {
  const { books, xml } = await library(t, { rose: ROSE, solaris: SOLARIS, 'n\x1b': '<n xmlns="urn:n?a=b">\u009b</n>' });
  const query = (...words) => output(xml('query', ...words));
  assert.equal(await query('//title'), '<title>Il nome della <i>rosa</i></title>\n<title>Solaris</title>\n');
  assert.equal(await query('//title', '--text', '--limit', '1', '-H'), 'rose\tIl nome della rosa\n');
  assert.equal(await query('//book[author = $who]/@year', '--var', 'who=LEM', '-i'), '1961\n');
  assert.equal(await query('sum(//@year) * 1000000000000000000', '--document', 'rose'), `1980${'0'.repeat(18)}\n`);
  assert.deepEqual([await query('//book', '--count'), await json(xml('query', 'boolean(//x)'))], ['2\n', false]);
  const { id, document } = await (await books.root('solaris')).setAttribute('copies', 12);
  const line = { id, document, documentName: 'solaris', type: 'attribute', name: 'copies', value: { $bigint: '12' } };
  assert.deepEqual(await json(xml('query', '//@copies')), line);
  assert.match((await succeeds(xml('query', '//n', '--document', 'n\x1b'))).err, /may need --namespace urn:n\?a=b\n$/);
  assert.equal(await output(xml('query', '//n', '-tH', '-N', 'urn:n?a=b'), { terminal: true }), 'n\\x1b\t\\u009b\n');
  await fails(1, /\$who has no value\. Give it one with --var/, xml('query', '//book[author = $who]'));
  await fails(1, /--namespace/, xml('query', '//p:n'));
  await fails(1, /gives a number\. Leave out the options/, xml('query', '1', '--limit', '1'));
  await fails(2, /The rules are ignoreCase/, xml('query', '/', '--comparison', 'loose'));
});

test('xml export writes a document, an object or a folder, and never outside that', async (t) => {
  const { books, xml } = await library(t, { 'deep/rose.xml': ROSE, '../out.xml': SOLARIS });
  const id = await books.add('<a><b>007</b></a>');
  assert.equal(await output(xml('export', 'deep/rose.xml')), `${ROSE}\n`);
  assert.equal(await output(xml('export', '--id', `${id}`, '--indent', '1')), '<a>\n <b>007</b>\n</a>\n');
  assert.deepEqual(await json(xml('export', '--id', `${id}`, '--arrays', 'b')), { a: { b: ['007'] } });
  await fails(1, /has 3 documents\. Name one/, xml('export'));
  await fails(1, /For an id, give --id/, xml('export', `${id}`));

  const around = folderOf({ [`to/${id}.xml`]: 'mine' });
  const to = join(around, 'to');
  await fails(
    1,
    /"\.\.\/out\.xml" is no path.*\n.*is there already.*\nExported 1 document /,
    xml('export', '--to', to),
  );
  assert.deepEqual([readdirSync(around), readFileSync(join(to, `${id}.xml`), 'utf8')], [['to'], 'mine']);
  await books.delete('../out.xml');
  assert.deepEqual(await json(xml('export', '--to', to, '--overwrite')), { documents: 2 });
  assert.equal(readFileSync(join(to, 'deep/rose.xml'), 'utf8'), ROSE);
});

test('collections and documents are listed and removed, and no command hides them', async (t) => {
  const { directory, env, books, xml } = await library(t, { a: ROSE, b: SOLARIS });
  await env.database('users');
  await (await openSearch(env, 'notes')).add({ text: 'one' });
  const both = /the XML collection "books" and the search index "notes"/;
  const listed = await succeeds(['list', directory]);
  assert.equal(listed.out, 'users\n');
  assert.match(listed.err, both);
  const types = (await json(['list', directory])).map(({ type, documents }) => [type, documents]);
  assert.deepEqual(types.slice(1).flat(), ['xml', 2, 'search', 1]);
  assert.match(
    await output(['stat', directory]),
    /^XML collection +Documents.*\nbooks +2\n\nSearch index.*\nnotes +1$/m,
  );
  assert.match(JSON.parse((await succeeds(['dump', directory, '--json'])).err).warning.message, both);
  assert.equal((await succeeds(['dump', directory, '--db', 'users'])).err, '');

  const [a, b] = await books.documents();
  assert.equal(await output(xml('documents')), `${a.id}\ta\n${b.id}\tb\n`);
  await fails(1, /has no document called "c"/, xml('delete', 'a', 'c'));
  assert.deepEqual(await json(xml('delete', 'b', '--id', `${b.id}`)), { deleted: 1 });
  assert.deepEqual([await json(xml('documents')), await output(xml('list'))], [a, 'books\n']);
  await succeeds(xml('drop', 'books'));
  await fails(1, /The store has none/, xml('drop', 'books'));
});

test('xml index makes, changes and shows indexes, which query and keys use', async (t) => {
  const { books, xml } = await library(t, { rose: ROSE, solaris: SOLARIS });
  const made = await succeeds(xml('index', 'year', '--on', 'book/@year', '--type', 'number'));
  assert.equal(made.err, 'The index "year" is online, with 2 keys\n');
  const query = xml('query', '//book[@year > 1900]/author', '--index', 'year');
  assert.equal(await output([...query, '--text']), 'Lem\nEco\n');
  assert.match(await output([...query, '--explain']), /^ {2}index "year": \. > 1900 \(2 keys\)\n2 results, from /m);

  const parts = ['--part', 'author,ignoreCase,language=sv', '--part', '@year,number,optional'];
  await succeeds(xml('index', 'both', '--on', 'book', ...parts, '--data', 'title'));
  const { id, document } = await books.root('solaris');
  assert.equal(
    await output(xml('keys', 'both', '--key', 'lem', '--key', '1961')),
    `LEM\t1961\tSolaris\t${document}\t${id}\n`,
  );
  assert.equal((await json(xml('index', 'both', '--suspend'))).state, 'suspended');
  assert.match(
    await output(xml('index')),
    /^both +suspended.* book +author,text,ignoreCase,language=sv @year,number,optional +title$/m,
  );
  await books.add(ROSE);
  assert.equal((await json(xml('index', 'both', '--resume'))).keys, 3);
  await succeeds(xml('index', 'both', '--drop'));
  await fails(1, /no index called "both"\. The collection has "year"/, xml('keys', 'both'));
  await fails(2, /need --on/, xml('index', 'year', '--type', 'words'));
});
