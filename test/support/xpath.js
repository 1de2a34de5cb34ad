import assert from 'node:assert/strict';
import { open } from 'spindledb';
import { openXml } from 'spindledb/xml';

/** A collection in memory that has the documents, and is closed after the test. */
export async function collectionWith(t, ...documents) {
  const env = await open(null);
  t.after(() => env.close());
  const books = await openXml(env, 'books');
  const ids = [];
  for (const xml of documents) ids.push(await books.add(xml));
  return { env, books, ids };
}

/** The place in document order of each node of the collection, or of one document, by id. Namespace nodes have none. */
export async function placesOf(books, document) {
  const nodes = await books.evaluate('/ | //node() | //@*', { document });
  assert.ok(nodes.every(({ id }, index) => index === 0 || nodes[index - 1].id < id));
  return { nodes, places: new Map(nodes.map(({ id }, place) => [id, place])) };
}

/** A result with its nodes as their places, or as `prefix=uri` for namespace nodes. */
export function comparable(result, places) {
  if (!Array.isArray(result)) return result;
  return result.map(({ id, type, localName, value }) =>
    type === 'namespace' ? `${localName}=${value}` : places.get(id),
  );
}

/** The same for a result of xpath-model.js. `nodes` are all but the namespace nodes, in document order. */
export function comparableModel(result, nodes) {
  if (!Array.isArray(result)) return result;
  return result.map((node) => (node.type === 'namespace' ? `${node.name}=${node.value}` : nodes.indexOf(node)));
}
