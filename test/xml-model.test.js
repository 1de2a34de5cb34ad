import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from './support/random.js';
import { assertVerifies } from './support/store.js';
import { trials } from './support/trials.js';
import { attach, detach, meaningOf, meaningOfXml, modelNode, outline, readModel, within } from './support/xml-model.js';
import { catalogue, freshCollection } from './support/xml-store.js';

const PLACEMENTS = ['append', 'prepend', 'before', 'after'];
const NAMESPACES = ['urn:a', 'urn:b', 'urn:c'];

class Editor {
  constructor(random, books, documents) {
    Object.assign(this, { random, books, documents });
    this.ids = new Set(this.nodes().flatMap((node) => [node.id, ...node.attributes.map(({ id }) => id)]));
    this.deleted = [];
  }

  nodes() {
    return this.documents.flatMap((document) => [...within(document)].slice(1));
  }

  text() {
    const { random } = this;
    const unit = random.pick(['a', 'é€😀', '<&>"\'', ']]>', '\r\n\t ', 'word ']);
    return random.chance(0.15) ? '\n    ' : unit.repeat(random.pick([1, 1, 3, 20, 100, 130, 700]));
  }

  value() {
    const { random } = this;
    if (random.chance(0.8)) return this.text();
    return random.chance(0.5) ? -(2n ** BigInt(random.below(64))) : Buffer.from(random.bytes(random.pick([1, 9, 600])));
  }

  /** What to ask for, and the node that should come of it, without ids. */
  create(depth = 0) {
    const { random } = this;
    const type = random.pick([
      'element',
      'element',
      'element',
      'text',
      'text',
      'cdata',
      'comment',
      'processing-instruction',
    ]);
    if (type !== 'element' || depth > 2) {
      const kind = type === 'element' ? 'text' : type;
      const value = kind === 'text' ? this.value() : 'x<&y '.repeat(random.pick([1, 150]));
      const name = kind === 'processing-instruction' ? { name: 'pi' } : {};
      return [{ type: kind, value, ...name }, modelNode({ type: kind, value, localName: name.name })];
    }
    const localName = `e${random.below(5)}`;
    const namespace = random.pick(['', ...NAMESPACES]);
    const prefix = namespace === '' ? '' : random.pick(['', 'p:', 'q:']);
    const node = modelNode({ type, localName, namespace });
    const attributes = Array.from({ length: random.pick([0, 0, 1, 2, 7]) }, (_, n) => [`a${n}`, this.value()]);
    const children = Array.from({ length: random.pick([0, 1, 2, 6]) }, () => this.create(depth + 1));
    node.attributes = attributes.map(([name, value]) => ({
      ...modelNode({ type: 'attribute', localName: name, value }),
      parent: node,
    }));
    for (const [, child] of children) attach(child, node, 'append');
    const asked = { name: prefix + localName, namespace, attributes: Object.fromEntries(attributes) };
    return [{ ...asked, children: children.map(([child]) => child) }, node];
  }

  /** Takes the ids that the store chose, which must be new. */
  adopt(node, stored) {
    assert.ok(!this.ids.has(stored.id));
    this.ids.add(stored.id);
    node.id = stored.id;
    for (const list of ['attributes', 'children']) {
      for (const [index, item] of node[list].entries()) this.adopt(item, stored[list][index]);
    }
  }

  placementAt(node) {
    const { random } = this;
    const isRoot = node.parent.type === 'document';
    return random.pick(PLACEMENTS.slice(node.type === 'element' ? 0 : 2, isRoot ? 2 : 4));
  }

  async insert(node, handle) {
    const [asked, created] = this.create();
    const placement = this.placementAt(node);
    this.adopt(created, await readModel(await handle[placement](asked)));
    attach(created, node, placement);
  }

  async move(node, handle) {
    const moved = this.random.pick(this.nodes());
    if (moved.parent.type === 'document' || [...within(moved)].includes(node)) return;
    const placement = this.placementAt(node);
    await handle[placement](await this.books.node(moved.id));
    detach(moved);
    attach(moved, node, placement);
  }

  async delete(node, handle) {
    if (node.parent.type === 'document') return;
    assert.equal(await handle.delete(), true);
    detach(node);
    this.deleted.push(...[...within(node)].map(({ id }) => id));
  }

  async set(node, handle) {
    if (node.parent.type === 'document') return;
    const value =
      node.type === 'element' || node.type === 'text' ? this.value() : 'y'.repeat(this.random.pick([2, 900]));
    await handle.setValue(value);
    if (node.type === 'element' && (node.children.length !== 1 || node.children[0].type !== 'text')) {
      node.children = [];
      attach(modelNode({ type: 'text' }), node, 'append');
      this.adopt(node.children[0], await handle.firstChild());
    }
    (node.children[0] ?? node).value = value;
  }

  async attribute(node, handle) {
    if (node.type !== 'element') return;
    const localName = `a${this.random.below(8)}`;
    const namespace = this.random.pick(['', '', 'urn:attribute']);
    const name = namespace === '' ? localName : `at:${localName}`;
    let attribute = node.attributes.find((other) => other.localName === localName && other.namespace === namespace);
    if (this.random.chance(0.3)) {
      assert.equal(await handle.deleteAttribute(name, { namespace }), attribute !== undefined);
      if (attribute !== undefined) detach(attribute);
      return;
    }
    const value = this.value();
    const stored = await handle.setAttribute(name, value, { namespace });
    if (attribute === undefined) {
      attribute = { ...modelNode({ type: 'attribute', localName, namespace }), parent: node };
      node.attributes.push(attribute);
      this.adopt(attribute, stored);
    }
    attribute.value = value;
  }

  async annotate(node) {
    const noted = this.random.pick([node, ...node.attributes]);
    noted.note = this.value();
    await (await this.books.node(noted.id)).annotate(noted.note);
  }

  async look(node, handle) {
    const { parent, children } = node;
    const at = parent.children.indexOf(node);
    const steps = ['parent', 'firstChild', 'lastChild', 'previousSibling', 'nextSibling'];
    const found = await Promise.all(steps.map((step) => handle[step]()));
    const expected = [parent, children[0], children.at(-1), parent.children[at - 1], parent.children[at + 1]];
    assert.deepEqual(
      found.map((it) => it?.id),
      expected.map((it) => it?.id),
    );
  }

  async step() {
    const node = this.random.pick(this.nodes());
    const action = this.random.pick([
      'insert',
      'insert',
      'insert',
      'move',
      'move',
      'delete',
      'set',
      'attribute',
      'annotate',
      'look',
    ]);
    await this[action](node, await this.books.node(node.id));
  }

  async check() {
    const { books } = this;
    for (const document of this.documents) {
      assert.deepEqual(meaningOfXml(await books.export(document.id)), meaningOf(document));
      assert.deepEqual(outline(await readModel(await books.document(document.id))), outline(document));
    }
    for (const { id, note } of this.nodes().flatMap((node) => [node, ...node.attributes])) {
      if (note !== undefined) assert.deepEqual((await (await books.node(id)).annotation()).value, note);
    }
    for (const id of this.deleted.splice(0)) assert.equal(await books.node(id), undefined);
  }
}

test('random edits agree with a model, and leave XML that reads back', async (t) => {
  const random = Random.for(t);
  const { env, books } = await freshCollection(t);
  for (let round = 0; round < trials(1, 8); round++) {
    const sources = [catalogue(60), '<r xmlns="urn:a" xmlns:p="urn:b"><p:x/>text</r>'];
    const documents = await Promise.all(
      sources.map(async (xml) => readModel(await books.document(await books.add(xml)))),
    );
    const editor = new Editor(random, books, documents);
    for (let part = 0; part < trials(2, 4); part++) {
      for (let step = 0; step < trials(90, 250); step++) await editor.step();
      await editor.check();
      await assertVerifies(env);
    }
    assert.equal(await books.delete(documents[round % 2].id), true);
  }
});

test('inserts that close in on one place keep their order', async (t) => {
  const random = Random.for(t);
  const { books } = await freshCollection(t);
  const root = await books.root(await books.add('<r><first/><last/></r>'));
  const order = ['first', 'last'];
  let [latest, at] = [await root.firstChild(), 0];
  for (let n = 0; n < trials(200, 20_000); n++) {
    const isAfter = n === 0 || random.chance(0.5);
    latest = await latest[isAfter ? 'after' : 'before']({ name: 'e', attributes: { n, pad: 'x'.repeat(500) } });
    at += isAfter ? 1 : 0;
    order.splice(at, 0, String(n));
  }
  const found = [...(await books.export(root.id)).matchAll(/<(first|last)|n="(\d+)"/g)];
  assert.deepEqual(
    found.map(([, name, n]) => name ?? n),
    order,
  );
  for (const child of await root.children()) await child.delete();
  await root.append('<again/>');
  assert.equal(await root.export(), '<r><again/></r>');
});
