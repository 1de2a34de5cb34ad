import type { Environment } from '../../api/environment.js';
import { READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS, type WriteOptions } from '../../api/options.js';
import { invalid } from '../../common/errors.js';
import { same } from '../../common/ignore.js';
import { checkChoice, checkInteger, checkString } from '../../common/validate.js';
import type { Request } from '../../requests/request.js';
import { LAST_NUMBER } from '../limits.js';
import type { DefinitionKey, DefinitionKind, XmlDefinition } from '../protocol.js';
import type { XmlLink } from './link.js';
import { checkValue } from './new-nodes.js';
import { linkTo } from './open.js';

/** The options of a call that names an element or an attribute. */
export interface DefinitionOptions {
  /** Default: none. */
  namespace?: string;
}

const KINDS: Readonly<Record<DefinitionKind, DefinitionKind>> = {
  element: 'element',
  attribute: 'attribute',
  prefix: 'prefix',
  collection: 'collection',
  index: 'index',
};
const BY_NAME = { name: true, number: false };
const GET = signature('get', ['namespace'], READ_OPTIONS);
const LIST = signature('list', ['order'], READ_OPTIONS);
const EXPORT = signature('export', ['kind'], READ_OPTIONS);
const DEFINE = signature('define', ['namespace'], WRITE_OPTIONS);
const DELETE = signature('delete', ['namespace'], WRITE_OPTIONS);
const LOAD = signature('load', WRITE_OPTIONS);

const checkKind = (kind: unknown): DefinitionKind => checkChoice('kind', kind, KINDS);

function keyOf(kind: unknown, key: unknown, { namespace = '' }: DefinitionOptions = {}): DefinitionKey {
  if (typeof key === 'number' && namespace !== '') throw invalid('A number needs no namespace. Leave that out');
  return {
    kind: checkKind(kind),
    key: typeof key === 'number' ? checkInteger('The number', key, 1, LAST_NUMBER) : checkString('The name', key),
    namespace: checkString('namespace', namespace),
  };
}

/** The names that an environment's collections share, and their numbers. Imports and edits add what they need. */
export class XmlDictionary {
  readonly #link: XmlLink;

  /** @internal */
  constructor(link: XmlLink) {
    this.#link = link;
  }

  /** An entry, by its name or its number. */
  get(
    kind: DefinitionKind,
    key: string | number,
    options?: DefinitionOptions & ReadOptions,
  ): Request<XmlDefinition | undefined> {
    return this.#link.read('definition', GET, options, () => keyOf(kind, key, options), same);
  }

  /** All entries of a kind, by default in the order of their names. */
  list(kind: DefinitionKind, options?: { order?: 'name' | 'number' } & ReadOptions): Request<XmlDefinition[]> {
    const input = () => ({ kind: checkKind(kind), byName: checkChoice('order', options?.order ?? 'name', BY_NAME) });
    return this.#link.read('definitions', LIST, options, input, same);
  }

  /** Gives the entry of that name, after adding it if there is none. Defining a collection makes it. */
  define(kind: DefinitionKind, name: string, options?: DefinitionOptions & WriteOptions): Request<XmlDefinition> {
    const input = () => ({ ...keyOf(kind, name, options), name: checkString('The name', name), number: 0 });
    return this.#link.write('define', DEFINE, options, input, same);
  }

  /** Says whether there was such an entry. One that is in use is refused, with `SPINDLE_CONSTRAINT`. */
  delete(kind: DefinitionKind, key: string | number, options?: DefinitionOptions & WriteOptions): Request<boolean> {
    return this.#link.write('deleteDefinition', DELETE, options, () => keyOf(kind, key, options), same);
  }

  /** All entries, or those of one kind, as a definition document. */
  export(options?: { kind?: DefinitionKind } & ReadOptions): Request<string> {
    const input = () => (options?.kind === undefined ? undefined : checkKind(options.kind));
    return this.#link.read('exportDefinitions', EXPORT, options, input, same);
  }

  /** Adds the entries of a definition document, all or none, and gives them. Each keeps its number if that is free. */
  load(source: string | Uint8Array, options?: WriteOptions): Request<XmlDefinition[]> {
    const input = () =>
      checkValue(ArrayBuffer.isView(source) ? source : checkString('A definition document', source)) as typeof source;
    return this.#link.write('loadDefinitions', LOAD, options, input, same);
  }
}

/** The dictionary of an environment. */
export function xmlDictionary(env: Environment): XmlDictionary {
  return new XmlDictionary(linkTo(env));
}
