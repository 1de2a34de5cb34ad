import { performance } from 'node:perf_hooks';
import { EXIT_FLUSH_MS } from '../common/limits.js';
import { dispatcher } from '../requests/dispatcher.js';
import { pool } from '../requests/pool.js';
import { settings } from '../requests/settings.js';

/** The `db_*` requests that have not been delivered. They are, when the process exits. */
class Backlog {
  count = 0;
  exiting = false;
  private watching = false;
  /** The requests that may wait for ever. */
  private readonly waits = new Map<
    object,
    { readonly env: object | undefined; readonly controller: AbortController }
  >();

  add(): void {
    this.count++;
    if (this.watching) return;
    this.watching = true;
    process.on('exit', () => this.flush());
  }

  signalFor(call: object, env: object | undefined): AbortSignal {
    const wait = this.waits.get(call) ?? { env, controller: new AbortController() };
    this.waits.set(call, wait);
    return wait.controller.signal;
  }

  dropSignal(call: object): void {
    if (this.waits.size > 0) this.waits.delete(call);
  }

  /** Ends the waits in one environment, or in all. The newest first, so that none moves up into another's place. */
  endWaits(env?: object): void {
    for (const wait of [...this.waits.values()].reverse())
      if (env === undefined || wait.env === env) wait.controller.abort();
  }

  private flush(): void {
    const { deliveries, listener } = dispatcher;
    const until = performance.now() + EXIT_FLUSH_MS;
    this.exiting = true;
    this.endWaits();
    // A request is counted, and yet never ends, if the exit was called from the user's code inside it.
    const isIdle = (): boolean =>
      deliveries.pending + dispatcher.outCount + dispatcher.held.size <= dispatcher.standing;
    while (this.count > 0 && !isIdle() && performance.now() < until) {
      if (settings.maxParallel === 0) pool.configure({ maxParallel: 1 });
      listener.block(() => deliveries.pending > 0 || isIdle(), until);
      try {
        listener.poll(0, 0);
      } catch (error) {
        // Thrown on, it would skip the other callbacks, and the exit handler that writes out buffered commits.
        console.error(error);
        process.exitCode ||= 1;
      }
    }
  }
}

export const backlog: Backlog = new Backlog();
