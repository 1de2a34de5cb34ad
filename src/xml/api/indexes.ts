import type { Context } from '../../api/message.js';
import {
  READ_OPTIONS,
  type ReadOptions,
  type Signature,
  signature,
  WRITE_OPTIONS,
  type WriteOptions,
} from '../../api/options.js';
import { Level } from '../../common/durability.js';
import { invalid, SpindleError } from '../../common/errors.js';
import { ignore, same } from '../../common/ignore.js';
import { abortedByOnProgress, checkOnProgress, type Progress } from '../../common/progress.js';
import { checkBoolean, checkName } from '../../common/validate.js';
import type { Request } from '../../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import { checkDefinition, DEFINITION_FIELDS, type XmlIndexDefinition } from '../indexes/definition.js';
import type { XmlIndexStatus } from '../indexes/orders.js';
import { XmlKeys, type XmlKeysOptions } from './index-keys.js';
import type { XmlLink } from './link.js';

/** The options of `ready`. */
export interface ReadyOptions extends WriteOptions {
  /** Called after each step of the build, with the entries so far. If it throws, the waiting is aborted. */
  onProgress?: (progress: Progress) => void;
}

/** The options of a call that starts a build. */
export interface BuildOptions extends ReadyOptions {
  /** Default false. With true the call does not wait for the build. */
  background?: boolean;
}

/** The options of `collection.index`. Without `on`, the index must exist. */
export interface XmlIndexOptions extends Partial<XmlIndexDefinition>, BuildOptions {}

const BUILD_OPTIONS = ['background', 'onProgress', ...WRITE_OPTIONS];
const INDEX = signature('index', [...DEFINITION_FIELDS], BUILD_OPTIONS);
const RESUME = signature('resume', BUILD_OPTIONS);
const REBUILD = signature('rebuild', BUILD_OPTIONS);
const READY = signature('ready', ['onProgress'], WRITE_OPTIONS);
const SUSPEND = signature('suspend', WRITE_OPTIONS);
const STATUS = signature('status', READ_OPTIONS);
const INDEXES = signature('indexes', READ_OPTIONS);
const DROP = signature('dropIndex', WRITE_OPTIONS);
const NAME = 'The name of an index';

/** Checks the options, and gives the context. */
function contextOf(link: XmlLink, options: BuildOptions | undefined, call: Signature): Context {
  const context = link.context(options, call);
  const { background = false, onProgress } = options ?? {};
  checkOnProgress(onProgress);
  if (checkBoolean('background', background) && onProgress !== undefined) {
    throw invalid('A build in the background has no onProgress. Give that to ready(), or ask for status()');
  }
  return context;
}

/** It takes steps of the build itself, so it needs no timer, and meets whatever stops the build. */
function* build(link: XmlLink, name: string, context: Context, options: BuildOptions | undefined): Routine<void> {
  const { layer, main, connection } = link;
  if (options?.background) return;
  let status = yield* outcomeOf(layer.read('indexStatus', main, name, context, same));
  if (status.state === 'online') return;
  if (connection.preferences.readOnly) {
    const message = `The index ${JSON.stringify(name)} has yet to be built, and the environment is read-only`;
    throw new SpindleError('SPINDLE_READ_ONLY', message);
  }
  // A step that is lost is done again at the next opening.
  const step = context.txn === undefined ? { ...context, level: Level.none } : context;
  while (status.state !== 'online') {
    status = yield* outcomeOf(layer.write('buildIndex', main, name, step, same));
    try {
      options?.onProgress?.({ phase: 'index', unit: 'records', done: status.keys });
    } catch (cause) {
      throw abortedByOnProgress(cause);
    }
  }
}

function* open(link: XmlLink, name: string, options: XmlIndexOptions | undefined): Routine<XmlIndex> {
  const { layer, main } = link;
  const context = contextOf(link, options, INDEX);
  const isDeclared = DEFINITION_FIELDS.some((field) => options?.[field] !== undefined);
  const definition = isDeclared ? checkDefinition(options as XmlIndexOptions) : undefined;
  const wish = { name: checkName(NAME, name), definition };
  const stored = yield* outcomeOf(layer.read('findIndex', main, wish, context, same));
  if (definition === undefined) return new XmlIndex(link, name, stored as XmlIndexDefinition);
  if (stored === undefined) yield* outcomeOf(layer.write('ensureIndex', main, { name, definition }, context, ignore));
  const { state } = yield* outcomeOf(layer.read('indexStatus', main, name, context, same));
  if (state === 'building' && !link.connection.preferences.readOnly) yield* build(link, name, context, options);
  return new XmlIndex(link, name, definition);
}

export const openIndex = (link: XmlLink, name: string, options: XmlIndexOptions | undefined): Request<XmlIndex> =>
  runRoutine(open(link, name, options));

export const listIndexes = (link: XmlLink, options: ReadOptions | undefined): Request<string[]> =>
  link.read('indexes', INDEXES, options, () => null, same);

export const dropIndex = (link: XmlLink, name: string, options: WriteOptions | undefined): Request<boolean> =>
  link.write('dropIndex', DROP, options, () => checkName(NAME, name), same);

/** An index of a collection. Queries use it by themselves. `collection.index` gives one. */
export class XmlIndex {
  readonly #link: XmlLink;

  /** @internal */
  constructor(
    link: XmlLink,
    /** No other index of its collection has it. */
    readonly name: string,
    /** With its defaults filled in. */
    readonly definition: XmlIndexDefinition,
  ) {
    this.#link = link;
  }

  /** Its entries in the order of their keys: all, or those within bounds. Nothing is read until they are asked for. */
  keys(options?: XmlKeysOptions): XmlKeys {
    return new XmlKeys(this.#link, this.name, options);
  }

  /** Whether it is online, how far its build has come, and its size. */
  status(options?: ReadOptions): Request<XmlIndexStatus> {
    return this.#link.read('indexStatus', STATUS, options, () => this.name, same);
  }

  /** Resolves once it is online. */
  ready(options?: ReadyOptions): Request<void> {
    return runRoutine(this.#build(undefined, READY, options));
  }

  /** Takes it offline. Its build rests, and imports no longer pay for it. */
  suspend(options?: WriteOptions): Request<void> {
    return this.#link.write('suspendIndex', SUSPEND, options, () => this.name, ignore);
  }

  /** Indexes what it has missed while it was suspended. */
  resume(options?: BuildOptions): Request<void> {
    return runRoutine(this.#build('resumeIndex', RESUME, options));
  }

  /** Empties it, and builds it anew. */
  rebuild(options?: BuildOptions): Request<void> {
    return runRoutine(this.#build('rebuildIndex', REBUILD, options));
  }

  *#build(start: 'resumeIndex' | 'rebuildIndex' | undefined, call: Signature, options?: BuildOptions): Routine<void> {
    const link = this.#link;
    const context = contextOf(link, options, call);
    if (start !== undefined) yield* outcomeOf(link.layer.write(start, link.main, this.name, context, ignore));
    yield* build(link, this.name, context, options);
  }
}
