/**
 * Makes a load visible, in one commit. New databases only need their names. Otherwise that commit is an exclusive
 * transaction, which is filled a slice at a time, so that reads go on while writes wait.
 */

import { Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import { ignore } from '../../common/ignore.js';
import { ALL_TREES } from '../../common/journal-entries.js';
import type { Steps } from '../../common/progress.js';
import { ensureDatabase, readDatabase } from '../../engine/methods/databases.js';
import type { Definition } from '../../engine/methods/definition.js';
import { buildPart, declareIndex, type IndexWish, indexesOf } from '../../engine/methods/index-builder.js';
import { checkReference } from '../../engine/methods/index-entries.js';
import { indexKeys, Source } from '../../engine/methods/index-keys.js';
import { copyPart, discardLoading, nameLoaded, Part, useNumbersUpTo } from '../../engine/methods/loading.js';
import { lastNumber } from '../../engine/methods/numbers.js';
import { listSequences, Sequence } from '../../engine/methods/sequences.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Draft } from '../../engine/txn/draft.js';
import type { CarriedIndex } from '../../interchange/records.js';
import type { Job } from './job.js';
import type { Scratch } from './load-scratch.js';
import type { Stage } from './load-stage.js';

const INDEX_PART_RECORDS = 500;

/** The transactions of clients have ids above 0. */
let lastTransaction = 0;

/** Makes a change, in a commit of its own or in the transaction. */
type Change = <T>(change: (draft: Draft) => T) => Steps<T>;

export function* finishLoad(scratch: Scratch, stages: readonly Stage[]): Steps {
  const { job } = scratch;
  const { methods, writer } = job.home;
  for (const { tree, heading, isNew } of stages) {
    const { lastNumber: last, indexes = [] } = heading;
    if (last !== undefined) yield* job.commit((draft) => useNumbersUpTo(methods.edit(draft, tree), last));
    for (const index of isNew ? indexes : []) {
      if (index.references === undefined) yield* buildIndex(job, (change) => job.commit(change), wishOf(tree, index));
    }
  }
  const nameAll = (draft: Draft): boolean => {
    const needsMore = (stage: Stage): boolean =>
      !mayName(job, draft, stage) || stage.heading.indexes?.some(({ references }) => references !== undefined) === true;
    if (stages.some(needsMore)) return false;
    for (const { tree, name, settings } of stages) nameLoaded(draft, tree, name, settings);
    for (const tree of scratch.trees) discardLoading(draft, tree);
    return true;
  };
  // Nothing may yield after the commit: an abort would be thrown there, though it has come too late.
  if (stages.every(({ isNew }) => isNew) && (yield* job.commit(nameAll, job.level))) return;
  const id = --lastTransaction;
  try {
    yield* job.wait((turn) => writer.transactions.beginExclusive(id, turn));
    const transaction = writer.transactions.get(id);
    yield* new Merge(job, transaction.draft).run(stages);
    for (const tree of scratch.trees) discardLoading(transaction.draft, tree);
    yield* job.wait((turn) => writer.transactions.commit(transaction, turn), job.level);
  } finally {
    writer.transactions.abortIfOpen(id, { settle: ignore });
  }
}

/** Those who follow all databases must hear of each record, and so it has to be written again under its name. */
function isAllFollowed({ home }: Job): boolean {
  return home.writer.journal?.coverage.followed.has(ALL_TREES) === true;
}

function mayName(job: Job, draft: Draft, { isNew, name }: Stage): boolean {
  return isNew && !isAllFollowed(job) && readDatabase(draft, name) === undefined;
}

function wishOf(primary: TreeId, { name, on, unique = false }: CarriedIndex): IndexWish {
  return { primary, name, paths: on, unique };
}

function* buildIndex(job: Job, change: Change, wish: IndexWish): Steps {
  const { methods, writer } = job.home;
  const definition = yield* change((draft) => declareIndex(methods, draft, wish));
  let after: Slice | undefined;
  let done = 0;
  job.beginPhase('indexing', 'records', writer.committer.roots.find(wish.primary)?.records);
  do {
    const from = after;
    after = yield* change((draft) => buildPart(methods, draft, definition, from, INDEX_PART_RECORDS));
    done += INDEX_PART_RECORDS;
    yield Math.min(done, job.progress?.total ?? done);
  } while (after !== undefined);
}

/** A stage whose records were copied into `target`, with `shift` added to their numbers. */
interface Copy {
  readonly stage: Stage;
  readonly target: TreeId;
  readonly shift: number;
}

class Merge {
  constructor(
    private readonly job: Job,
    private readonly draft: Draft,
  ) {}

  *run(stages: readonly Stage[]): Steps {
    const { job, draft } = this;
    const named = stages.filter((stage) => mayName(job, draft, stage));
    const created = stages.filter(({ isNew, name }) => isNew && readDatabase(draft, name) === undefined);
    const isNamed = new Set(named);
    const copies = stages.filter((stage) => !isNamed.has(stage)).map((stage) => this.plan(stage));
    for (const { tree, name, settings } of named) nameLoaded(draft, tree, name, settings);
    // A record may refer to one that comes later.
    draft.defersReferences = true;
    yield* this.copy(copies);
    draft.defersReferences = false;
    for (const copy of copies) yield* this.checkReferences(copy);
    for (const stage of created) yield* this.buildIndexes(stage);
    if (named.length > 0 && isAllFollowed(job)) {
      throw new SpindleError('SPINDLE_CONFLICT', 'A feed of all changes began as the load was ending. Load it again');
    }
  }

  private plan(stage: Stage): Copy {
    const { draft } = this;
    const { methods } = this.job.home;
    const { name, settings, isNew, heading } = stage;
    const target = isNew ? ensureDatabase(draft, name, settings) : readDatabase(draft, name);
    const fits = (other: Definition): boolean =>
      other.keys === settings.keys &&
      other.values === settings.values &&
      Boolean(other.duplicates || !settings.duplicates);
    if (target === undefined || !fits(target)) {
      const problem = `The database ${JSON.stringify(name)} was dropped, or made with other settings, during the load`;
      throw new SpindleError('SPINDLE_CONFLICT', `${problem}. Load it again`);
    }
    const editor = methods.edit(draft, target.tree);
    editor.schema.assertNoIndex();
    const isAppended = heading.isCounted && target.keys === 'number';
    const shift = isAppended ? Math.max(lastNumber(editor), methods.lastNumbers.get(target.tree) ?? 0) : 0;
    return { stage, target: target.tree, shift };
  }

  private *copy(copies: readonly Copy[]): Steps {
    const { job, draft } = this;
    const { methods } = job.home;
    const sources = copies.map(({ stage }) => methods.read(draft, undefined, stage.tree));
    let done = 0;
    job.beginPhase(
      'merging',
      'records',
      sources.reduce((total, { size }) => total + size, 0),
    );
    for (const [index, { target, shift }] of copies.entries()) {
      const source = sources[index];
      for (let rank = 0; rank < source.size; yield done + rank) {
        rank = copyPart(source, rank, shift, methods.edit(draft, target));
      }
      done += source.size;
      const editor = methods.edit(draft, target);
      if (source.schema.definition.keys === 'number') useNumbersUpTo(editor, lastNumber(source) + shift);
      for (const [name, state] of [...listSequences(source)]) {
        new Sequence(editor, Slice.ofText(name), false).reach(state);
      }
    }
  }

  private *checkReferences({ stage, target, shift }: Copy): Steps {
    const { draft } = this;
    const { methods } = this.job.home;
    const source = methods.read(draft, undefined, stage.tree);
    const { schema } = methods.edit(draft, target);
    for (const { tree, index: link } of indexesOf(methods, draft, target)) {
      const index = methods.editLinked(draft, tree);
      for (let rank = 0; link.foreign !== undefined && rank < source.size; yield) {
        const part = new Part(source, rank, shift);
        while (part.next()) {
          const entries = indexKeys(index.schema, new Source(schema, part.key, part.value));
          for (const entry of entries) checkReference(index, entry);
        }
        rank = part.rank;
      }
    }
  }

  /** An index that refers to a database which is neither in the store nor in the load is left out. */
  private *buildIndexes({ name, heading }: Stage): Steps {
    const { job, draft } = this;
    const primary = (readDatabase(draft, name) as Definition).tree;
    function* change<T>(step: (draft: Draft) => T): Steps<T> {
      yield;
      return step(draft);
    }
    for (const index of heading.indexes ?? []) {
      const { references, onDelete } = index;
      const referred = references && readDatabase(draft, references === heading.name ? name : references);
      const foreign = referred ? { tree: referred.tree, onDelete } : undefined;
      if (foreign || references === undefined) yield* buildIndex(job, change, { ...wishOf(primary, index), foreign });
    }
  }
}
