import type { Readable } from 'node:stream';
import { READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS, type WriteOptions } from '../../api/options.js';
import { same } from '../../common/ignore.js';
import { answered, type Request } from '../../requests/request.js';
import type { XmlObject } from '../objects/shape.js';
import type { XmlExplanation } from '../plan/explanation.js';
import type { DocumentInfo, ImportResult } from '../protocol.js';
import { type ExportOptions, type ExportStreamOptions, exportStream, exportString } from './exporting.js';
import {
  ADD,
  type AddOptions,
  IMPORT,
  type ImportOptions,
  importXml,
  REPLACE,
  type ReplaceOptions,
  type XmlSource,
} from './importing.js';
import { dropIndex, listIndexes, openIndex, type XmlIndex, type XmlIndexOptions } from './indexes.js';
import { checkId, checkKey, type XmlLink } from './link.js';
import { handleOn, type PageOptions, pageOf, type XmlNode } from './node.js';
import { type AddObjectOptions, addObject, type ExportObjectOptions, exportObject } from './objects.js';
import { evaluate, explain, XmlQuery, type XPathValue } from './query.js';
import type { QueryOptions } from './query-options.js';

/** A document's id or name, or anything that has its id. */
export type DocumentReference = number | string | { readonly id: number };

const READ = signature('A read of a collection', READ_OPTIONS);
const DELETE = signature('delete', WRITE_OPTIONS);
const DOCUMENTS = signature('documents', ['after', 'limit'], READ_OPTIONS);

const idIn = ({ id }: ImportResult): number => id as number;

/** A set of XML documents. `openXml` gives one. */
export class XmlCollection {
  readonly #link: XmlLink;

  /** @internal */
  constructor(
    link: XmlLink,
    /** The name that it was opened by. */
    readonly name: string,
  ) {
    this.#link = link;
  }

  /** Stores a document, whole or not at all, and gives its id. */
  add(source: XmlSource, options?: AddOptions): Request<number> {
    return importXml(this.#link, ADD, source, options, idIn);
  }

  /** Stores a plain object as a document, and gives its id. The object's one field is the root element. */
  addObject(object: object, options?: AddObjectOptions): Request<number> {
    return addObject(this.#link, object, options);
  }

  /** As `add`, with statistics. It can also split the source into a document for each record. */
  import(source: XmlSource, options?: ImportOptions): Request<ImportResult> {
    return importXml(this.#link, IMPORT, source, options, same);
  }

  /** Puts a new document in another's place, under its name, and gives the new id. A name need not be in use yet. */
  replace(document: DocumentReference, source: XmlSource, options?: ReplaceOptions): Request<number> {
    return importXml(this.#link, REPLACE, source, options, idIn, () => checkKey(document));
  }

  /** Deletes a document, and says whether there was one. */
  delete(document: DocumentReference, options?: WriteOptions): Request<boolean> {
    return this.#link.write('deleteDocument', DELETE, options, () => checkKey(document), same);
  }

  /** The documents in the order of their ids: all of them, or a page. */
  documents(options?: PageOptions): Request<DocumentInfo[]> {
    return this.#link.read('documents', DOCUMENTS, options, () => pageOf(options), same);
  }

  /** How many documents it has. */
  count(options?: ReadOptions): Request<number> {
    return this.#link.read('count', READ, options, () => null, same);
  }

  /** A document's own node, whose id is the document's. */
  document(document: DocumentReference, options?: ReadOptions): Request<XmlNode | undefined> {
    const input = () => ({ key: checkKey(document), root: false });
    return this.#link.read('document', READ, options, input, handleOn(this.#link));
  }

  /** A document's root element. */
  root(document: DocumentReference, options?: ReadOptions): Request<XmlNode | undefined> {
    const input = () => ({ key: checkKey(document), root: true });
    return this.#link.read('document', READ, options, input, handleOn(this.#link));
  }

  /** Any node, by its id. */
  node(id: number | { readonly id: number }, options?: ReadOptions): Request<XmlNode | undefined> {
    return this.#link.read('node', READ, options, () => checkId('An id', id), handleOn(this.#link));
  }

  /** The value of an XPath 1.0 expression: a number, a string, a boolean, or nodes in document order. */
  evaluate(expression: string, options?: QueryOptions): Request<XPathValue> {
    return evaluate(this.#link, expression, options);
  }

  /** The nodes that an XPath 1.0 expression selects, to be gone through in batches. Nothing is read until then. */
  query(expression: string, options?: QueryOptions): XmlQuery {
    return new XmlQuery(this.#link, expression, options);
  }

  /** Runs an expression to its end, and says which indexes it used and how much it read. */
  explain(expression: string, options?: QueryOptions): Request<XmlExplanation> {
    return explain(this.#link, expression, options);
  }

  /** Opens an index, and with `on` makes and builds it if there is none. */
  index(name: string, options?: XmlIndexOptions): Request<XmlIndex> {
    return openIndex(this.#link, name, options);
  }

  /** The names of its indexes, in order. */
  indexes(options?: ReadOptions): Request<string[]> {
    return listIndexes(this.#link, options);
  }

  /** Removes an index, and says whether there was one. */
  dropIndex(name: string, options?: WriteOptions): Request<boolean> {
    return dropIndex(this.#link, name, options);
  }

  /** A document, or any node, as XML. */
  export(target: DocumentReference, options?: ExportOptions): Request<string> {
    return exportString(this.#link, target, options);
  }

  /** The same as a stream of UTF-8, of any length. It shows the state in which it is first read. */
  exportStream(target: DocumentReference, options?: ExportStreamOptions): Readable {
    return exportStream(this.#link, target, options);
  }

  /** A document's root, or any element, as a plain object with one field. Every value is a string. */
  exportObject(target: DocumentReference, options?: ExportObjectOptions): Request<XmlObject> {
    return exportObject(this.#link, target, options);
  }

  /** Makes this handle and its nodes refuse further calls. Requests already made go on. It is optional. */
  close(): Request<void> {
    this.#link.isClosed = true;
    return answered(undefined);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
