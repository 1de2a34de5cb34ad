/** Point reads on the calling thread: the one place where the API reaches past the pool into the engine. */

import { performance } from 'node:perf_hooks';
import type { Codec } from '../codecs/index.js';
import { ByteWriter } from '../common/byte-writer.js';
import type { Slice } from '../common/bytes.js';
import { setImmediate, wallClock } from '../common/clock.js';
import { deadlineKey } from '../common/deadline-keys.js';
import { numberIn } from '../common/pieces.js';
import { Found } from '../engine/btree/lookup.js';
import { Access } from '../engine/cache/pager.js';
import type { Store } from '../engine/store.js';
import type { Pin } from '../engine/txn/version-table.js';
import { dispatcher } from '../requests/dispatcher.js';
import { CORES, settings } from '../requests/settings.js';
import type { Tree, TreeState } from './tree.js';

/** The answer of a read that would have to touch the disk. */
export const UNCACHED: unique symbol = Symbol('uncached');

/** How long one turn of the event loop may go on answering reads, and how many it answers between looks at the clock. */
const TURN_MS = 1;
const READS_BETWEEN_LOOKS = 16;
/** With this many requests out, the pool has enough to work beside us, and turns are kept short so that it is fed. */
const CROWD = 32;
const CROWDED_TURN_MS = 0.05;

let turnEndsAt = 0;
let readsLeft = 0;

function endTurn(): void {
  turnEndsAt = 0;
  readsLeft = 0;
}

/** Past the turn's share, reads go to the pool, so that a loop of awaited reads lets the event loop turn. */
export function mayReadInline(): boolean {
  if (!settings.autoPoll || settings.maxParallel === 0) return false;
  if (readsLeft-- > 0) return true;
  const now = performance.now();
  if (turnEndsAt === 0) {
    const isCrowded = CORES > 1 && dispatcher.outCount + dispatcher.listener.lastDelivered >= CROWD;
    turnEndsAt = now + (isCrowded ? CROWDED_TURN_MS : TURN_MS);
    setImmediate(endTurn);
  }
  readsLeft = now < turnEndsAt ? READS_BETWEEN_LOOKS : 0;
  return readsLeft > 0;
}

/**
 * Whether a read past the turn's share is cheaper to make here, and answer in the next turn, than to send. So it is if
 * a thread would have to be woken just for it, or if it `needsSnapshot` of its own.
 */
export function mayAnswerNextTurn(needsSnapshot: boolean): boolean {
  return settings.autoPoll && settings.maxParallel > 0 && (needsSnapshot || dispatcher.deliveries.outstanding === 0);
}

const largeValue = new ByteWriter(2 ** 16);

/** Gives the value, or without a codec `true`, and `undefined` for a key that is absent. */
function read(
  store: Store,
  state: TreeState | undefined,
  key: Slice,
  storedKey: Slice,
  codec: Codec | undefined,
  access: Access,
): unknown {
  if (state === undefined) return UNCACHED;
  const { lookup } = store;
  if (state.deadlines !== undefined) {
    const timed = lookup.find(state.deadlines, deadlineKey(state.root.tree, key), access);
    if (timed === Found.uncached) return UNCACHED;
    if (timed === Found.yes && numberIn(lookup.stored) <= wallClock()) return undefined;
  }
  const found = lookup.find(state.root, storedKey, access);
  if (found !== Found.yes) return found === Found.no ? undefined : UNCACHED;
  if (codec === undefined) return true;
  const { stored } = lookup;
  if (!lookup.isLarge) return codec.read(stored.block, stored.start, stored.end);
  try {
    if (!lookup.largeValues.copy(stored, largeValue.reset(), access)) return UNCACHED;
    // Such a value takes as long as many small ones.
    readsLeft = 0;
    return codec.read(largeValue.block, 0, largeValue.length);
  } finally {
    largeValue.reset();
  }
}

/** Reads from the cache alone, in a snapshot or else as of now. Never blocks. */
export function readCached(
  store: Store,
  tree: Tree,
  pin: Pin | undefined,
  key: Slice,
  storedKey: Slice,
  codec: Codec | undefined,
): unknown {
  const state = pin === undefined ? tree.cachedState(store) : tree.stateAt(store, pin, Access.cachedOnly);
  return read(store, state, key, storedKey, codec, Access.cachedOnly);
}

/** Reads from the disk if need be. */
export function readBlocking(
  store: Store,
  tree: Tree,
  snapshot: Pin | undefined,
  key: Slice,
  storedKey: Slice,
  codec: Codec,
): unknown {
  const { versions } = store;
  const pin = snapshot ?? versions.pinCurrent();
  try {
    return read(store, tree.stateAt(store, pin, Access.normal), key, storedKey, codec, Access.normal);
  } finally {
    if (snapshot === undefined) versions.unpin(pin);
  }
}
