/** Keeps an index right as the database that it follows changes. */

import { createHash } from 'node:crypto';
import { ByteWriter } from '../common/byte-writer.js';
import { compareSlices, Slice } from '../common/bytes.js';
import { hasCode, invalid, SpindleError } from '../common/errors.js';
import { keyAfter } from '../common/key-range.js';
import { keep, numberPiece, partOf } from '../common/pieces.js';
import { expiredIn } from '../engine/expiry/expired.js';
import { saveSettings } from '../engine/layers/catalog.js';
import type { Follower } from '../engine/layers/followers.js';
import type { Definition } from '../engine/methods/definition.js';
import { showKey } from '../engine/methods/index-entries.js';
import { Source, valuesAt } from '../engine/methods/index-keys.js';
import type { Records } from '../engine/methods/records.js';
import {
  checkItemCount,
  checkPassages,
  isValue,
  type Passage,
  type SentDocument,
  writePassages,
  writeValue,
} from './common/documents.js';
import type { Settings } from './common/protocol.js';
import { findDocument, unpackDocument } from './storage/documents.js';
import { IndexView } from './storage/index-view.js';
import { Indexer } from './storage/indexer.js';

const DIGEST_BYTES = 16;
/** What one commit of a build takes on. */
const PART_BYTES = 2 ** 18;
const RECORD_COST_BYTES = 64;
/** Removing fewer records than this goes one by one even if they are all, since clearing conflicts with any put. */
const FEW_RECORDS = 64;

const taken = new ByteWriter(2 ** 14);
const splitPaths = new WeakMap<Settings, { fields: string[][]; values: string[][] }>();

/** Throws unless any thread can find the database's records by key, and read them, without a function of the user's. */
export function checkFollowable(database: Definition, { fields, values }: Settings): void {
  const { duplicates, renumber, index, compare, hash } = database;
  if (duplicates || renumber || index || compare || hash) {
    throw invalid('A database that is followed cannot have duplicates, renumber, compare or hash, or be an index');
  }
  if (!['msgpack', 'json', 'utf8'].includes(database.values)) {
    throw invalid(`A database that is followed needs msgpack, json or utf8 values, not ${database.values}`);
  }
  if (database.values === 'utf8' && fields.length + values.length > 0) {
    throw invalid('The records of this database are plain text, which has no fields or values. Leave those out');
  }
  if (database.values !== 'utf8' && fields.length === 0) {
    throw invalid("Name the fields of the records that are to be searched, as in { fields: ['title', 'body'] }");
  }
}

/** The strings and numbers among what a path has led to. */
export function textsIn(items: readonly unknown[]): string[] {
  return items.filter((item) => ['string', 'number', 'bigint'].includes(typeof item)).map(String);
}

/** What the index takes from a record. */
export function documentOf(view: IndexView, source: Source): SentDocument {
  const { settings } = view;
  const { fields, values } = settings;
  const paths = splitPaths.get(settings) ?? {
    fields: fields.map(([path]) => path.split('.')),
    values: values.map((path) => path.split('.')),
  };
  splitPaths.set(settings, paths);
  try {
    const passages: Passage[] = fields.length === 0 ? [['', source.value as string]] : [];
    for (const [at, path] of paths.fields.entries()) {
      for (const text of textsIn(valuesAt(source, path))) passages.push([fields[at][0], text]);
    }
    checkPassages(passages);
    const found = paths.values.map((path) =>
      valuesAt(source, path).filter((item) => isValue(item) && !Number.isNaN(item)),
    );
    checkItemCount('values', found.flat().length);
    taken.reset();
    for (const [at, items] of found.entries()) for (const item of items) writeValue(taken, values[at], item);
    const packed = keep(taken.content(new Slice()));
    writePassages(taken, passages);
    taken.u32(packed.length);
    const digest = createHash('sha256').update(taken.block.part(0, taken.length)).digest();
    return { id: 0, key: keep(source.key), data: partOf(Slice.of(digest), 0, DIGEST_BYTES), values: packed, passages };
  } catch (error) {
    throw error instanceof SpindleError ? refusalOf(view, source.key, error) : error;
  }
}

function refusalOf(view: IndexView, key: Slice, { code, message }: SpindleError): SpindleError {
  const record = showKey(followedBy(view).schema, key);
  return new SpindleError(
    code,
    `The record ${record} cannot go into the search index ${JSON.stringify(view.name)}. ${message}`,
  );
}

/** A change that leaves the searched fields alone costs no more than finding that out. */
function update(view: IndexView, indexer: Indexer, document: SentDocument): void {
  const key = document.key as Slice;
  const old = findDocument(view, key);
  if (old !== undefined && compareSlices(old.data, document.data) === 0) return;
  try {
    indexer.put(document);
  } catch (error) {
    // Only analysis tells how many distinct terms there are.
    throw hasCode(error, 'SPINDLE_LIMIT') ? refusalOf(view, key, error) : error;
  }
}

/** A record to index, the key of one to remove, or the removal of all. */
type Plan = SentDocument | Slice | 'all';

export const follower: Follower<Plan> = {
  planPut: ({ methods, draft }, main, source) => documentOf(IndexView.toWrite(methods, draft, main), source),

  *planRemoval(editor, _, from, to) {
    if (to - from === editor.size && to - from >= FEW_RECORDS) yield 'all';
    else for (let rank = from; rank < to; rank++) yield editor.keyAt(rank);
  },

  apply({ methods, draft }, main, plans) {
    const view = IndexView.toWrite(methods, draft, main);
    const indexer = new Indexer(view);
    for (const plan of plans) {
      if (plan === 'all') indexer.clear();
      else if (plan instanceof Slice) indexer.delete(plan);
      else update(view, indexer, plan);
    }
    indexer.finish();
  },
};

export function followedBy({ state: { methods, roots, draft }, settings }: IndexView): Records {
  return methods.read(roots, draft, settings.follow as number);
}

/** Tells the documents whose records have expired by now. Nothing while no record is due, which is the usual case. */
export function expiryTest(view: IndexView): ((id: number) => boolean) | undefined {
  const expired = view.settings.follow === null ? undefined : expiredIn(followedBy(view));
  if (expired === undefined) return undefined;
  return (id) => {
    const stored = view.documents.get(numberPiece(id));
    return stored !== undefined && expired.has(unpackDocument(id, stored).key as Slice);
  };
}

/**
 * Indexes some records after the stored key `after`. Gives the key to go on after, or nothing once the index is whole.
 * Writes keep the index up meanwhile, so a part is right whenever it is done, and however often.
 */
export function buildPart(view: IndexView, after: Buffer | undefined): Buffer | undefined {
  if (!view.settings.building) return undefined;
  const records = followedBy(view);
  const indexer = new Indexer(view);
  const start = after === undefined ? 0 : records.cursor.rankOf(Slice.of(keyAfter(after)));
  const documents: SentDocument[] = [];
  let end = start;
  for (let bytes = 0; end < records.size && bytes < PART_BYTES; end++) {
    const data = records.dataAt(end);
    documents.push(documentOf(view, new Source(records.schema, records.keyAt(end), data)));
    bytes += RECORD_COST_BYTES + data.length;
  }
  records.noteRanks(start - 1, end);
  for (const document of documents) update(view, indexer, document);
  indexer.finish();
  if (end < records.size) return records.storedKeyAt(end - 1).toBuffer();
  saveSettings(view.draft, view.main, { ...view.settings, building: false });
  return undefined;
}
