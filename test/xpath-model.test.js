/** Random expressions over random documents, against the literal evaluator of support/xpath-model.js. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { methodsOf } from '../dist/src/engine/methods/methods.js';
import { findCollection } from '../dist/src/xml/store/collection.js';
import { Navigator } from '../dist/src/xml/store/navigator.js';
import { Evaluation } from '../dist/src/xml/xpath/evaluation.js';
import { Meter, some } from '../dist/src/xml/xpath/pausing.js';
import { listed } from '../dist/src/xml/xpath/streams.js';
import { Random } from './support/random.js';
import { trials } from './support/trials.js';
import { collectionWith, comparable, comparableModel, placesOf } from './support/xpath.js';
import { Expressions, NAMESPACES, randomDocument } from './support/xpath-cases.js';
import { XML_URI } from './support/xpath-model.js';

const TYPES = { cdata: 'text', 'processing-instruction': 'instruction' };

/** A few documents, stored and as models, and a way to make cases for them. */
async function randomWorld(t, random) {
  const documents = [0, 1, 2].map((number) =>
    randomDocument(random, 1 + random.below(trials(12, 24)), number, number * 0.2),
  );
  const { env, books } = await collectionWith(t, ...documents.map(({ xml }) => xml));
  const { nodes, places } = await placesOf(books);
  const models = documents.flatMap(({ root }) => root.nodes).filter(({ type }) => type !== 'namespace');
  assert.deepEqual(
    nodes.map(({ type, name, value }) => [TYPES[type] ?? type, name, value]),
    models.map(({ type, name = '', value }) => [type, name, value]),
  );
  const idOf = (model) => nodes[models.indexOf(model)].id;
  const sets = { few: models.filter(() => random.chance(0.05)), many: models.filter(() => random.chance(0.5)) };
  const expressions = new Expressions(random, { variables: sets });
  const variables = { few: sets.few.map(idOf), many: sets.many.map(idOf).reverse() };
  const newCase = () => {
    const { text, run } = expressions.any(1 + random.below(3));
    const context = random.chance(0.4) ? random.pick(models) : undefined;
    const value = run({ nodes: context ? [context] : documents.map(({ root }) => root), position: 1, size: 1 });
    return { text, context: context && idOf(context), expected: comparableModel(value, models) };
  };
  return { env, books, places, variables, newCase };
}

/** Runs `use` on this thread, with a way to prepare evaluations whose meter holds `fuel`. */
function onThisThread(env, use) {
  const { store } = env.constructor.connectionOf(env).session;
  const pin = store.versions.pinCurrent();
  const reading = { store, methods: methodsOf(store), roots: store.viewOf(pin), draft: undefined };
  const prepare = (expression, { context, variables = {}, fuel, supplier } = {}) => {
    const order = {
      expression,
      origin: context && { node: context },
      variables: new Map(Object.entries(variables).map(([name, ids]) => [name, Float64Array.from(ids)])),
      namespaces: new Map(Object.entries({ ...NAMESPACES, xml: XML_URI })),
      comparison: {},
    };
    const navigator = new Navigator(reading, findCollection(reading, 'books'));
    return finish(Evaluation.prepare(navigator, new Meter(Number.POSITIVE_INFINITY, fuel), order, supplier));
  };
  try {
    use(prepare);
  } finally {
    store.versions.unpin(pin);
  }
}

function finish(steps) {
  for (let pauses = 0; pauses < 1e7; pauses++) {
    const { done, value } = steps.next();
    if (done) return value;
  }
  assert.fail('The evaluation makes no headway');
}

function resultOf(evaluation) {
  if (evaluation.type !== 'nodes') return finish(evaluation.value());
  const { meter } = evaluation.run;
  const nodes = [];
  finish(meter.settle(some(evaluation.nodes(true), (node) => nodes.push(node) < 0)));
  return nodes.map((node) => finish(meter.settle(() => evaluation.model.describe(node))));
}

test('random expressions give what the standard says', async (t) => {
  const random = Random.for(t);
  for (let round = 0; round < trials(2, 60); round++) {
    const { books, places, variables, newCase } = await randomWorld(t, random);
    const check = async ({ text, context, expected }) => {
      const options = { context, variables, namespaces: NAMESPACES };
      assert.deepEqual(comparable(await books.evaluate(text, options), places), expected, text);
      if (Array.isArray(expected)) assert.equal(await books.query(text, options).count(), expected.length, text);
    };
    await Promise.all(Array.from({ length: trials(40, 200) }, () => check(newCase())));
  }
});

test('an evaluation that pauses at every chance gives the same', async (t) => {
  const random = Random.for(t);
  for (let round = 0; round < trials(3, 100); round++) {
    const { env, places, variables, newCase } = await randomWorld(t, random);
    onThisThread(env, (prepare) => {
      for (let count = 0; count < trials(70, 400); count++) {
        const { text, context, expected } = newCase();
        const evaluation = prepare(text, { context, variables, fuel: 1 + random.below(3) });
        assert.deepEqual(comparable(resultOf(evaluation), places), expected, text);
      }
    });
  }
});

test('the nodes read grow in step with the document, on every axis', async (t) => {
  const size = 400;
  const records = Array.from({ length: size }, (_, n) => `<a n="${n}" xml:id="i${n}"><b>${n}</b></a>`);
  const { env } = await collectionWith(t, `<r>${records.join('')}<z/></r>`);
  const cases = {
    '//a/following-sibling::z': 1,
    '//a/preceding-sibling::a': size - 1,
    '//a/following-sibling::a[1]': size - 1,
    '//a/preceding-sibling::a[1]': size - 1,
    '/r/*/preceding-sibling::a[2]': size - 1,
    '//b/following::b': size - 1,
    '//b/preceding::b': size - 1,
    '//b/ancestor::*': size + 1,
    '//b/..': size,
    '//*//b': size,
    '//a[last()] | //b[1]': size + 1,
    '//a[@n = //b]': size,
    '//a[string(@n) = //b]': size,
    '//a[count(//b) > 1]': size,
    '//a[preceding-sibling::a]': size - 1,
    '//a[id(concat("i", @n))]': size,
  };
  onThisThread(env, (prepare) => {
    for (const [text, count] of Object.entries(cases)) {
      const evaluation = prepare(text);
      assert.equal(resultOf(evaluation).length, count, text);
      assert.ok(evaluation.run.meter.nodesRead < 30 * size, `${text} read ${evaluation.run.meter.nodesRead}`);
    }
  });
});

test('a path begins at supplied nodes, and reads only them and their ancestors', async (t) => {
  const shelf = (name) => `<s name="${name}">${'<a><b/></a>'.repeat(200)}</s>`;
  const { env, books } = await collectionWith(t, `<r>${shelf('x')}${shelf('y')}</r>`);
  const picked = (await books.evaluate('//a[1] | //a[1]/b')).map(({ id }) => id);
  const [expected] = await books.evaluate('/r/s[2]/a[1]/b');
  onThisThread(env, (prepare) => {
    const supplier = (steps) => {
      const candidates = listed(supplied.run.meter, () => picked.map((id) => supplied.model.find(id)));
      return { step: steps.findIndex(({ test }) => test.local === 'a'), candidates };
    };
    const supplied = prepare('/r/s[@name = "y"]/a/b', { supplier });
    for (const evaluation of [supplied, prepare('/r/s[@name = "y"]/$picked/b', { variables: { picked } })]) {
      assert.deepEqual(
        resultOf(evaluation).map(({ id }) => id),
        [expected.id],
      );
      assert.ok(evaluation.run.meter.nodesRead < 30, `it read ${evaluation.run.meter.nodesRead}`);
    }
  });
});
