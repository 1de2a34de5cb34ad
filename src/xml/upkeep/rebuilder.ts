/**
 * Copies what is left of a document so that it is well-formed again. Nodes keep their ids. Those whose parent was lost
 * go into a `<lost>` element at the end of the root, a lost value becomes empty, and a lost name becomes `lost-N`.
 */

import type { Slice } from '../../common/bytes.js';
import type { Steps } from '../../common/progress.js';
import type { Workplace } from '../../engine/layers/layer.js';
import { rootOf } from '../../engine/txn/view.js';
import { LAST_NUMBER } from '../limits.js';
import { XML_URI } from '../read/index.js';
import { type Name, NameKind, NO_NAME, spell } from '../store/dictionary.js';
import { contentKey, idRange, Kind, numberAt, VALUE_POSITION } from '../store/format.js';
import { IdSet } from '../store/id-set.js';
import type { IdSource } from '../store/ids.js';
import { attributesOf } from '../store/inspect.js';
import { putName } from '../store/name-book.js';
import { type Navigator, Segment } from '../store/navigator.js';
import { NodeCursor } from '../store/node-cursor.js';
import { FORM_SHIFT, MARKED, NO_ROW, NodeTable } from '../store/node-table.js';
import { Packer, type Piece } from '../store/packer.js';
import { recordsOf } from './records.js';
import { mayStand } from './verify.js';

const LOST = 'lost';
const LOST_NAMESPACE = 'urn:lost';
const NODES_BETWEEN_YIELDS = 256;
/** Numbers for the names that a repair needs come from here on, since lower ones may be lost names' that are yet to be met. */
const SPARE_NUMBERS = (LAST_NUMBER + 1) / 2;

interface OpenNode {
  readonly kind: number;
  /** By the number of the prefix. */
  readonly scope: ReadonlyMap<number, string>;
  /** The kind of its newest item, or 0. */
  previous: number;
}

interface Rebuilt {
  readonly height: number;
  readonly isMended: boolean;
}

export class Rebuilder {
  private readonly packer = new Packer();
  private readonly seen = new IdSet();
  private readonly known = new Map<number, Name>();
  private open: OpenNode[] = [];
  /** The nodes of this document whose segments have been reached. */
  private parents = new Set<number>();
  private height = 0;
  private isMended = false;

  constructor(
    private readonly workplace: Workplace,
    private readonly navigator: Navigator,
    private readonly ids: IdSource,
  ) {}

  /** Gives nothing if no element is left. */
  *copy(document: number, save: (pieces: Piece[]) => Steps): Steps<Rebuilt | undefined> {
    const { packer } = this;
    const item = this.navigator.enter(document);
    const top: OpenNode = { kind: Kind.document, scope: new Map(), previous: 0 };
    this.open = [top];
    this.parents = new Set([document]);
    this.height = 0;
    this.isMended = false;
    packer.begin(document, document);
    for (let more = item.toFirstItem(); more; more = item.toNextItem()) {
      const isRoot = item.kind === Kind.element;
      if (isRoot && this.height > 0) continue;
      yield* this.copyTree(item, save);
      if (isRoot) yield* this.adoptOrphans(document, save);
      this.closeTo(1);
    }
    if (this.height === 0) yield* this.adoptOrphans(document, save);
    this.closeTo(1);
    packer.end();
    const pieces = packer.pieces.splice(0);
    if (this.height === 0) return undefined;
    yield* save(pieces);
    return { height: this.height, isMended: this.isMended };
  }

  /** Leaves the node itself open. */
  private *copyTree(top: NodeCursor, save: (pieces: Piece[]) => Steps): Steps {
    const node = top.clone();
    const shift = this.open.length - top.depth;
    for (let more = true, count = 0; more; more = node.toNextOfAny(top.depth)) {
      // It lies within a node that was left out.
      if (node.depth + shift > this.open.length) continue;
      this.closeTo(node.depth + shift);
      yield* this.openNode(node);
      if (++count % NODES_BETWEEN_YIELDS !== 0 && !node.isApart) continue;
      yield;
      if (this.height > 0 && this.packer.isFull) yield* save(this.packer.pieces.splice(0));
    }
    this.closeTo(top.depth + shift + 1);
  }

  private *adoptOrphans(document: number, save: (pieces: Piece[]) => Steps): Steps {
    const { navigator } = this;
    for (const { key } of recordsOf(navigator.reading, navigator.collection.content, idRange(document, document))) {
      const parent = numberAt(key, 1);
      yield;
      if (numberAt(key, 2) === VALUE_POSITION || this.parents.has(parent)) continue;
      const segment = new Segment(document, 0, 0, -1 - parent, undefined, NO_ROW, 0);
      segment.table = NodeTable.ofDocument(parent);
      const item = new NodeCursor(navigator, segment, 0);
      if (this.open.length === 1) yield* this.openLost(this.ids.take(), undefined);
      this.parents.add(parent);
      yield* this.openLost(this.unique(parent), item);
      for (let more = item.toFirstItem(); more; more = item.toNextItem()) {
        yield* this.copyTree(item, save);
        this.closeTo(3);
      }
      this.closeTo(2);
    }
  }

  /** It takes the place of an element whose items, at `owner`, have outlived it. */
  private *openLost(id: number, owner: NodeCursor | undefined): Steps {
    const attributes = owner === undefined ? [] : attributesOf(owner);
    const own = attributes.find(({ kind, name }) => kind === Kind.namespace && name === NO_NAME);
    const uri = own === undefined ? (this.open[this.open.length - 1].scope.get(NO_NAME) ?? '') : this.namespaceIn(own);
    const { dictionary } = this.navigator;
    let number = dictionary.numberOf(NameKind.element, LOST, uri);
    if (number === NO_NAME) {
      for (number = SPARE_NUMBERS; dictionary.find(NameKind.element, number) !== undefined; ) number++;
      yield* this.define(NameKind.element, number, LOST, uri);
    }
    this.isMended = true;
    yield* this.openElement(id, Kind.element | MARKED, { name: number, prefix: NO_NAME }, attributes);
  }

  private *openNode(node: NodeCursor): Steps {
    const parent = this.open[this.open.length - 1];
    const { kind, name, prefix } = node;
    const value = kind === Kind.element ? undefined : this.valueIn(node);
    const isVital = kind === Kind.doctype || kind === Kind.instruction;
    if (!mayStand(kind, parent.kind, parent.previous) || (isVital && value === undefined)) {
      this.isMended = true;
      return;
    }
    const id = this.unique(node.id);
    const flags = kind | (node.isMarked ? MARKED : 0) | (value === undefined ? 0 : node.form << FORM_SHIFT);
    if (kind === Kind.element) {
      if (node.isApart) this.parents.add(node.id);
      yield* this.openElement(id, flags, node, attributesOf(node));
      return;
    }
    parent.previous = kind;
    this.packer.open(id, flags, name, prefix, value ?? (kind === Kind.namespace ? LOST_NAMESPACE : ''));
    this.open.push({ kind, scope: parent.scope, previous: 0 });
  }

  /** It declares the namespaces whose declarations were lost. */
  private *openElement(
    id: number,
    flags: number,
    element: { name: number; prefix: number },
    items: NodeCursor[],
  ): Steps {
    const parent = this.open[this.open.length - 1];
    const own = new Map(
      items.filter(({ kind }) => kind === Kind.namespace).map((item) => [item.name, this.namespaceIn(item)]),
    );
    const bound = (prefix: number): string | undefined => own.get(prefix) ?? parent.scope.get(prefix);
    parent.previous = Kind.element;
    this.height = Math.max(this.height, this.open.length);
    this.packer.open(id, flags, element.name, element.prefix);
    for (const prefix of own.keys()) yield* this.nameOf(NameKind.prefix, prefix, '');
    const named = [{ name: element.name, prefix: element.prefix, kind: Kind.element }, ...items];
    for (const { kind, name, prefix } of named) {
      if (kind === Kind.namespace) continue;
      const isXml = (yield* this.nameOf(NameKind.prefix, prefix, '')).local === 'xml';
      const isPlain = kind === Kind.attribute && prefix === NO_NAME;
      const inForce = isXml ? XML_URI : isPlain ? '' : (bound(prefix) ?? (prefix === NO_NAME ? '' : undefined));
      const { uri } = yield* this.nameOf(kind as NameKind, name, inForce ?? LOST_NAMESPACE);
      const wanted = prefix !== NO_NAME && (uri === '' || uri === XML_URI) && !isXml ? LOST_NAMESPACE : uri;
      if (wanted === inForce || isXml || isPlain || own.has(prefix)) continue;
      own.set(prefix, wanted);
      this.packer.leaf(this.ids.take(), Kind.namespace, prefix, NO_NAME, wanted);
    }
    const scope = own.size === 0 ? parent.scope : new Map([...parent.scope, ...own]);
    this.open.push({ kind: Kind.element, scope, previous: 0 });
  }

  private closeTo(length: number): void {
    for (; this.open.length > length; this.open.pop()) this.packer.close();
  }

  private valueIn(node: NodeCursor): Slice | undefined {
    const { reading, collection } = this.navigator;
    const content = rootOf(reading.roots, collection.content);
    const isLost =
      node.isApart && !reading.methods.lookup.has(content, contentKey(node.document, node.id, VALUE_POSITION));
    this.isMended ||= isLost;
    return isLost ? undefined : node.bytes();
  }

  private namespaceIn(declaration: NodeCursor): string {
    return this.valueIn(declaration)?.toString() ?? LOST_NAMESPACE;
  }

  /** A store that was put together from several states may have one node twice. */
  private unique(id: number): number {
    return this.seen.add(id) ? id : this.ids.take();
  }

  /** One that the dictionary has lost is made up, in the namespace `uri`. */
  private *nameOf(kind: NameKind, number: number, uri: string): Steps<Name> {
    let name = number === NO_NAME ? { number, local: '', uri: '' } : this.known.get(number * 4 + kind);
    name ??= this.navigator.dictionary.find(kind, number);
    if (name === undefined) {
      name = { number, local: `${LOST}-${number}`, uri };
      this.isMended = true;
      yield* this.define(kind, number, name.local, uri);
    }
    this.known.set(number * 4 + kind, name);
    return name;
  }

  private *define(kind: NameKind, number: number, local: string, uri: string): Steps {
    const tree = this.navigator.collection.dictionary;
    yield* this.workplace.commit((draft) => putName(draft, tree, kind, number, spell(local, uri)));
  }
}
