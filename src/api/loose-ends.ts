import { idCounter } from '../common/ids.js';
import { Roster } from '../common/roster.js';
import { dispatcher } from '../requests/dispatcher.js';
import { Phase, type Task, type Watcher } from '../requests/task.js';

/** What the closing of a store waits for: requests that other threads than the writer may be running, and long jobs. */
export class LooseEnds implements Watcher {
  private count = 0;
  /** Not a Set, which would keep the results of finished reads alive through the cheap collections. */
  private readonly inParts = new Roster<Task<unknown>>();
  private readonly nextId = idCounter();
  private whenNone: (() => void) | undefined;

  /** Makes closing wait until `arrived` has been called once more. */
  add(): void {
    this.count++;
  }

  /** The same for a task that is sent more than once. Call what it gives when the task is done, as well as `arrived`. */
  addInParts(task: Task<unknown>): () => void {
    const id = this.nextId();
    this.add();
    this.inParts.add(id, task);
    return () => this.inParts.delete(id);
  }

  arrived(): void {
    if (--this.count === 0) this.whenNone?.();
  }

  /** Holds the task that closes the store, and calls `then` when nothing is left. */
  holdUntilNone<T>(closing: Task<T>, then: () => void): void {
    this.whenNone = then;
    // Only the delivery of one part asks for the next.
    closing.hurry = () => {
      for (const task of this.inParts.items()) {
        if (task.phase === Phase.arrived) dispatcher.deliveries.deliverQueued(task);
        else if (task.phase === Phase.held) task.hurry?.();
      }
    };
    dispatcher.hold(closing);
    if (this.count === 0) then();
  }
}
