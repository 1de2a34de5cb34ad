/** Ends the transactions and snapshots whose handles have been collected. */

import { setTimeout } from '../common/clock.js';
import { SpindleError } from '../common/errors.js';
import { STATE, type TransactionState } from './transaction-state.js';

interface Handle {
  readonly [STATE]: TransactionState;
}

/** What is registered outlives the cheap collections. Most transactions have ended by this age, and are spared that. */
const GRACE_MS = 4;

const registry = new FinalizationRegistry<TransactionState>((state) => {
  if (state.ending !== undefined) return;
  state.interrupt(new SpindleError('SPINDLE_ABORTED', `The ${state.noun} was dropped without being ended`));
});

/** Registered at once when there are this many, since a thread that only blocks runs no timer. */
const MAX_YOUNG = 1024;
let young: Handle[] = [];

function registerYoung(): void {
  for (const handle of young) if (handle[STATE].ending === undefined) registry.register(handle, handle[STATE]);
  young = [];
}

let timer: NodeJS.Timeout | undefined;

export function watchForDrop(handle: Handle): void {
  const count = young.push(handle);
  if (count >= MAX_YOUNG) registerYoung();
  else if (count === 1) timer = timer?.refresh() ?? setTimeout(registerYoung, GRACE_MS).unref();
}
