/** The calls that declare and drop indexes. */

import { isDeepStrictEqual } from 'node:util';
import type { Slice } from '../common/bytes.js';
import { Level } from '../common/durability.js';
import { SpindleError } from '../common/errors.js';
import { dropIndex } from '../engine/methods/databases.js';
import { readDefinition } from '../engine/methods/definition.js';
import {
  buildPart,
  declareIndex,
  findIndex,
  type IndexDefinition,
  type IndexWish,
  lendCode,
  noIndex,
  wishedLink,
} from '../engine/methods/index-builder.js';
import type { Draft } from '../engine/txn/draft.js';
import { ownJob } from '../engine/txn/job.js';
import { Scope } from '../protocol/messages.js';
import type { Calls } from '../protocol/operations.js';
import type { Home } from './home.js';
import type { Incoming } from './incoming.js';
import { afterLoading, loadCode } from './load-code.js';
import { answer, change, settledState } from './scopes.js';

/** The records that one commit of a build takes: a few milliseconds' worth. */
const PART_RECORDS = 1000;

export function declare(home: Home, request: Incoming, input: Calls['index']['input']): Promise<void> | undefined {
  const { extract, foreign, readOnly = false } = input;
  const load = async (): Promise<IndexWish> => ({
    ...input,
    extract: extract && (await loadCode('on', extract)),
    foreign: foreign && { ...foreign, nullify: foreign.nullify && (await loadCode('nullify', foreign.nullify)) },
  });
  if (extract ?? foreign?.nullify)
    return afterLoading(home, request, load, (wish) => open(home, request, wish, readOnly));
  open(home, request, input as IndexWish<never>, readOnly);
  return undefined;
}

function open(home: Home, request: Incoming, wish: IndexWish, readOnly: boolean): void {
  const { methods } = home;
  const existing = settledState(home, request, (roots) => findIndex(methods, roots, wish));
  const link = existing && JSON.parse(JSON.stringify(wishedLink(existing, wish)));
  if (existing !== undefined && !existing.index.building && isDeepStrictEqual(link, existing.index)) {
    lendCode(methods, existing.tree, wish);
    answer(request, existing);
  } else if (readOnly) {
    if (existing === undefined) throw noIndex(wish.name);
    throw new SpindleError(
      'SPINDLE_READ_ONLY',
      'The index has to be built or changed, and the environment is read-only',
    );
  } else if (request.scope >= Scope.transaction) {
    change(home, request, (draft) => {
      const definition = declareIndex(methods, draft, wish);
      buildPart(methods, draft, definition, undefined, Number.POSITIVE_INFINITY);
      return definition;
    });
  } else if (request.claim()) {
    new Build(home, request).start(wish);
  } else {
    request.settle();
  }
}

/** Builds an index a commit at a time, while other requests go on. A new index that cannot be built is dropped again. */
class Build {
  private definition: IndexDefinition | undefined;
  private isNew = false;
  private after: Slice | undefined;

  constructor(
    private readonly home: Home,
    private readonly request: Incoming,
  ) {}

  start(wish: IndexWish): void {
    const { methods } = this.home;
    this.commit((draft) => {
      this.isNew = findIndex(methods, draft, wish) === undefined;
      this.definition = declareIndex(methods, draft, wish);
      this.after = buildPart(methods, draft, this.definition, undefined, PART_RECORDS);
    });
  }

  private commit(step: (draft: Draft) => void): void {
    const { home, request } = this;
    const job = ownJob(Level.none, request.lockTimeout, (error) => home.later(() => this.goOn(error)));
    home.writer.write(job, step);
  }

  private goOn(error: SpindleError | undefined): void {
    const { home, request, after } = this;
    const definition = this.definition as IndexDefinition;
    if (home.closed) {
      request.settle(new SpindleError('SPINDLE_CLOSED', 'The environment was closed while the index was built'));
    } else if (error !== undefined) {
      this.undo(error);
    } else if (after === undefined) {
      request.output = definition;
      home.writer.committer.join(request, request.level);
    } else if (request.interrupted) {
      this.undo(new SpindleError('SPINDLE_ABORTED', 'The building of the index was aborted'));
    } else {
      this.commit((draft) => {
        this.after = buildPart(home.methods, draft, definition, after, PART_RECORDS);
      });
    }
  }

  private undo(error: SpindleError): void {
    const { home, request, definition } = this;
    if (!this.isNew || definition === undefined) {
      request.settle(error);
      return;
    }
    home.writer.write(
      ownJob(request.level, request.lockTimeout, () => request.settle(error)),
      (draft) => {
        const link = readDefinition(draft, definition.tree)?.index;
        if (link?.building && link.generation === definition.index.generation) dropIndex(draft, definition.tree);
      },
    );
  }
}

export function remove(home: Home, request: Incoming, wish: Calls['dropIndex']['input']): void {
  change(home, request, (draft) => {
    readDefinition(draft, wish.primary);
    const definition = findIndex(home.methods, draft, wish);
    if (definition !== undefined) dropIndex(draft, definition.tree);
    return definition;
  });
}
