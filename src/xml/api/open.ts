import { Environment } from '../../api/environment.js';
import { READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS, type WriteOptions } from '../../api/options.js';
import { Level } from '../../common/durability.js';
import { SpindleError } from '../../common/errors.js';
import { same } from '../../common/ignore.js';
import { checkBoolean, checkName } from '../../common/validate.js';
import { attempt, type Request } from '../../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import { XmlCollection } from './collection.js';
import { XmlLink } from './link.js';

/** The options of `openXml`. */
export interface OpenXmlOptions extends WriteOptions {
  /** Default true. With false, a collection that does not exist is `SPINDLE_NOT_FOUND`. */
  create?: boolean;
}

const OPEN = signature('openXml', ['create'], WRITE_OPTIONS);
const LIST = signature('listXml', READ_OPTIONS);
const DROP = signature('dropXml', WRITE_OPTIONS);
const NAME = 'The name of a collection';

export function linkTo(env: Environment): XmlLink {
  return new XmlLink(Environment.connectionOf(env), 0);
}

/** It reads first, so that opening what exists needs no write lock. */
function* open(env: Environment, name: string, options: OpenXmlOptions | undefined): Routine<XmlCollection> {
  const { connection, layer } = linkTo(env);
  const context = connection.context(options, OPEN);
  const mayCreate = checkBoolean('create', options?.create ?? true) && !connection.preferences.readOnly;
  let main = yield* outcomeOf(layer.read('findCollection', 0, checkName(NAME, name), context, same));
  if (main === undefined && !mayCreate) {
    throw new SpindleError('SPINDLE_NOT_FOUND', `There is no XML collection called ${JSON.stringify(name)}`);
  }
  // A collection that died with a shared store's owner could pass its tree on to another, while this handle lives.
  const level = context.txn === undefined && context.level === Level.none ? Level.write : context.level;
  main ??= yield* outcomeOf(layer.write('ensureCollection', 0, name, { ...context, level }, same));
  return new XmlCollection(new XmlLink(connection, main), name);
}

/** Opens the collection of that name, and makes it if there is none. */
export function openXml(env: Environment, name: string, options?: OpenXmlOptions): Request<XmlCollection> {
  return runRoutine(open(env, name, options));
}

/** The names of the collections, in order. */
export function listXml(env: Environment, options?: ReadOptions): Request<string[]> {
  return attempt(() => linkTo(env).read('collections', LIST, options, () => null, same));
}

/** Removes a collection with all its documents, and says whether there was one. */
export function dropXml(env: Environment, name: string, options?: WriteOptions): Request<boolean> {
  return attempt(() => linkTo(env).write('dropCollection', DROP, options, () => checkName(NAME, name), same));
}
