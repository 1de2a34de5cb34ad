/**
 * A library's catalogue as XML: a large file split into documents, indexed XPath, and a change to one node.
 *
 *     node dist/examples/xml-library.js [AUTHOR]
 *
 * It runs in memory. The author need only sound right: try Smith, Eko or Le Gwin.
 */

import { open } from 'spindledb';
import { openXml, type XmlNode } from 'spindledb/xml';

const BOOKS = 200;
const KNOWN = [
  ['Umberto Eco', 'The Name of the Rose', 1980],
  ['Ursula Le Guin', 'The Dispossessed', 1974],
  ['Dodie Smith', 'I Capture the Castle', 1948],
  ['Zadie Smith', 'White Teeth', 2000],
];

/** Stands for `createReadStream('catalogue.xml')`, which may be of any size. */
function* catalogue(): Generator<string> {
  yield '<catalogue>';
  for (let n = 0; n < BOOKS; n++) {
    const [author, title, year] = KNOWN[n] ?? ['Anonymous', `Pamphlet ${n}`, 1700 + (n % 200)];
    yield `<book year="${year}"><author>${author}</author><title>${title}</title><copies>1</copies></book>`;
  }
  yield '</catalogue>';
}

const [author = 'Smyth'] = process.argv.slice(2);
const env = await open(null);
const books = await openXml(env, 'books');

const { documents, nodes } = await books.import(catalogue(), { split: 'book' });
console.log(`Imported ${documents} books, as ${nodes} nodes`);

// Text from outside goes into a variable, never into the expression.
const byAuthor = '/book[sounds-like(author, $author)]';
const variables = { author };
const scan = await books.explain(byAuthor, { variables });
await books.index('sound', { on: 'book/author', type: 'metaphone' });
const indexed = await books.explain(byAuthor, { variables });
console.log(`Found ${indexed.results} by ${author}, reading ${indexed.nodesRead} nodes in place of ${scan.nodesRead}`);

// A forced index gives the results in the order of its keys.
await books.index('year', { on: 'book/@year', type: 'number' });
for await (const book of books.query('/book[@year > 1900]', { index: 'year', order: 'descending' })) {
  console.log(await books.evaluate('concat(@year, " ", title)', { context: book }));
}

/** Changes two nodes, and nothing else of the document. Gives the book, if a copy was left. */
function lend(reader: string): Promise<XmlNode | undefined> {
  return env.transaction(async (txn) => {
    const copies = await books.query(`${byAuthor}/copies[. > 0]`, { variables, txn }).first();
    if (copies === undefined) return undefined;
    await copies.setValue(Number(await copies.text({ txn })) - 1, { txn });
    await copies.after({ name: 'loan', attributes: { to: reader } }, { txn });
    return copies.parent({ txn });
  });
}

// All three ask at once, and no copy is lent twice.
const lent = (await Promise.all(['Ada', 'Grace', 'Ken'].map(lend))).filter((book) => book !== undefined);
console.log(`Lent ${lent.length} to 3 readers`);
if (lent.length > 0) console.log(await lent[0].export({ indent: 2 }));
await env.close();
