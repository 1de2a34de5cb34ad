/**
 * Checks that an index agrees with itself and with the database that it follows. The segments are compared with the term
 * lists through sums of hashes, which takes one pass over each and no memory.
 */

import { compareSlices } from '../common/bytes.js';
import { hasCode } from '../common/errors.js';
import { numberIn, numberPiece } from '../common/pieces.js';
import type { Steps } from '../common/progress.js';
import { showKey } from '../engine/methods/index-entries.js';
import { Source } from '../engine/methods/index-keys.js';
import { documentOf, followedBy } from './following.js';
import { PAST_ALL, SegmentReader } from './storage/dictionary.js';
import { hasPostings, visitKeys } from './storage/dictionary-keys.js';
import { documentAt, findDocument, openTermList, SlotReader } from './storage/documents.js';
import type { IndexView } from './storage/index-view.js';
import { inputsOf, SlotMap } from './storage/merge.js';
import { END, PostingReader } from './storage/postings.js';
import { isWhole, listSegments, type Segment } from './storage/segments.js';
import { numberAt, TOTAL_LENGTH } from './storage/tables.js';
import { TermListReader } from './storage/term-list.js';

type Check = Steps<string | undefined>;

function mix(hash: number, number: number): number {
  const mixed = Math.imul(hash ^ number, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

function hashOf(key: string): number {
  let hash = 1;
  for (let index = 0; index < key.length; index++) hash = mix(hash, key.charCodeAt(index));
  return hash;
}

/** What the documents say, less what the segments say. */
class Balance {
  counts = 0;
  postings = 0;

  count(hash: number, documents: number, occurrences: number): void {
    this.counts = (this.counts + Math.imul(hash | 1, documents) + Math.imul(mix(hash, 1) | 1, occurrences)) | 0;
  }

  post(sign: number, hash: number, slot: number, occurrences: number, length: number): void {
    this.postings = (this.postings + sign * mix(mix(mix(hash, slot), occurrences), length)) | 0;
  }
}

export function* verifyIndex(view: IndexView): Steps<string[]> {
  const balance = new Balance();
  const name = `The search index ${JSON.stringify(view.name)}`;
  try {
    const problem =
      (yield* checkDocuments(view, balance)) ?? (yield* checkSegments(view, balance)) ?? (yield* checkFollowed(view));
    return problem === undefined ? [] : [`${name} ${problem}`];
  } catch (error) {
    if (hasCode(error, 'SPINDLE_CORRUPT') && error.message.startsWith(name))
      return [error.message.split('. Salvage')[0]];
    throw error;
  }
}

function* checkDocuments(view: IndexView, balance: Balance): Check {
  const { size } = view.documents;
  const slots = new SlotReader(view);
  const termLists = new TermListReader();
  let keys = 0;
  let totalLength = 0;
  for (let rank = 0; rank < size; rank++) {
    const { id, slot, length, key } = documentAt(view, rank);
    if (!slots.read(slot) || slots.id !== id) return `lacks the values of the document ${id}`;
    openTermList(view, termLists, slot);
    if (termLists.id !== id || termLists.length !== length) return `has the wrong term list for the document ${id}`;
    if (key !== undefined && findDocument(view, key)?.id !== id) return `cannot find the document ${id} by its key`;
    visitKeys(termLists.takeAll(), (term, occurrences) => {
      const hash = hashOf(term);
      balance.count(hash, 1, occurrences);
      if (occurrences > 0) balance.post(1, hash, slot, occurrences, length);
    });
    if (key !== undefined) keys++;
    totalLength += length;
    yield rank;
  }
  if (view.slots.size !== size || view.termLists.size !== size || view.keys.size !== keys) {
    return 'has keys, values or term lists of no document';
  }
  return numberAt(view, TOTAL_LENGTH) === totalLength ? undefined : 'has the wrong total length';
}

function* checkSegments(view: IndexView, balance: Balance): Check {
  const segments = listSegments(view);
  for (const segment of segments) {
    const inputs = inputsOf(segment, segments);
    if (inputs.length < segment.inputs.length) return `is merging into segment ${segment.number} one that it lacks`;
    const problem = yield* isWhole(segment) ? checkSegment(view, segment, balance) : checkMerge(view, segment, inputs);
    if (problem !== undefined) return `${problem} in segment ${segment.number}`;
  }
  for (const part of [view.dictionary, view.postings]) {
    for (let rank = 0; rank < part.size; yield) {
      const number = numberIn(part.keyAt(rank));
      if (!segments.some((segment) => segment.number === number))
        return `has postings of segment ${number}, which it lacks`;
      rank = part.cursor.rankOf(numberPiece(number + 1));
    }
  }
  if (balance.postings !== 0) return 'has postings that its documents do not give, or lacks some that they do';
  return balance.counts === 0 ? undefined : 'has counts of terms that its documents do not give';
}

function* checkSegment(view: IndexView, segment: Segment, balance: Balance, sign = -1, lastKey = PAST_ALL): Check {
  const reader = new SegmentReader(view, segment);
  const slots = new SlotMap(segment);
  let previous = '';
  let count = 0;
  let gain = 0;
  for (let more = reader.seek('\0'); more && reader.key.text <= lastKey; more = reader.next()) {
    const key = reader.key.text;
    const hash = hashOf(key);
    if (key <= previous) return 'has terms out of order';
    previous = key;
    balance.count(hash, sign * reader.documents, sign * reader.occurrences);
    if (hasPostings(key)) gain += reader.documents;
    const postings = new PostingReader(view).open(reader.list);
    for (let last = segment.base - 1; postings.next() !== END; last = postings.slot) {
      const { slot, occurrences, length } = postings;
      if (slot <= last || slot > Math.min(postings.lastSlot, segment.lastSlot)) return 'has postings out of order';
      if (postings.lastSlot !== END && occurrences > postings.mostOccurrences(length))
        return 'has a posting above the peaks of its chunk';
      if (slots.has(view, slot)) balance.post(sign, hash, slot, occurrences, length);
      if (++count % 1024 === 0) yield;
    }
    yield;
  }
  return sign > 0 || (count === segment.postings && gain === segment.gain)
    ? undefined
    : 'has the wrong number of postings';
}

/** As far as it has come, an output says what its inputs do. */
function* checkMerge(view: IndexView, output: Segment, inputs: readonly Segment[]): Check {
  const balance = new Balance();
  for (const input of inputs) yield* checkSegment(view, input, balance, 1, output.lastKey);
  const problem = yield* checkSegment(view, output, balance);
  return problem ?? (balance.counts === 0 && balance.postings === 0 ? undefined : 'has merged wrongly');
}

/** Whether the database that it follows is there, and lists it. */
function isLinked({ state: { methods, roots }, settings, main }: IndexView): boolean {
  return (
    settings.follow === null ||
    methods.findSchema(roots, settings.follow)?.definition.followers?.includes(main) === true
  );
}

function* checkFollowed(view: IndexView): Check {
  if (view.settings.follow === null) return undefined;
  if (!isLinked(view)) return 'is not known to the database that it follows';
  const records = followedBy(view);
  let found = 0;
  for (let rank = 0; rank < records.size; rank++) {
    const key = records.keyAt(rank);
    const document = findDocument(view, key);
    yield;
    if (document === undefined && view.settings.building) continue;
    const digest = document && documentOf(view, new Source(records.schema, key, records.dataAt(rank))).data;
    if (document === undefined || digest === undefined || compareSlices(document.data, digest) !== 0) {
      return `does not agree with the record ${showKey(records.schema, key)}`;
    }
    found++;
  }
  return found === view.documents.size ? undefined : 'has a document for a record that is gone';
}
