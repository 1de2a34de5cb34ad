/**
 * A long import takes ids in blocks, lists those in the hidden tree, and writes its documents a little at a time. Readers
 * pass over documents whose ids are in a listed block. Its last commit strikes the blocks from the list. If it never
 * comes, all that it wrote has keys that begin with an id of those blocks, and is quickly removed.
 */

import { Level } from '../../common/durability.js';
import { ignore } from '../../common/ignore.js';
import type { Reading } from '../../engine/layers/layer.js';
import { methodsOf } from '../../engine/methods/methods.js';
import type { Draft } from '../../engine/txn/draft.js';
import { ownJob } from '../../engine/txn/job.js';
import type { Writer } from '../../engine/writer.js';
import { type Collection, listCollections } from './collection.js';
import { Documents, type IdBlock } from './documents.js';
import { idKey, idRange } from './format.js';

export function hideBlock(draft: Draft, { hidden }: Collection, { first, last }: IdBlock): void {
  draft.put(hidden, idKey(last), idKey(first));
}

export function showBlock(draft: Draft, { hidden }: Collection, { last }: IdBlock): void {
  draft.delete(hidden, idKey(last));
}

/** Does nothing unless the block is hidden. */
export function discardBlock(draft: Draft, { hidden, documents, content, ids }: Collection, block: IdBlock): void {
  if (!draft.delete(hidden, idKey(block.last))) return;
  for (const tree of [documents, content, ids]) draft.clear(tree, idRange(block.first, block.last));
}

/**
 * Removes, with nobody waiting for that, what imports have left: by default those of an earlier run. What cannot be
 * removed now stays out of sight.
 */
export function discardLeftovers(writer: Writer, isLeft = (_: IdBlock): boolean => true, lockTimeout = 0): void {
  const { store, committer, disk } = writer;
  if (disk?.readOnly) return;
  const present = (): Reading => ({ store, methods: methodsOf(store), roots: committer.roots, draft: undefined });
  for (const collection of listCollections(present())) {
    for (const block of new Documents(present(), collection).hidden.filter(isLeft)) {
      writer.write(ownJob(Level.none, lockTimeout, ignore), (draft) => discardBlock(draft, collection, block));
    }
  }
}
