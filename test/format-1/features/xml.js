import assert from 'node:assert/strict';
import { listXml, openXml, xmlDictionary } from 'spindledb/xml';
import { upTo } from './rounds.js';

/** Every kind of node, a value that lies apart, and more children than one segment holds. */
const source = (round, added = '') => `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE shelf [<!ATTLIST book code ID #IMPLIED>]>
<?style sheet?>
<shelf xmlns:p="urn:p" p:round="${round}">
\t<!-- größe 😀 -->
  <book code="b${round}"><![CDATA[<raw>]]>&amp;<empty/><open></open></book>
  <p:long xmlns="urn:d">${'text '.repeat(1000)}</p:long>
  <rows>${upTo(150)
    .map((n) => `<row n="${n}">${n * round}</row>`)
    .join('')}</rows>
${added}</shelf>
`;
const ADDED = '<count bytes="AP8=">-9007199254740993</count>';

export const xml = {
  async write({ env }, round) {
    const shelves = await openXml(env, 'shelves');
    const root = await shelves.root(await shelves.add(source(round), { name: `${round}.xml` }));
    const count = await root.append({ name: 'count', value: -(2n ** 53n) - 1n });
    await count.setAttribute('bytes', Buffer.of(0, 255));
    await count.annotate(`note ${round}`);
    await shelves.delete(await shelves.add('<gone/>'));
    await xmlDictionary(env).load(`<dictionary><element name="e${round}" number="${round}00"/></dictionary>`);
  },
  async check({ env }, rounds) {
    assert.deepEqual(await listXml(env), ['people', 'shelves']);
    const shelves = await openXml(env, 'shelves');
    assert.equal(await shelves.count(), rounds);
    for (const round of upTo(rounds)) {
      const document = `${round}.xml`;
      assert.equal((await shelves.export(document)).trimEnd(), source(round, ADDED).trimEnd());
      assert.equal(await shelves.evaluate(`string(id("b${round}"))`, { document }), '<raw>&');
      const count = await (await shelves.root(document)).lastChild();
      assert.equal(await count.getValue(), -(2n ** 53n) - 1n);
      assert.deepEqual((await count.attribute('bytes')).value, Buffer.of(0, 255));
      assert.equal((await count.annotation()).value, `note ${round}`);
      assert.equal((await xmlDictionary(env).get('element', round * 100)).name, `e${round}`);
    }
  },
};

const LAST_NAMES = ['Öberg', 'Smyth', 'Zetterberg', 'Adams'];
const person = (round) =>
  `<person phone="0${round}"><last>${LAST_NAMES[round - 1]}</last><born>19${round}0</born><job>Night cook</job></person>`;

/** With a predicate that each serves, and the rounds whose person meets that. */
const INDEXES = {
  text: [{ on: 'last' }, 'last = "Öberg"', [1]],
  number: [{ on: 'person/born', type: 'number' }, 'born > 1915', [2, 3, 4]],
  substring: [{ on: 'last', type: 'substring' }, 'contains(last, "berg")', [1, 3]],
  presence: [{ on: '@phone', type: 'presence' }, '@phone', [1, 2, 3, 4]],
  words: [{ on: 'job', type: 'words' }, 'contains-words(job, "cook")', [1, 2, 3, 4]],
  metaphone: [{ on: 'last', type: 'metaphone' }, 'sounds-like(last, "Smith")', [2]],
  folded: [{ on: 'job', comparison: { ignoreCase: true } }, 'job = "Night cook"', [1, 2, 3, 4]],
  compound: [
    {
      on: 'person',
      parts: [
        { path: 'last', language: 'sv' },
        { path: 'first', optional: true },
      ],
      data: ['@phone'],
    },
    'last = "Smyth"',
    [2],
  ],
};
/** Another version of ICU builds these anew. The others must serve as they are stored. */
const NEED_ICU = ['words', 'metaphone', 'folded', 'compound'];

export const xmlIndexes = {
  async write({ env }, round) {
    const people = await openXml(env, 'people');
    if (round === 1) {
      for (const [name, [definition]] of Object.entries(INDEXES)) await people.index(name, definition);
      await (await people.index('suspended', { on: 'born' })).suspend();
    }
    await people.add(person(round));
    if (round === 4) await (await people.index('suspended')).resume();
  },
  async check({ env }, rounds) {
    const people = await openXml(env, 'people');
    for (const [name, [, predicate, matching]] of Object.entries(INDEXES)) {
      const index = await people.index(name);
      if (NEED_ICU.includes(name)) await index.ready();
      assert.equal((await index.status()).state, 'online');
      const found = await people.evaluate(`//person[${predicate}]/@phone`, { index: name, order: 'document' });
      const phones = matching.filter((round) => round <= rounds).map((round) => `0${round}`);
      assert.deepEqual(
        found.map(({ value }) => value),
        phones,
        name,
      );
    }
    const entries = await (await people.index('compound')).keys().toArray();
    assert.deepEqual(
      entries.map(({ parts, data }) => [parts[0].value, data[0].value]),
      [4, 2, 3, 1].filter((round) => round <= rounds).map((round) => [LAST_NAMES[round - 1], `0${round}`]),
    );
    const { state, keys } = await (await people.index('suspended')).status();
    if (rounds < 4) assert.equal(state, 'suspended');
    else assert.deepEqual([state, keys], ['online', 4]);
  },
};
