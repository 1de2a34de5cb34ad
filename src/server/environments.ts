import { environmentClosed, toSpindleError } from '../common/errors.js';
import { bestEffort } from '../common/ignore.js';
import { ChoreState } from '../engine/chores/chore.js';
import { Lane } from '../engine/monitoring/tally.js';
import { openInMemory } from '../engine/open.js';
import { Directory } from '../engine/storage/files.js';
import { NodeStorage } from '../engine/storage/node-storage.js';
import type { Storage } from '../engine/storage/storage.js';
import { Store, type StoreMemory } from '../engine/store.js';
import { lockDirectory } from '../lock/index.js';
import type { Board } from '../protocol/board.js';
import { Descriptors } from '../protocol/descriptors.js';
import { Scope, type ThreadControl } from '../protocol/messages.js';
import { type Call, isRead, Op, type OpenInput } from '../protocol/operations.js';
import { CALL_HANDLERS } from './calls.js';
import { CALLER } from './client.js';
import { executeOnWriter, executeRead } from './execute.js';
import { Home } from './home.js';
import type { Incoming } from './incoming.js';
import { executeLayer, readLayer } from './layers/execute.js';
import { LongReads } from './layers/long-reads.js';
import { loadLayersOf } from './layers/table.js';
import { openWithLogs } from './log-directory.js';
import { findKey } from './passwords.js';
import { answer } from './scopes.js';
import type { Member } from './sharing/member.js';
import type { Host } from './sharing/ownership.js';

/** The environments that one pool thread knows: those it may read, and among them those whose writer it is. */
export class Environments implements ThreadControl, Host {
  controlCalls = 0;
  /** Openings and other calls that are waiting for this thread's event loop. */
  opening = 0;
  homes: Home[] = [];
  /** Its shares in shared stores. While it has any, its event loop has to keep turning. */
  readonly members = new Map<number, Member>();
  readonly longReads = new LongReads();
  private readonly homesById = new Map<number, Home>();
  private readonly stores = new Map<number, Store>();
  /** The stores with chores, and the seats of their writers on other threads. */
  private guests: { store: Store; home: number }[] = [];

  constructor(
    private readonly board: Board,
    private readonly seat: number,
    readonly stir: (nudge: boolean) => void,
  ) {}

  attach(environment: number, memory: StoreMemory, directory: string | null, home: number): void {
    this.controlCalls++;
    const files = directory === null ? undefined : new Directory(new NodeStorage(directory));
    const store = new Store(memory, files, Lane.firstSeat + this.seat);
    this.stores.set(environment, store);
    if (store.chores !== undefined) this.guests.push({ store, home });
  }

  detach(environment: number): void {
    this.controlCalls++;
    this.forget(environment);
  }

  knows(environment: number): boolean {
    return this.stores.has(environment);
  }

  storeOf(environment: number): Store | undefined {
    return this.stores.get(environment);
  }

  execute(request: Incoming): void {
    try {
      const member = this.members.size > 0 && request.client === CALLER && this.members.get(request.environment);
      if (member) {
        member.submit(request);
        return;
      }
      if (request.scope >= Scope.transaction && this.homeOf(request).holds.defer(request, this)) return;
      if (request.call !== undefined) {
        this.call(request, request.call);
      } else if (request.op === Op.layerRead || request.op === Op.layerWrite) {
        this.executeLayer(request);
      } else if (!isRead(request.op) || request.op === Op.cursorMove || request.scope >= Scope.transaction) {
        executeOnWriter(this.homeOf(request), request);
      } else if (request.claim()) {
        executeRead(opened(this.stores.get(request.environment)), request);
      } else {
        request.settle();
      }
    } catch (error) {
      request.settle(toSpindleError(error));
    }
  }

  /** Whether a writer on another thread has posted a chore. */
  get hasChores(): boolean {
    return this.guests.some(
      ({ store }) =>
        store.chores?.logSync.state === ChoreState.posted || store.chores?.checkpoint.state === ChoreState.posted,
    );
  }

  /** Does one step of each other writer's chores. Commits are waiting for a sync, so that comes first. */
  help(): void {
    for (const { store, home } of this.guests) {
      const { chores } = store;
      if (chores?.logSync.step()) this.board.wake(home);
      else if (chores?.checkpoint.step() && chores.checkpoint.state >= ChoreState.done) this.board.wake(home);
    }
  }

  private call(request: Incoming, { name, input }: Call): void {
    if (request.cancelled) {
      request.settle();
    } else if (name === 'open') {
      this.await(request, this.open(request, input as OpenInput));
    } else if (name === 'close') {
      request.claim();
      this.closeHome(request.environment);
      request.settle();
    } else {
      const pending = CALL_HANDLERS[name as keyof typeof CALL_HANDLERS](this.homeOf(request), request, input as never);
      if (pending instanceof Promise) this.await(request, pending);
    }
  }

  private executeLayer(request: Incoming): void {
    const pending =
      request.op === Op.layerRead && request.scope < Scope.transaction
        ? readLayer(this.longReads, () => opened(this.stores.get(request.environment)), request)
        : executeLayer(this.homeOf(request), request);
    if (pending !== undefined) this.await(request, pending);
  }

  private homeOf({ environment }: Incoming): Home {
    return opened(this.homesById.get(environment));
  }

  /** Keeps the event loop turning for a call that needs it. */
  private await(request: Incoming, pending: Promise<unknown>): void {
    this.keepTurning(pending.catch((error) => request.settle(toSpindleError(error))));
  }

  private readonly keepTurning = (pending: Promise<unknown>): void => {
    this.opening++;
    void pending.finally(() => {
      this.opening--;
      this.stir(false);
    });
  };

  private async open(request: Incoming, input: OpenInput): Promise<void> {
    const { directory, ticket, news, password, options } = input;
    if (!request.claim()) return request.settle();
    CALLER.thread = input.thread;
    if (news !== undefined) {
      const { Member } = await import('./sharing/member.js');
      this.members.set(request.environment, new Member(this, request.environment, input, request));
      return;
    }
    if (directory !== null) await lockDirectory(directory, ticket);
    const mayCreate = options.create && !options.readOnly;
    const key = password && (await findKey(new NodeStorage(directory as string), password, mayCreate));
    const home = await this.openHome(request.environment, { ...input, options: { ...options, key } });
    const { memory, pager } = home.writer.store;
    answer(request, { memory, pageSize: pager.pageSize });
  }

  async openHome(environment: number, { directory, options, descriptors }: OpenInput): Promise<Home> {
    const storageAt = (path: string, mode = 0o777): Storage =>
      new NodeStorage(path, new Descriptors(descriptors), (options.fileMode ?? 0o666) & mode);
    const writer = directory === null ? openInMemory(options) : openWithLogs(storageAt, directory, options);
    const layers = await loadLayersOf(writer).catch((error) => {
      bestEffort(() => writer.close());
      throw error;
    });
    const home = new Home(writer, this.board, this.seat, { keepTurning: this.keepTurning, storageAt });
    for (const layer of layers) layer.opened?.(writer);
    this.homesById.set(environment, home);
    this.homes = [...this.homesById.values()];
    this.stores.set(environment, writer.store);
    return home;
  }

  closeHome(environment: number): void {
    try {
      opened(this.homesById.get(environment)).close();
    } finally {
      this.forget(environment);
    }
  }

  forgetMember(environment: number): void {
    this.members.delete(environment);
  }

  private forget(environment: number): void {
    const store = this.stores.get(environment);
    this.stores.delete(environment);
    this.homesById.delete(environment);
    this.homes = [...this.homesById.values()];
    this.guests = this.guests.filter((guest) => guest.store !== store);
    if (store !== undefined) this.longReads.end(store);
    store?.abandon();
  }
}

function opened<T>(environment: T | undefined): T {
  if (environment === undefined) throw environmentClosed();
  return environment;
}
