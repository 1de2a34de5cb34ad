import { performance } from 'node:perf_hooks';
import { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { Remote } from 'comlink';
import type { Piscina } from 'piscina';
import { ignore } from '../common/ignore.js';
import { poolEntry, requirePackage } from '../common/installation.js';
import { type Board, Seat, ThreadStatus } from '../protocol/board.js';
import { endpointOf } from '../protocol/endpoint.js';
import type { PostedResult, ThreadControl, ThreadSetup } from '../protocol/messages.js';
import { createRingMemory, Ring } from '../protocol/ring.js';
import { Outlet } from './outlet.js';

const RING_BYTES = 2 ** 20;
/** A blocked thread hears of no error. It takes a thread that has not started by then to have failed. */
const START_TIMEOUT_MS = 30_000;
/** The loop allocates little, and V8 would otherwise let each thread's young generation grow to 48 MB. */
const YOUNG_GENERATION_MB = 8;

/**
 * One pool thread, as the calling thread sees it. Each has a piscina of its own, because only the threads that a
 * piscina is constructed with start while the calling thread is blocked.
 */
export class Thread {
  readonly inbox: Outlet;
  readonly outbox = new Ring(createRingMemory(RING_BYTES));
  private readonly piscina: Piscina;
  private readonly port: MessagePort;
  private readonly controlPort: MessagePort;
  private readonly control: Remote<ThreadControl>;
  private readonly startedAt = performance.now();
  private ended = false;
  private gone = false;

  constructor(
    private readonly board: Board,
    readonly seat: number,
    bell: SharedArrayBuffer,
    onDeath: (cause: unknown) => void,
  ) {
    const piscina = requirePackage<typeof import('piscina')>('piscina');
    const inbox = new Ring(createRingMemory(RING_BYTES));
    this.piscina = new piscina.Piscina({
      filename: poolEntry(),
      minThreads: 1,
      maxThreads: 1,
      idleTimeout: Number.POSITIVE_INFINITY,
      atomics: 'disabled',
      // Other threads use the descriptors that this one opens.
      trackUnmanagedFds: false,
      recordTiming: false,
      // The program's own flags, such as --eval and loaders, are not meant for these threads.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
    });
    // It keeps no process alive, but Jest reports an async resource as an open handle until it says that it has ended.
    this.piscina.emitDestroy();
    // A replacement would have no rings to serve.
    this.piscina.options.minThreads = 0;
    // Loaded while the thread boots.
    const comlink = requirePackage<typeof import('comlink')>('comlink');
    const data = new MessageChannel();
    const control = new MessageChannel();
    this.port = data.port1;
    this.controlPort = control.port1;
    this.control = comlink.wrap(endpointOf(control.port1));
    this.controlPort.unref();
    this.inbox = new Outlet(inbox, this.port);
    board.clearSeat(seat);

    const died = (cause: unknown): void => (this.ended ? undefined : onDeath(cause));
    this.piscina.on('error', died);
    this.piscina.threads[0].once('exit', (code) => {
      this.gone = true;
      died(new Error(`The thread exited with code ${code}`));
    });
    const setup: ThreadSetup = {
      seat,
      board: board.memory,
      bell,
      inbox: inbox.memory,
      outbox: this.outbox.memory,
      port: data.port2,
      controlPort: control.port2,
    };
    this.piscina.run(setup, { transferList: [data.port2, control.port2] as never }).catch(died);
  }

  get status(): number {
    return this.board.get(this.seat, Seat.status);
  }

  get homes(): number {
    return this.board.get(this.seat, Seat.homes);
  }

  get hasPostedResults(): boolean {
    return this.board.get(this.seat, Seat.postedResults) > 0;
  }

  /** Needs no event loop: a port says whether its other end exists, and that ends with its thread. */
  get isAlive(): boolean {
    if (this.status === ThreadStatus.starting && performance.now() - this.startedAt > START_TIMEOUT_MS) return false;
    this.gone ||= (this.port.postMessage(null) as unknown) === false;
    return !this.gone;
  }

  takePostedResult(): PostedResult | undefined {
    this.board.add(this.seat, Seat.postedResults, -1);
    return receiveMessageOnPort(this.port)?.message;
  }

  /**
   * Makes a control call. The thread turns to its event loop until it has seen as many as the board counts.
   * @internal Keeps comlink's types, which need the DOM's, out of the package's own.
   */
  tell(call: (control: Remote<ThreadControl>) => Promise<void>): void {
    call(this.control).catch(ignore);
    this.board.add(this.seat, Seat.controlCalls, 1);
    this.wake();
  }

  wake(): boolean {
    return this.board.wake(this.seat);
  }

  /** Has the thread tend its writers once more, even if it is just falling asleep. */
  nudge(): void {
    this.board.set(this.seat, Seat.nudged, 1);
    this.wake();
  }

  /** Asks the thread to stop between requests. */
  dismiss(): void {
    this.board.set(this.seat, Seat.dismissed, 1);
    this.wake();
  }

  /** Ends the thread wherever it is. Its ports close as it goes. */
  end(): void {
    // Its seat may be another thread's by now.
    if (this.ended) return;
    this.ended = true;
    this.dismiss();
    this.piscina.destroy().catch(ignore);
  }
}
