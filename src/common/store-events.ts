/** What a writer tells those who follow its events. Times are milliseconds. None holds a key or a value. */

import type { Durability } from './durability.js';

/** Bits, so that a set of kinds is a number. */
export const EventKind = { commit: 1, checkpoint: 2, lockWait: 4 } as const;
export type EventKind = (typeof EventKind)[keyof typeof EventKind];

/** A group of commits has become visible. */
export interface CommitFacts {
  /** The number of its last commit. */
  readonly commit: number;
  readonly commits: number;
  /** The size of its changes, as the log takes them. */
  readonly bytes: number;
  /** The highest that any of its commits asked for. */
  readonly durability: Durability;
  /** From its sealing until it was visible: the write to the log, and any sync. */
  readonly duration: number;
}

/** A checkpoint has been completed. */
export interface CheckpointFacts {
  /** The last commit that it holds. */
  readonly commit: number;
  /** Those that were dirty when it began. */
  readonly pages: number;
  readonly duration: number;
}

/** `withdrawn` is a wait that was cancelled or aborted, or whose process went away. */
export type WaitOutcome = 'granted' | 'timeout' | 'withdrawn' | 'deadlock';

/** A request has stopped waiting for a lock. */
export interface LockWaitFacts {
  readonly lock: 'write' | 'application';
  readonly outcome: WaitOutcome;
  readonly duration: number;
}

export type EventFacts = CommitFacts | CheckpointFacts | LockWaitFacts;

export interface StoreEvent {
  readonly kind: EventKind;
  /** In milliseconds since 1970. */
  readonly at: number;
  readonly facts: EventFacts;
}

/** Events count from 1 in each `series`, and each writer has a series of its own. */
export interface EventPosition {
  readonly series: number;
  readonly serial: number;
}

export interface EventQuery {
  /** The kinds that are to be recorded from now on. */
  readonly kinds: number;
  /** Without it, the answer has only the position. */
  readonly after: EventPosition | undefined;
}

/** The position is that of the last event. Older ones than these have been asked for in vain. */
export interface EventReport extends EventPosition {
  readonly events: readonly StoreEvent[];
}
