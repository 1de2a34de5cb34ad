/** How whatever is derived from nodes is kept up. */

import { observeForIndexes } from '../indexes/observer.js';
import type { Workbench } from './workbench.js';

/**
 * One change. It touches nothing but `nodes` and what lies within them: before it those that go or are altered, and after
 * it those that have come or were altered. A move is a change that removes, and then one that adds.
 */
export interface NodeChange {
  readonly document: number;
  /** That of all the nodes. 0 when the one node is the document itself. */
  readonly parent: number;
  readonly nodes: readonly number[];
}

/** It reads through the workbench's navigator, and may write to trees of its own. */
export interface NodeObserver {
  /** Not called for a document that is being imported. */
  before(change: NodeChange): void;
  after(change: NodeChange): void;
}

/** Each gives an observer for one write, if the collection needs it. */
const OBSERVERS: readonly ((workbench: Workbench) => NodeObserver | undefined)[] = [observeForIndexes];

export function observersOf(workbench: Workbench): NodeObserver[] {
  return OBSERVERS.flatMap((observe) => observe(workbench) ?? []);
}
