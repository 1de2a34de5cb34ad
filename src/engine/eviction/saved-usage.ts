/**
 * The usage tree, which is written only as the store closes. It is advice: the records say what a cache holds.
 *
 *   key     big-endian u32 tree, big-endian u32 part
 *   value   u32 length and the policy's name, f64 floor, then for each record:
 *           u32 length and its stored key, f64 hits, f64 time of last use, f64 worth, f64 tick
 */

import { ByteReader } from '../../common/byte-reader.js';
import { ByteWriter } from '../../common/byte-writer.js';
import { idOf, Slice } from '../../common/bytes.js';
import { joined } from '../../common/pieces.js';
import { Cursor } from '../btree/cursor.js';
import type { Pager } from '../cache/pager.js';
import { type CachePolicy, prefixRange, treeKey, valueFound } from '../methods/definition.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { USAGE_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';
import { Usage, Use } from './usage.js';

const PART_BYTES = 2 ** 16;

export function saveUsage(draft: Draft, tree: TreeId, usage: Usage): void {
  const out = new ByteWriter(2 * PART_BYTES);
  let part = 0;
  const flush = (): void => {
    draft.put(USAGE_TREE, joined(treeKey(tree), treeKey(part++)), out.content(new Slice()));
    out.reset();
  };
  draft.clear(USAGE_TREE, prefixRange(treeKey(tree)));
  for (const { id, hits, accessedAt, worth, tick } of usage.uses.values()) {
    if (out.length === 0) {
      out.textField(usage.policy);
      out.f64(usage.floor);
    }
    out.u32(id.length);
    const at = out.skip(id.length);
    out.block.bytes.write(id, at, 'latin1');
    for (const number of [hits, accessedAt, worth, tick]) out.f64(number);
    if (out.length >= PART_BYTES) flush();
  }
  if (out.length > 0) flush();
}

/** As it was saved, under the policy of that time. It has yet to be matched with the records. */
export function loadUsage(pager: Pager, roots: Roots, tree: TreeId): Usage {
  const usage = new Usage('lru');
  const cursor = new Cursor(pager).open(rootOf(roots, USAGE_TREE));
  const range = prefixRange(treeKey(tree));
  const stored = new Slice();
  for (let rank = cursor.startOf(range), end = cursor.endOf(range); rank < end; rank++) {
    cursor.moveTo(rank);
    const part = valueFound(cursor);
    const input = new ByteReader().open(part.block, part.start, part.end);
    usage.policy = input.textField() as CachePolicy;
    usage.floor = input.f64();
    while (!input.done) {
      const use = new Use(idOf(input.field(stored)));
      use.hits = input.f64();
      use.accessedAt = input.f64();
      use.worth = input.f64();
      use.tick = input.f64();
      usage.restore(use);
    }
  }
  return usage;
}

/** Makes `usage` list just the records that there are. One that it has not heard of counts as just written. */
export function matchUsage(pager: Pager, roots: Roots, tree: TreeId, usage: Usage): void {
  const root = rootOf(roots, tree);
  const cursor = new Cursor(pager).open(root);
  const gone = new Set(usage.uses.values());
  const now = Date.now();
  for (let rank = 0; rank < root.records; rank++) {
    cursor.moveTo(rank);
    const id = idOf(cursor.key);
    const size = id.length + cursor.valueLength;
    const use = usage.uses.get(id) ?? usage.written(id, size, 0, now);
    use.size = Math.max(size, 1);
    gone.delete(use);
  }
  for (const use of gone) usage.forget(use);
}
