/** XPath's data model over one state of a collection. */

import type { NodeRecord } from '../nodes.js';
import { XML_URI } from '../read/index.js';
import { NameKind, NO_NAME } from '../store/dictionary.js';
import { compareNodes, containsNode } from '../store/document-order.js';
import { Kind as Stored } from '../store/format.js';
import { recordOf } from '../store/inspect.js';
import type { Navigator, Segment } from '../store/navigator.js';
import { NodeCursor } from '../store/node-cursor.js';
import { type BasicAxis, CONTENT, Kind, type Matcher, type Model, type NodeName, type XNode } from './model.js';
import type { Meter, Stream, Walk } from './pausing.js';
import { type Binding, isSeen, isText, KINDS, placeAt, StoredNode, toStartOfText } from './stored-nodes.js';
import { StoredTexts } from './stored-texts.js';
import { ANY_NAME, type Filter, passes, SEGMENT_COST, StoredWalk } from './stored-walks.js';
import { listed } from './streams.js';
import { TextReader } from './texts.js';

const XML_BINDING: Binding = { prefix: 'xml', uri: XML_URI, declaration: 0 };
const DECLARATIONS = 1 << Stored.namespace;

export class StoredModel implements Model {
  private readonly left: NodeCursor;
  private readonly right: NodeCursor;
  private runs: TextReader | undefined;

  constructor(
    readonly navigator: Navigator,
    private readonly meter: Meter,
  ) {
    this.left = this.newCursor();
    this.right = this.newCursor();
  }

  /** The node that has a key. Undefined if the collection has none such, and null if XPath does not see it. */
  find(key: XNode['key']): XNode | null | undefined {
    const cursor = this.navigator.node(typeof key === 'number' ? key : Number.parseInt(key, 10));
    this.meter.fuel -= SEGMENT_COST;
    this.meter.nodesRead++;
    if (cursor === undefined) return undefined;
    if (typeof key === 'string') return this.namespaceNode(cursor, key.slice(key.indexOf(':') + 1));
    if (cursor.kind === Stored.namespace) {
      const { localName } = cursor;
      cursor.toParent();
      return this.namespaceNode(cursor, localName);
    }
    const isFound = isText(cursor) ? toStartOfText(cursor) : KINDS[cursor.kind] !== 0;
    return isFound ? new StoredNode(cursor) : null;
  }

  /** What the caller is told of a node. It may pause. */
  describe(node: XNode): NodeRecord | undefined {
    const { binding, document } = node as StoredNode;
    const cursor = placeAt(this.left, node);
    if (binding !== undefined) {
      const { declaration: id, prefix: localName, uri: value } = binding;
      return { id, document, type: 'namespace', localName, prefix: '', namespace: '', value };
    }
    const next = this.right.moveTo(cursor);
    if (node.kind !== Kind.text || !next.toNextItem() || !isText(next)) return recordOf(cursor);
    this.runs ??= new TextReader(this);
    const value = this.runs.read(node);
    return value === undefined ? undefined : { ...recordOf(cursor), type: 'text', value };
  }

  roots(): Stream {
    const { meter, navigator } = this;
    let last: number | undefined;
    const open = (): void => {
      last = 0;
    };
    const next = (): XNode | null | undefined => {
      if (last === undefined) return null;
      if (meter.fuel <= 0) return undefined;
      const cursor = navigator.documentAfter(last);
      meter.fuel -= SEGMENT_COST;
      last = cursor?.document;
      if (cursor === undefined) return null;
      meter.nodesRead++;
      return new StoredNode(cursor);
    };
    return { open, next };
  }

  rootOf(node: XNode): XNode {
    placeAt(this.left, node).toDocument();
    return new StoredNode(this.left);
  }

  parentOf(node: XNode): XNode | null {
    const cursor = placeAt(this.left, node);
    if (node.kind !== Kind.namespace && !cursor.toParent()) return null;
    this.meter.nodesRead++;
    return new StoredNode(cursor);
  }

  compare(a: XNode, b: XNode): number {
    const order = compareNodes(placeAt(this.left, a), placeAt(this.right, b));
    if (order !== 0 || a.key === b.key) return order;
    // An element's key begins those of its namespace nodes.
    return String(a.key) < String(b.key) ? -1 : 1;
  }

  contains(outer: XNode, inner: XNode): boolean {
    if (outer.kind > Kind.element || outer.document !== inner.document || outer.key === inner.key) return false;
    return containsNode(placeAt(this.left, outer), placeAt(this.right, inner));
  }

  walk(axis: BasicAxis, matcher: Matcher): Walk {
    if (axis === 'namespace') {
      const matches = this.tester(matcher);
      return listed(this.meter, (node: XNode) =>
        node.kind === Kind.element ? this.namespaceNodes(placeAt(this.left, node)).filter(matches) : [],
      );
    }
    const kinds = matcher.kinds & (axis === 'attribute' ? Kind.attribute : CONTENT);
    return new StoredWalk(this.meter, this.newCursor(), axis, this.filterOf({ ...matcher, kinds }));
  }

  tester(matcher: Matcher): (node: XNode) => boolean {
    const { kinds, uri, local, keys } = matcher;
    const filter = uri === undefined && local === undefined ? undefined : this.filterOf(matcher);
    return (node) => {
      if ((node.kind & kinds) === 0 || keys?.has(node.key) === false) return false;
      if (filter === undefined) return true;
      const { binding } = node as StoredNode;
      return binding === undefined ? passes(filter, placeAt(this.left, node)) : uri === '' && binding.prefix === local;
    };
  }

  texts(): StoredTexts {
    return new StoredTexts(this.meter, this.newCursor());
  }

  nameOf(node: XNode): NodeName {
    const { binding } = node as StoredNode;
    if (binding !== undefined) return { uri: '', local: binding.prefix, qualified: binding.prefix };
    const cursor = placeAt(this.left, node);
    return { uri: cursor.namespaceUri, local: cursor.localName, qualified: cursor.qualifiedName };
  }

  isId(node: XNode): boolean {
    return placeAt(this.left, node).isMarked;
  }

  /** It must be placed before it is used. */
  private newCursor(): NodeCursor {
    return new NodeCursor(this.navigator, undefined as unknown as Segment, 0);
  }

  private filterOf({ kinds: wanted, uri, local, keys }: Matcher): Filter {
    const kinds = KINDS.reduce((all, kind, stored) => ((kind & wanted) === 0 ? all : all | (1 << stored)), 0);
    if (uri !== undefined && local !== undefined) {
      const kind = wanted === Kind.attribute ? NameKind.attribute : NameKind.element;
      const name = this.navigator.dictionary.numberOf(kind, local, uri);
      return { kinds: name === NO_NAME ? 0 : kinds, name, rest: undefined };
    }
    let rest: Filter['rest'];
    if (uri !== undefined) rest = (cursor) => cursor.namespaceUri === uri;
    else if (local !== undefined) rest = (cursor) => cursor.localName === local;
    else if (keys !== undefined) rest = (cursor) => keys.has(cursor.id);
    else if ((wanted & Kind.text) !== 0) rest = isSeen;
    return { kinds, name: ANY_NAME, rest };
  }

  private namespaceNode(element: NodeCursor, prefix: string): XNode | null {
    return this.namespaceNodes(element).find(({ binding }) => binding?.prefix === prefix) ?? null;
  }

  /** In the order of their prefixes. */
  private namespaceNodes(element: NodeCursor): StoredNode[] {
    const bindings = new Map([[XML_BINDING.prefix, XML_BINDING]]);
    const owner = element.clone();
    const item = element.clone();
    do {
      let isMore = item.moveTo(owner).toFirstAttribute(DECLARATIONS);
      for (; isMore; isMore = item.toNextAttribute(DECLARATIONS)) {
        const { localName: prefix, id: declaration } = item;
        if (!bindings.has(prefix)) bindings.set(prefix, { prefix, uri: item.stringValue(), declaration });
        this.meter.fuel -= 4;
      }
      this.meter.fuel--;
      this.meter.nodesRead++;
    } while (owner.toParent());
    return [...bindings.values()]
      .filter(({ uri }) => uri !== '')
      .sort((a, b) => (a.prefix < b.prefix ? -1 : 1))
      .map((binding) => new StoredNode(element, binding));
  }
}
