import type { Context } from '../../api/message.js';
import { COMMIT_OPTIONS, type CommitOptions, WRITE_OPTIONS, type WriteOptions } from '../../api/options.js';
import type { OrderedKey } from '../../codecs/index.js';
import { ByteWriter } from '../../common/byte-writer.js';
import { same } from '../../common/ignore.js';
import { answered, attempt, type Request } from '../../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import { addMany } from './adding.js';
import { referenceOf, writeDocument } from './documents.js';
import { IndexTables } from './index-tables.js';
import type { IndexLink } from './link.js';
import type { DocumentReference, SearchDocument } from './types.js';

function packed(document: unknown, target?: DocumentReference<unknown>): Buffer {
  const out = new ByteWriter(1024);
  writeDocument(out, document, target);
  return out.block.bufferPart(0, out.length);
}

/** A full-text index, whose documents have data `D` and keys `K`. `openSearch` gives one. */
export class SearchIndex<D = unknown, K = OrderedKey> extends IndexTables<D, K> implements AsyncDisposable {
  readonly #index: IndexLink;

  /** @internal */
  constructor(index: IndexLink) {
    super(index);
    this.#index = index;
  }

  /** Gives the document's id. One that has the same key is replaced, and keeps its id. */
  add(document: SearchDocument<D, K>, options?: WriteOptions): Request<number> {
    return this.#index.write(
      ['add', options],
      'put',
      () => packed(document),
      ([id]) => id,
    );
  }

  /**
   * Gives the ids, in order. More than a thousand documents, or half a megabyte, are committed in parts unless there is
   * a `txn`. An array with a bad document adds nothing.
   */
  addMany(
    documents: Iterable<SearchDocument<D, K>> | AsyncIterable<SearchDocument<D, K>>,
    options?: WriteOptions,
  ): Request<number[]> {
    const index = this.#index;
    return attempt(() => {
      const context = index.context(['addMany', options], WRITE_OPTIONS);
      return addMany(index, documents, context);
    });
  }

  /** Stores a document under an id or a key, whether or not one is there, and gives its id. Without a key it keeps the old one. */
  replace(target: DocumentReference<K>, document: SearchDocument<D, K>, options?: WriteOptions): Request<number> {
    const input = (): Buffer => {
      referenceOf(this.#index.codecs, target);
      return packed(document, target);
    };
    return this.#index.write(['replace', options], 'put', input, ([id]) => id);
  }

  /** Gives whether the document existed. Its id is not given out again. */
  delete(document: DocumentReference<K>, options?: WriteOptions): Request<boolean> {
    return this.#index.write(['delete', options], 'delete', () => referenceOf(this.#index.codecs, document), same);
  }

  /** Merges the index into one segment, while other requests go on. It is never needed, and makes searches a little quicker. */
  compact(options?: CommitOptions): Request<void> {
    return attempt(() => runRoutine(this.#compact(this.#index.context(['compact', options], COMMIT_OPTIONS))));
  }

  /** Lets go of the handle. Requests already made go on, and a followed database is still followed. */
  close(): Request<void> {
    this.#index.closed = true;
    return answered(undefined);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  *#compact(context: Context): Routine<void> {
    const { link, opened } = this.#index;
    for (let last: number | undefined = 0; last !== undefined; ) {
      last = yield* outcomeOf<number | undefined>(link.write('compact', opened.main, last, context, same));
    }
  }
}
