/**
 * A search box over the paragraphs of some Markdown files. They are the records of an ordinary database, which the
 * index follows.
 *
 *     node dist/examples/site-search.js docs 'transactions NEAR conflict*'
 */

import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { open } from 'spindledb';
import { openSearch } from 'spindledb/search';

interface Paragraph {
  file: string;
  heading: string;
  body: string;
}

const [folder = 'docs', typed = 'page cache'] = process.argv.slice(2);
const env = await open(null);
const paragraphs = await env.database<[file: string, number: number], Paragraph>('paragraphs');
const index = await openSearch(env, 'paragraphs', {
  follow: paragraphs,
  language: 'english',
  fields: { heading: 3, body: 1 },
  values: ['file'],
});

/** A file's old paragraphs go and its new ones come in one commit, and no search sees anything between. */
async function publish(file: string, markdown: string): Promise<void> {
  await env.transaction(async (txn) => {
    await paragraphs.clear({ prefix: [file], txn });
    let heading = '';
    for (const [number, block] of markdown.split(/\n\s*\n/).entries()) {
      if (block.startsWith('#')) heading = block.replace(/^#+\s*/, '');
      else await paragraphs.put([file, number], { file, heading, body: block.replace(/\s+/g, ' ') }, { txn });
    }
  });
}

for (const file of await readdir(folder)) {
  if (file.endsWith('.md')) await publish(file, await readFile(join(folder, file), 'utf8'));
}

const query = (await index.suggest(typed)) ?? typed;
if (query !== typed) console.log(`Showing results for: ${query}`);
const { hits, total, facets } = await index.search(query, {
  limit: 5,
  total: true,
  facets: ['file'],
  facetLimit: 5,
  snippet: { field: 'body', length: 100 },
});
console.log(`${total} of ${(await index.stats()).documents} paragraphs match`);
for (const { score, data, snippet } of hits) {
  console.log(`\n${data.file}: ${data.heading} (${score.toFixed(2)})\n  ${snippet?.html}`);
}
console.log(`\nBy file: ${facets?.file.map(({ value, count }) => `${value} ${count}`).join(', ')}`);
await env.close();
