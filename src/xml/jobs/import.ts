/** Imports a source of any size. See store/staging.ts. */

import { Level } from '../../common/durability.js';
import { hasCode } from '../../common/errors.js';
import { bestEffort } from '../../common/ignore.js';
import type { Steps } from '../../common/progress.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import type { Draft } from '../../engine/txn/draft.js';
import type { Job } from '../../server/jobs/job.js';
import { wake, wakeAfter } from '../indexes/background.js';
import { indexHidden, showEntries } from '../indexes/build.js';
import { indexesOf } from '../indexes/catalog.js';
import type { ImportJob, ImportOrder, ImportResult } from '../protocol.js';
import { type Collection, collectionToRead, collectionToWrite } from '../store/collection.js';
import { Documents, type IdBlock } from '../store/documents.js';
import { type IdSource, idSourceOf } from '../store/ids.js';
import { forText, Importer } from '../store/importer.js';
import { NameBook } from '../store/name-book.js';
import { discardBlock, discardLeftovers, hideBlock, showBlock } from '../store/staging.js';
import { showDocuments, withName } from '../store/whole-documents.js';
import { Workbench } from '../store/workbench.js';
import { type ImportSource, openSource } from './source.js';

/** About half a millisecond of reading. */
const SLICE_BYTES = 2 ** 14;
const FIRST_BLOCK_IDS = 2 ** 12;

/** A transaction that commits with an import unfinished takes part of that along. */
function sweeper({ home: { writer }, lockTimeout }: Job, blocks: readonly IdBlock[]): () => void {
  const isLeft = ({ first }: IdBlock): boolean => blocks.some((block) => block.first === first);
  return () => {
    if (blocks.length === 0) return;
    bestEffort(() => discardLeftovers(writer, isLeft, lockTimeout));
    wake(writer);
  };
}

class StagedImport {
  private readonly ids: IdSource;
  /** Empty again once they have been shown. */
  private readonly blocks: IdBlock[] = [];
  /** How many of the blocks are in the hidden tree. */
  private listed = 0;
  private lastId = 0;
  private blockEnd = 0;

  constructor(
    private readonly job: Job,
    private readonly input: ImportJob,
  ) {
    this.ids = idSourceOf(job.home.writer);
  }

  *run(source: ImportSource): Steps<ImportResult> {
    const { job, input } = this;
    const collection = collectionToRead(this.present(), input.main);
    const names = new NameBook(() => this.present(), collection.dictionary);
    let order = withName(new Documents(this.present(), collection), input);
    job.transaction?.onEnd(sweeper(job, this.blocks));
    if (source.isText) order = forText(order);
    const importer = new Importer(order, names, () => this.takeId());
    for (let chunk = yield* source.take(); chunk !== undefined; chunk = yield* source.take()) {
      for (let at = 0; at < chunk.length; at += SLICE_BYTES) {
        importer.write(chunk.subarray(at, at + SLICE_BYTES));
        if (importer.isFull) yield* this.stage(importer);
        yield source.done();
      }
    }
    importer.end();
    yield* this.stage(importer);
    yield* this.index();
    job.passPointOfNoReturn();
    this.ids.secure(0);
    yield* job.change((draft) => this.show(this.writing(draft), order, names, importer), job.level);
    const block = this.blocks.splice(0).at(-1);
    if (block !== undefined) this.ids.giveBack(block, this.lastId);
    return importer.result;
  }

  /** What it cannot remove stays hidden, until the store is next opened. */
  *discard(): Steps {
    const { job, blocks } = this;
    const discardAll = (draft: Draft): void => {
      const collection = this.collectionIn(draft);
      for (const block of blocks) discardBlock(draft, collection, block);
      wakeAfter(this.writing(draft));
    };
    job.ignoreAborts();
    if (this.listed === 0 || job.hasLostTransaction) return;
    try {
      yield* job.change(discardAll, Level.none);
    } catch (error) {
      if (hasCode(error, 'SPINDLE_WORKER')) throw error;
    }
  }

  private *stage(importer: Importer): Steps {
    const write = importer.flush();
    const fresh = this.blocks.slice(this.listed);
    if (fresh.length > 0) this.ids.secure(0);
    yield* this.job.change((draft) => {
      const collection = this.collectionIn(draft);
      for (const block of fresh) hideBlock(draft, collection, block);
      write(draft, collection);
    }, Level.none);
    this.listed += fresh.length;
  }

  /** Gives the documents their entries while they are hidden, so that the last commit stays small. */
  private *index(): Steps {
    const { job, input, blocks } = this;
    let isLeft = blocks.length > 0 && indexesOf(collectionToRead(this.present(), input.main)).length > 0;
    while (isLeft) {
      yield* job.change((draft) => {
        isLeft = indexHidden(this.writing(draft), input.main, blocks);
      }, Level.none);
      yield;
    }
  }

  private show(writing: Writing, order: ImportOrder, names: NameBook, importer: Importer): void {
    const { blocks } = this;
    const workbench = new Workbench(writing, this.input.main);
    const { draft, collection } = workbench;
    function* ids(): Generator<number> {
      for (const block of blocks) yield* workbench.navigator.documents.idsIn(block);
    }
    showDocuments(workbench, order, ids, () => {
      names.define(writing);
      for (const block of blocks) showBlock(draft, collection, block);
      importer.uses.save(draft, collection);
    });
    showEntries(writing, collection, blocks);
  }

  private takeId(): number {
    if (this.lastId === this.blockEnd) {
      const block = this.ids.takeBlock(FIRST_BLOCK_IDS * 2 ** this.blocks.length);
      this.blocks.push(block);
      this.lastId = block.first - 1;
      this.blockEnd = block.last;
    }
    return ++this.lastId;
  }

  private collectionIn(draft: Draft): Collection {
    return collectionToWrite(this.writing(draft), this.input.main);
  }

  private writing(draft: Draft): Writing {
    const { writer, methods } = this.job.home;
    const transaction = this.job.hasLostTransaction ? undefined : this.job.transaction;
    return { writer, store: writer.store, methods, roots: draft, draft, onEnd: transaction?.onEnd.bind(transaction) };
  }

  private present(): Reading {
    const { writer, methods } = this.job.home;
    const draft = this.job.transaction?.draft;
    return { store: writer.store, methods, roots: draft ?? writer.committer.roots, draft };
  }
}

export function* importXml(job: Job, input: ImportJob): Steps<ImportResult> {
  const staged = new StagedImport(job, input);
  job.beginPhase('import', 'bytes', input.size);
  const source = yield* openSource(job, input.name);
  try {
    return yield* staged.run(source);
  } catch (error) {
    yield* staged.discard();
    throw error;
  } finally {
    source.close();
  }
}
