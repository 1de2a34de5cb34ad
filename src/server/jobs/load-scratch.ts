import { ByteWriter } from '../../common/byte-writer.js';
import type { Steps } from '../../common/progress.js';
import { SpoolFile } from '../../engine/log/redo.js';
import type { DatabaseSettings } from '../../engine/methods/definition.js';
import { createLoading, discardLoading } from '../../engine/methods/loading.js';
import type { Schema } from '../../engine/methods/schema.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { BATCH_BYTES } from '../../interchange/batch.js';
import { Sorter } from '../../interchange/sorter.js';
import type { Job } from './job.js';

/** What a load works with, and nobody else sees. Whatever a crash leaves of it goes at the next opening. */
export class Scratch {
  /** The hidden databases. */
  readonly trees = new Set<TreeId>();
  /** The records that have just been read. */
  readonly batch = new ByteWriter(2 * BATCH_BYTES);
  sorter: Sorter;
  private file: SpoolFile | undefined;

  constructor(readonly job: Job) {
    this.sorter = this.newSorter();
  }

  *create(settings: DatabaseSettings): Steps<Schema> {
    const { job } = this;
    const { methods } = job.home;
    const schema = yield* job.commit((draft) => methods.schemaToWrite(draft, createLoading(draft, settings).tree));
    this.trees.add(schema.tree);
    return schema;
  }

  *discard(tree: TreeId): Steps {
    yield* this.job.commit((draft) => discardLoading(draft, tree));
    this.trees.delete(tree);
  }

  /** Forgets the records that are not in a tree, and removes the file that held them. */
  clear(): void {
    this.batch.reset();
    this.file?.discard();
    this.file = undefined;
    this.sorter = this.newSorter();
  }

  private newSorter(): Sorter {
    const { spooler } = this.job.home.writer;
    if (spooler === undefined) return new Sorter(undefined);
    return new Sorter((bytes) => {
      this.file ??= new SpoolFile(spooler);
      const { file } = this;
      const spooled = file.add(bytes);
      return () => file.read(spooled);
    });
  }
}
