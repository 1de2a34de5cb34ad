import type { ReadOptions, WriteOptions } from '../../api/options.js';
import { VALUE_CODECS } from '../../codecs/index.js';
import { overLimit, SpindleError } from '../../common/errors.js';
import { ignore, same } from '../../common/ignore.js';
import { MAX_VALUE_BYTES } from '../../common/limits.js';
import { checkInteger, checkName, checkString } from '../../common/validate.js';
import type { Request } from '../../requests/request.js';
import { MAX_HITS } from '../common/limits.js';
import { checkWord } from './arguments.js';
import { decoded, encoded } from './documents.js';
import { IndexReader, prefixOf } from './index-reader.js';
import type { IndexLink } from './link.js';
import type { Listing } from './listing.js';
import { shortened } from './searching.js';
import type { ListOptions } from './types.js';

/** The options of `addSpelling` and `removeSpelling`. */
export interface SpellingOptions extends WriteOptions {
  /** By how much its frequency changes. Default 1. */
  count?: number;
}

const PREFIX = ['prefix'];
const checkKey = (key: unknown): string => checkName('The key of metadata', key);

function checkLimit(given: unknown): number {
  const limit = checkInteger('limit', given, 0, Number.POSITIVE_INFINITY);
  if (limit > MAX_HITS) throw new SpindleError('SPINDLE_LIMIT', `limit can be at most ${MAX_HITS}`);
  return limit;
}

/** The spellings, synonyms and metadata of an index. Words are taken without regard to case and accents. */
export abstract class IndexTables<D, K> extends IndexReader<D, K> {
  readonly #index: IndexLink;

  /** @internal */
  constructor(index: IndexLink) {
    super(index);
    this.#index = index;
  }

  /** "Did you mean": the query with its unknown words corrected, or `undefined` if there is nothing to correct. */
  suggest(query: string, options?: ReadOptions): Request<string | undefined> {
    return this.#index.read(['suggest', options], 'suggest', () => shortened(checkString('The query', query)), same);
  }

  /** The spellings within two edits of a word, the nearest and then the most frequent first. `limit` defaults to 10. */
  corrections(
    word: string,
    options?: ReadOptions & { limit?: number },
  ): Request<{ word: string; distance: number; frequency: number }[]> {
    return this.#index.read(
      ['corrections', options, ['limit']],
      'corrections',
      () => ({ word: checkWord('A word', word), limit: checkLimit(options?.limit ?? 10) }),
      same,
    );
  }

  /** A word's frequency as a spelling: the documents that have it, plus the times that it has been added. */
  spelling(word: string, options?: ReadOptions): Request<number> {
    return this.#index.read(['spelling', options], 'spelling', () => checkWord('A word', word), same);
  }

  /** All spellings, or those with a prefix, in order. */
  spellings(options?: ListOptions): Listing<{ word: string; frequency: number }> {
    return this.#index.list(['spellings', options, PREFIX], 'spellings', () => prefixOf(options), same);
  }

  /** Makes a word one to correct to, or a more frequent one. */
  addSpelling(word: string, options?: SpellingOptions): Request<void> {
    return this.#changeSpelling('addSpelling', word, 1, options);
  }

  /** Takes back what `addSpelling` has added. */
  removeSpelling(word: string, options?: SpellingOptions): Request<void> {
    return this.#changeSpelling('removeSpelling', word, -1, options);
  }

  /** From now on a query for `word` also finds `synonym`, but not the other way round. Either may be several words. */
  addSynonym(word: string, synonym: string, options?: WriteOptions): Request<void> {
    return this.#index.write(
      ['addSynonym', options],
      'addSynonym',
      () => ({ word: checkWord('A word', word), synonym: checkWord('A synonym', synonym) }),
      ignore,
    );
  }

  /** Gives whether the word had that synonym. */
  removeSynonym(word: string, synonym: string, options?: WriteOptions): Request<boolean> {
    return this.#index.write(
      ['removeSynonym', options],
      'removeSynonyms',
      () => ({ word: checkWord('A word', word), synonym: checkWord('A synonym', synonym) }),
      same,
    );
  }

  /** Gives whether the word had any synonyms. */
  clearSynonyms(word: string, options?: WriteOptions): Request<boolean> {
    return this.#index.write(
      ['clearSynonyms', options],
      'removeSynonyms',
      () => ({ word: checkWord('A word', word), synonym: undefined }),
      same,
    );
  }

  /** The synonyms of a word, in order. */
  synonyms(word: string, options?: ReadOptions): Request<string[]> {
    return this.#index.read(['synonyms', options], 'synonyms', () => checkWord('A word', word), same);
  }

  /** The words that have synonyms, in order. */
  synonymKeys(options?: ListOptions): Listing<string> {
    return this.#index.list(['synonymKeys', options, PREFIX], 'synonymKeys', () => prefixOf(options), same);
  }

  /** What has been kept under a key, or `undefined`. */
  getMetadata<T = unknown>(key: string, options?: ReadOptions): Request<T | undefined> {
    return this.#index.read(
      ['getMetadata', options],
      'metadata',
      () => checkKey(key),
      (bytes) => bytes && (decoded(VALUE_CODECS.msgpack, bytes) as T),
    );
  }

  /** Keeps anything that MessagePack holds with the index, such as how far a crawl has come. */
  setMetadata(key: string, value: unknown, options?: WriteOptions): Request<void> {
    const input = (): { key: string; value: Buffer } => {
      const bytes = encoded(VALUE_CODECS.msgpack, value);
      if (bytes.length > MAX_VALUE_BYTES) throw overLimit('The encoded value', bytes.length, MAX_VALUE_BYTES);
      return { key: checkKey(key), value: bytes };
    };
    return this.#index.write(['setMetadata', options], 'setMetadata', input, ignore);
  }

  /** Gives whether the key existed. */
  deleteMetadata(key: string, options?: WriteOptions): Request<boolean> {
    return this.#index.write(
      ['deleteMetadata', options],
      'setMetadata',
      () => ({ key: checkKey(key), value: undefined }),
      same,
    );
  }

  /** The keys of the metadata, in order. */
  metadataKeys(options?: ListOptions): Listing<string> {
    return this.#index.list(['metadataKeys', options, PREFIX], 'metadataKeys', () => prefixOf(options), same);
  }

  #changeSpelling(call: string, word: string, sign: number, options: SpellingOptions | undefined): Request<void> {
    return this.#index.write(
      [call, options, ['count']],
      'addSpelling',
      () => ({ word: checkWord('A word', word), count: sign * checkInteger('count', options?.count ?? 1, 1, 2 ** 32) }),
      ignore,
    );
  }
}
