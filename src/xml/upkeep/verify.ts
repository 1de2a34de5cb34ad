/** Checks that a collection's trees, and the dictionary, agree with each other. */

import { compareSlices } from '../../common/bytes.js';
import { hasCode } from '../../common/errors.js';
import { MAX_PROBLEMS } from '../../common/limits.js';
import { numberIn } from '../../common/pieces.js';
import type { Steps } from '../../common/progress.js';
import { VarintReader } from '../../common/varints.js';
import { Cursor } from '../../engine/btree/cursor.js';
import type { Unit } from '../../engine/layers/catalog.js';
import type { Reading } from '../../engine/layers/layer.js';
import { Counter, peekCounter } from '../../engine/methods/counters.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { rootOf } from '../../engine/txn/view.js';
import { hasIndex } from '../indexes/catalog.js';
import { verifyIndexes } from '../indexes/upkeep.js';
import { type Collection, collectionOf, DICTIONARY_UNIT, findCollection } from '../store/collection.js';
import { encodeRun, placeOf, runsOf } from '../store/content-changes.js';
import { Dictionary, NameKind, NO_NAME } from '../store/dictionary.js';
import type { DocumentRecord } from '../store/documents.js';
import { CHILD_KINDS, HEAD_KINDS, idKey, idRange, isAmong, Kind, numberAt, TEXT_KINDS } from '../store/format.js';
import { Navigator } from '../store/navigator.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { UseTally } from '../store/uses.js';
import { recordsOf } from './records.js';

const NODES_BETWEEN_YIELDS = 256;

class CollectionCheck {
  readonly problems: string[] = [];
  private readonly navigator: Navigator;
  private readonly uses = new UseTally();
  /** The records that the documents account for. */
  private readonly reached = { content: 0, ids: 0, names: 0 };

  constructor(
    private readonly reading: Reading,
    private readonly collection: Collection,
  ) {
    this.navigator = new Navigator(reading, collection);
  }

  *run(): Steps {
    const { documents, dictionary } = this.navigator;
    if (dictionary.numberOf(NameKind.collection, this.collection.name) === NO_NAME)
      this.report('the dictionary lacks it');
    for (let record = documents.after(0); record !== undefined; record = documents.after(record.id)) {
      try {
        yield* this.checkDocument(record);
      } catch (error) {
        if (!hasCode(error, 'SPINDLE_CORRUPT')) throw error;
        this.report(`document ${record.id} cannot be read. ${error.message}`);
      }
    }
    for (const part of ['content', 'ids', 'names'] as const) {
      const unreached = this.visibleRecords(part) - this.reached[part];
      if (unreached > 0) this.report(`${unreached} records of its ${part} belong to no document`);
    }
    yield* this.checkIds();
    yield* this.checkUses();
  }

  private *checkDocument({ id, name, height }: DocumentRecord): Steps {
    const node = this.navigator.enter(id);
    /** By depth: the kind of the node last seen there, while its parent is open. */
    const kinds: number[] = [Kind.document];
    let roots = 0;
    if (name !== undefined) this.reached.names++;
    if (name !== undefined && this.navigator.documents.idOf(name) !== id)
      this.report(`document ${id} is not under its name`);
    for (let count = 0; node.toNextOfAny(0); count++) {
      const { kind, depth } = node;
      if (count % NODES_BETWEEN_YIELDS === 0) yield;
      if (node.row === 0) this.checkSegment(node);
      if (!mayStand(kind, kinds[depth - 1], kinds[depth] ?? 0))
        this.report(`node ${node.id} cannot stand where it does`);
      kinds[depth] = kind;
      kinds[depth + 1] = 0;
      if (kind === Kind.element) {
        if (depth === 1) roots++;
        if (depth > height) this.report(`node ${node.id} is deeper than its document is said to be`);
      } else if (node.isApart) {
        this.navigator.valueApart(id, node.id);
        this.reached.content++;
      }
    }
    if (roots !== 1) this.report(`document ${id} has ${roots} root elements`);
  }

  private checkSegment({ segment, table }: NodeCursor): void {
    const { methods, roots } = this.reading;
    this.reached.content++;
    this.uses.addTable(table, 1);
    for (const run of runsOf(table, placeOf(segment))) {
      const isListed = methods.lookup.has(rootOf(roots, this.collection.ids), idKey(run.last));
      if (isListed && compareSlices(methods.lookup.stored, encodeRun(run)) === 0) this.reached.ids++;
      else this.report(`node ${run.last} cannot be found by its id`);
    }
  }

  private *checkIds(): Steps {
    const { methods, roots } = this.reading;
    const varints = new VarintReader();
    let last = 0;
    for (const { key, stored } of recordsOf(this.reading, this.collection.ids)) {
      if (numberAt(key, 0) - varints.open(stored).next() < last) this.report(`two nodes have the id ${last}`);
      last = numberAt(key, 0);
      yield;
    }
    if (last > peekCounter(methods.lookup, roots, 0, Counter.lastNode))
      this.report(`the id ${last} would be given out again`);
  }

  private *checkUses(): Steps {
    const { uses } = this;
    for (const [kind, number] of uses.entries()) {
      if (this.navigator.dictionary.find(kind, number) === undefined)
        this.report(`the dictionary lacks name ${number}`);
      yield;
    }
    for (const { key, stored } of recordsOf(this.reading, this.collection.uses)) {
      const { view } = key.block;
      uses.add(view.getUint8(key.start) as NameKind, view.getUint32(key.start + 1), -numberIn(stored));
      yield;
    }
    for (const [, number, count] of uses.entries()) this.report(`the count of name ${number} is out by ${count}`);
  }

  private visibleRecords(part: 'content' | 'ids' | 'names'): number {
    const root = rootOf(this.reading.roots, this.collection[part]);
    const cursor = new Cursor(this.reading.methods.pager).open(root);
    const ranges =
      part === 'names' ? [] : this.navigator.documents.hidden.map(({ first, last }) => idRange(first, last));
    return ranges.reduce((left, range) => left - (cursor.endOf(range) - cursor.startOf(range)), root.records);
  }

  private report(problem: string): void {
    if (this.problems.length >= MAX_PROBLEMS) return;
    this.problems.push(`In the XML collection ${JSON.stringify(this.collection.name)}, ${problem}`);
  }
}

/** Whether an item may belong to a node of the kind `parent`, and follow one of the kind `previous`, or 0. */
export function mayStand(kind: number, parent: number, previous: number): boolean {
  if (isAmong(kind, HEAD_KINDS) && previous !== 0 && !isAmong(previous, HEAD_KINDS)) return false;
  if (kind === Kind.annotation) return parent !== Kind.annotation;
  if (parent === Kind.document) return kind === Kind.doctype || isAmong(kind, CHILD_KINDS & ~TEXT_KINDS);
  return parent === Kind.element && kind !== Kind.doctype;
}

function* verifyDictionary(reading: Reading, tree: TreeId): Steps<string[]> {
  const dictionary = new Dictionary(reading, tree);
  const problems: string[] = [];
  let unreached = rootOf(reading.roots, tree).records;
  for (const [word, kind] of Object.entries(NameKind)) {
    for (const { number, local, uri } of dictionary.list(kind)) {
      const what = `The XML dictionary's ${word} ${JSON.stringify(local)}`;
      if (dictionary.numberOf(kind, local, uri) !== number) problems.push(`${what} cannot be found by its name`);
      if (kind === NameKind.collection && findCollection(reading, local) === undefined)
        problems.push(`${what} is missing`);
      if (kind === NameKind.index && !hasIndex(reading, uri, local)) problems.push(`${what} is missing`);
      unreached -= 2;
      yield;
    }
  }
  if (unreached > 0) problems.push(`The XML dictionary has ${unreached} names that cannot be found by their numbers`);
  return problems;
}

export function* verifyNodes(reading: Reading, collection: Collection): Steps<string[]> {
  const check = new CollectionCheck(reading, collection);
  yield* check.run();
  return check.problems;
}

export function* verifyUnit(reading: Reading, unit: Unit): Steps<string[]> {
  if (unit.layer.name === DICTIONARY_UNIT) return yield* verifyDictionary(reading, unit.tree);
  const problems = yield* verifyNodes(reading, collectionOf(unit));
  return problems.length > 0 ? problems : yield* verifyIndexes(reading, collectionOf(unit));
}
