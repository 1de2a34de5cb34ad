import { READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS, type WriteOptions } from '../../api/options.js';
import { invalid } from '../../common/errors.js';
import { same } from '../../common/ignore.js';
import { checkInteger, checkString } from '../../common/validate.js';
import type { Request } from '../../requests/request.js';
import type { NodeRecord, NodeType, NodeValue } from '../nodes.js';
import type { XmlObject } from '../objects/shape.js';
import type { AttributeKey, NodeOrder, Page, Placement, Step } from '../protocol.js';
import { type ExportOptions, exportString } from './exporting.js';
import { checkId, type XmlLink } from './link.js';
import { checkFragment, checkNewNode, checkValue, type NewNode, type ValueInput } from './new-nodes.js';
import { type ExportObjectOptions, exportObject } from './objects.js';

/** Chooses a part of a list. */
export interface PageOptions extends ReadOptions {
  /** Begins after the entry that has this id. */
  after?: number | { readonly id: number };
  limit?: number;
}

/** The options of a call that names an attribute. */
export interface AttributeOptions {
  /** With it the name's prefix does not count. Without it the name is the one that is written. */
  namespace?: string;
}

/** What to insert: XML, a node to create, or a node of the same collection to move. */
export type Content = string | NewNode | XmlNode;

const EDIT = signature('An edit of a node', WRITE_OPTIONS);
const EDIT_ATTRIBUTE = signature('An edit of an attribute', ['namespace'], WRITE_OPTIONS);
const READ = signature('A read of a node', READ_OPTIONS);
const CHILDREN = signature('children', ['after', 'limit'], READ_OPTIONS);
const ATTRIBUTE = signature('attribute', ['namespace'], READ_OPTIONS);
const NO_LIMIT = Number.POSITIVE_INFINITY;

export function pageOf({ after, limit = NO_LIMIT }: PageOptions = {}): Page {
  return { after: after === undefined ? 0 : checkId('after', after), limit: checkInteger('limit', limit, 0, NO_LIMIT) };
}

/** Bytes become a Buffer that the caller owns. */
function owned<T extends NodeValue | undefined>(value: T): Exclude<T, Uint8Array> | Buffer {
  return typeof value === 'object' ? Buffer.from(value) : (value as Exclude<T, Uint8Array>);
}

function nameOf({ type, prefix, localName }: NodeRecord): string {
  if (type === 'namespace') return localName === '' ? 'xmlns' : `xmlns:${localName}`;
  return prefix === '' ? localName : `${prefix}:${localName}`;
}

/** A node of a document. Its fields are as they were when it was read, and its calls go to the store. */
export class XmlNode {
  /** It never changes, and no other node ever gets it. */
  readonly id: number;
  /** The id of its document. */
  readonly document: number;
  /** What kind of node it is. A namespace declaration is a `namespace`, not an `attribute`. */
  readonly type: NodeType;
  /** As it is written, with any prefix; a processing instruction's target. Empty for other types. */
  readonly name: string;
  /** Its name without the prefix. For a namespace declaration, the prefix that it binds. */
  readonly localName: string;
  /** Empty for none. */
  readonly prefix: string;
  /** Empty for none. */
  readonly namespace: string;
  /** Absent for elements and documents: see `getValue`. */
  readonly value: string | bigint | Buffer | undefined;
  readonly #link: XmlLink;

  /** @internal */
  constructor(link: XmlLink, record: NodeRecord) {
    this.#link = link;
    this.id = record.id;
    this.document = record.document;
    this.type = record.type;
    this.name = nameOf(record);
    this.localName = record.localName;
    this.prefix = record.prefix;
    this.namespace = record.namespace;
    this.value = owned(record.value);
  }

  /** For an attribute, its element. A document has none. */
  parent(options?: ReadOptions): Request<XmlNode | undefined> {
    return this.#step('parent', options);
  }

  /** Children are elements, text, CDATA, comments and processing instructions. */
  firstChild(options?: ReadOptions): Request<XmlNode | undefined> {
    return this.#step('firstChild', options);
  }

  /** The last of its children. */
  lastChild(options?: ReadOptions): Request<XmlNode | undefined> {
    return this.#step('lastChild', options);
  }

  /** Its parent's next child. */
  nextSibling(options?: ReadOptions): Request<XmlNode | undefined> {
    return this.#step('nextSibling', options);
  }

  /** Its parent's previous child. */
  previousSibling(options?: ReadOptions): Request<XmlNode | undefined> {
    return this.#step('previousSibling', options);
  }

  /** The note that `annotate` has put on it. */
  annotation(options?: ReadOptions): Request<XmlNode | undefined> {
    return this.#step('annotation', options);
  }

  /** All of them, or a page. */
  children(options?: PageOptions): Request<XmlNode[]> {
    return this.#link.read('children', CHILDREN, options, () => ({ id: this.id, ...pageOf(options) }), this.#all());
  }

  /** An element's attributes and namespace declarations, in the order written. */
  attributes(options?: ReadOptions): Request<XmlNode[]> {
    return this.#link.read('attributes', READ, options, () => this.id, this.#all());
  }

  /** One of them. */
  attribute(name: string, options?: AttributeOptions & ReadOptions): Request<XmlNode | undefined> {
    return this.#link.read('attribute', ATTRIBUTE, options, () => this.#key(name, options), handleOn(this.#link));
  }

  /** The prefixes that are bound here, with their namespaces. The default namespace has the empty prefix. */
  namespaces(options?: ReadOptions): Request<Map<string, string>> {
    return this.#link.read('namespaces', READ, options, () => this.id, same);
  }

  /** All the text within it, or its own. Integers give their digits, and bytes base64. */
  text(options?: ReadOptions): Request<string> {
    return this.#link.read('text', READ, options, () => this.id, same);
  }

  /** Its present value. An element gives that of its one text node, or else all its text. */
  getValue(options?: ReadOptions): Request<string | bigint | Buffer> {
    return this.#link.read('value', READ, options, () => this.id, owned);
  }

  /** It and all within it as XML. An element takes along the namespace declarations that are in force. */
  export(options?: ExportOptions): Request<string> {
    return exportString(this.#link, this.id, options);
  }

  /** An element, or a document's root, as a plain object with one field. Every value is a string. */
  exportObject(options?: ExportObjectOptions): Request<XmlObject> {
    return exportObject(this.#link, this.id, options);
  }

  /** Makes `content` its last children, and gives the first node of that. */
  append(content: Content, options?: WriteOptions): Request<XmlNode> {
    return this.#insert('append', content, options);
  }

  /** The same before its first child. */
  prepend(content: Content, options?: WriteOptions): Request<XmlNode> {
    return this.#insert('prepend', content, options);
  }

  /** The same just before it. */
  before(content: Content, options?: WriteOptions): Request<XmlNode> {
    return this.#insert('before', content, options);
  }

  /** The same just after it. */
  after(content: Content, options?: WriteOptions): Request<XmlNode> {
    return this.#insert('after', content, options);
  }

  /** Gives the node as it then is. An element gets one text node in place of all its children. */
  setValue(value: ValueInput, options?: WriteOptions): Request<XmlNode> {
    return this.#link.write('setValue', EDIT, options, () => ({ id: this.id, value: checkValue(value) }), this.#one());
  }

  /** Adds or changes an attribute, and gives it. A prefix that is not bound is declared for `namespace`. */
  setAttribute(name: string, value: ValueInput, options?: AttributeOptions & WriteOptions): Request<XmlNode> {
    const input = () => ({ ...this.#key(name, options), value: checkValue(value) });
    return this.#link.write('setAttribute', EDIT_ATTRIBUTE, options, input, this.#one());
  }

  /** Says whether there was one. */
  deleteAttribute(name: string, options?: AttributeOptions & WriteOptions): Request<boolean> {
    return this.#link.write('deleteAttribute', EDIT_ATTRIBUTE, options, () => this.#key(name, options), same);
  }

  /** Adds or changes its one annotation, a note that neither export nor queries see, and gives that. */
  annotate(value: ValueInput, options?: WriteOptions): Request<XmlNode> {
    return this.#link.write('annotate', EDIT, options, () => ({ id: this.id, value: checkValue(value) }), this.#one());
  }

  /** Deletes it with all that is within it, and says whether it was still there. */
  delete(options?: WriteOptions): Request<boolean> {
    return this.#link.write('deleteNode', EDIT, options, () => this.id, same);
  }

  #insert(placement: Placement, content: unknown, options: WriteOptions | undefined): Request<XmlNode> {
    const link = this.#link;
    const check = (): string | NodeOrder | number => {
      if (typeof content === 'string') return checkFragment(content);
      if (!(content instanceof XmlNode)) return checkNewNode(content);
      const other = content.#link;
      if (other.main === link.main && other.connection.session === link.connection.session) return content.id;
      throw invalid('A node cannot be moved to another collection. Insert what its export gives');
    };
    return link.write('insert', EDIT, options, () => ({ id: this.id, placement, content: check() }), this.#one());
  }

  #one(): (record: NodeRecord) => XmlNode {
    return (record) => new XmlNode(this.#link, record);
  }

  #step(step: Step, options: ReadOptions | undefined): Request<XmlNode | undefined> {
    return this.#link.read('step', READ, options, () => ({ id: this.id, step }), handleOn(this.#link));
  }

  #all(): (records: NodeRecord[]) => XmlNode[] {
    return (records) => records.map((record) => new XmlNode(this.#link, record));
  }

  #key(name: unknown, { namespace }: AttributeOptions = {}): AttributeKey {
    if (namespace !== undefined) checkString('namespace', namespace);
    return { id: this.id, name: checkString('The name of an attribute', name), namespace };
  }
}

export function handleOn(link: XmlLink): (record: NodeRecord | undefined) => XmlNode | undefined {
  return (record) => record && new XmlNode(link, record);
}
