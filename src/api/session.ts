import { threadId } from 'node:worker_threads';
import type { ByteWriter } from '../common/byte-writer.js';
import { Level } from '../common/durability.js';
import type { SpindleError } from '../common/errors.js';
import { Roster } from '../common/roster.js';
import { Lane } from '../engine/monitoring/tally.js';
import type { StoreOptions } from '../engine/open.js';
import { Directory } from '../engine/storage/files.js';
import { NodeStorage } from '../engine/storage/node-storage.js';
import type { TreeId } from '../engine/storage/page-format.js';
import { Store, type StoreMemory } from '../engine/store.js';
import type { Claim } from '../lock/index.js';
import { Descriptors } from '../protocol/descriptors.js';
import { REQUEST_HEADER_BYTES, Scope } from '../protocol/messages.js';
import {
  type CallName,
  type Calls,
  isRead,
  isWrite,
  Op,
  type OpenOutput,
  TREE_MASK,
  TreeFlag,
} from '../protocol/operations.js';
import type { Crew } from '../requests/crew.js';
import { dispatcher, type Tenant } from '../requests/dispatcher.js';
import { type Task, TaskFlag, type Watcher } from '../requests/task.js';
import type { Thread } from '../requests/thread.js';
import { type Place, stakeClaim } from './directory.js';
import { exiting } from './exit.js';
import { LooseEnds } from './loose-ends.js';
import { address, BARE_CONTEXT, type Context, newMessage, recycle } from './message.js';
import { Monitor } from './monitoring/monitor.js';
import { RequestMeters, Timing } from './monitoring/request-meters.js';
import { Share } from './share.js';
import type { TransactionState } from './transaction-state.js';
import { Tree } from './tree.js';

/** The sessions on disk, by the identity of their directories. One stays here until its lock is free. */
export const sessions = new Map<string, Session>();
let lastId = 0;
/** Well within what a ring of shared reads can carry. */
const MAX_SHARED_READ_BYTES = 2 ** 15;

function mayGoAnywhere(op: Op, { block, length }: ByteWriter): boolean {
  if (op === Op.cursorMove || length > MAX_SHARED_READ_BYTES) return false;
  return (block.view.getInt32(REQUEST_HEADER_BYTES, true) & TreeFlag.home) === 0;
}

/** An open store, as the calling thread holds it. All of that thread's handles on one directory share it. */
export class Session implements Tenant {
  readonly id = ++lastId;
  /** True from the end of opening to the start of closing. */
  isOpen = false;
  isEncrypted = false;
  pageSize = 0;
  /** Present while it is open, unless it is shared and has another owner. */
  store: Store | undefined;
  readonly share: Share | undefined;
  /** Set when the pool's threads have died. */
  failure: SpindleError | undefined;
  handles = 0;
  /** Transactions that have fallen back to the write lock, and not yet finished. */
  fallbacks = 0;
  /** Whether it has been sent anything that may have to be written out before the process ends. */
  hasWritten = false;
  readonly transactions = new Roster<TransactionState>();
  readonly requests: RequestMeters;
  readonly looseEnds = new LooseEnds();
  readonly monitor = new Monitor(this);
  private readonly crew: Crew;
  private readonly home: Thread;
  private readonly claim: Claim | undefined;
  private readonly descriptors = new Descriptors();
  private readonly trees = new Map<TreeId, Tree>();
  private released = false;
  /** The store from the start of closing until no thread uses it. */
  private retired: Store | undefined;
  private waiters: (() => void)[] = [];

  constructor(
    readonly place: Place | undefined,
    readonly options: StoreOptions,
    shared: boolean,
  ) {
    this.requests = new RequestMeters(this.path);
    this.share = shared ? new Share() : undefined;
    if (exiting) this.share?.noteExit();
    // The thread first, since it takes the longest to start.
    this.crew = dispatcher.start();
    this.home = this.crew.chooseHome();
    try {
      this.claim = place && stakeClaim(place.directory, options.readOnly, shared);
    } catch (error) {
      this.crew.leaveHome(this.home);
      throw error;
    }
    if (place !== undefined) sessions.set(place.identity, this);
    dispatcher.tenants.add(this);
  }

  /** Null in memory. */
  get path(): string | null {
    return this.place?.directory ?? null;
  }

  /** Opens the store. The session is the task's output. */
  open<T>(task: Task<T>, context: Context, password: Uint8Array | undefined): void {
    this.isEncrypted = password !== undefined;
    const directory = this.path;
    task.watcher = {
      arrived: (arrived) => {
        if (this.failure !== undefined) return;
        if (arrived.error !== undefined) return this.release();
        const { pageSize, memory } = arrived.output as OpenOutput;
        this.isOpen = true;
        this.pageSize = pageSize;
        this.handles = 1;
        this.attach(memory);
        this.monitor.start();
        this.share?.whenOwner(
          () => this.isOpen && this.tell('adopt', ({ output }) => this.attach(output as StoreMemory | undefined)),
        );
        arrived.output = this;
        this.notify();
      },
    };
    const { options, descriptors } = this;
    this.call(task, context, 'open', {
      directory,
      ticket: this.claim?.ticket,
      options,
      password,
      descriptors: descriptors.memory,
      thread: threadId,
      news: this.share?.memory,
    });
  }

  /** Calls `retry` when the session has opened, or let go of its directory. */
  whenChanged(retry: () => void): void {
    this.waiters.push(retry);
  }

  tree(id: TreeId, name: string): Tree {
    const tree = this.trees.get(id) ?? new Tree(id, name);
    this.trees.set(id, tree);
    return tree;
  }

  markDropped(id: TreeId): void {
    this.tree(id, '').dropped = true;
    this.trees.delete(id);
  }

  /** Sends a message, and takes it back for reuse. */
  send<T>(task: Task<T>, op: Op, message: ByteWriter, context: Context): void {
    const { txn } = context;
    const outside = isRead(op) && (txn === undefined || txn.scope === Scope.snapshot);
    const anywhere = outside && this.share === undefined && mayGoAnywhere(op, message);
    // Another process may be the one to find that it has not begun.
    if (this.share !== undefined) task.flags |= TaskFlag.interruptible;
    address(message, op, this.id, context);
    task.observer ??= this.requests.start(op);
    if (task.observer instanceof Timing) task.observer.database = this.databaseIn(op, message);
    if (outside) {
      this.looseEnds.add();
      txn?.readSent();
      task.watcher = txn ?? this.looseEnds;
    } else {
      this.hasWritten = true;
      this.monitor.noteSubscribers();
    }
    dispatcher.send(task, message, anywhere ? undefined : this.home);
    recycle(message);
  }

  call<T, Name extends CallName>(task: Task<T>, context: Context, name: Name, input: Calls[Name]['input']): void {
    if (this.failure !== undefined) {
      dispatcher.conclude(task, this.failure);
      return;
    }
    if (name === 'close') this.monitor.finish();
    else this.monitor.noteSubscribers();
    const message = newMessage();
    if (this.share !== undefined) task.flags |= TaskFlag.interruptible;
    address(message, Op.call, this.id, context);
    dispatcher.send(task, message, this.home, { name, input });
    recycle(message);
  }

  /** Calls `then` when the writes made so far can be seen or have failed, unless the store is no longer open. */
  afterWrites(then: () => void): void {
    if (this.isOpen) this.tell('sync', then, Level.none);
  }

  /** Gives up one handle, whose transactions have ended. The last closes the store; the others only sync it. */
  close<T>(task: Task<T>, context: Context): void {
    if (this.failure !== undefined) {
      const conclude = (): void => dispatcher.conclude(task, undefined);
      dispatcher.hold(task);
      if (this.released) conclude();
      else this.whenChanged(conclude);
      return;
    }
    if (--this.handles > 0) {
      this.call(task, { ...context, level: Level.sync }, 'sync', null);
      return;
    }
    this.retire();
    task.watcher = { arrived: () => this.failure === undefined && this.release() };
    this.looseEnds.holdUntilNone(task, () => {
      // A sharer's close withdraws whatever is left, so its writes must be through by then.
      if (this.share === undefined || !this.hasWritten) return this.call(task, context, 'close', null);
      this.tell('sync', ({ error }) => {
        if (error !== undefined)
          task.decode = () => {
            throw error;
          };
        this.call(task, context, 'close', null);
      });
    });
  }

  /** Blocks until all that the writer has been sent is in the operating system's hands, or `timeoutMs` has passed. */
  flush(timeoutMs: number): void {
    const task = dispatcher.create(() => undefined, TaskFlag.internal);
    this.call(task, { ...BARE_CONTEXT, level: Level.write }, 'flush', null);
    dispatcher.waitFor(task, timeoutMs);
  }

  evict(error: SpindleError): void {
    this.failure = error;
    this.monitor.stop();
    this.retire();
    for (const transaction of this.transactions.items()) transaction.forget(error);
  }

  cleanUp(): void {
    this.released = true;
    this.descriptors.closeAll();
    this.claim?.release();
    if (this.place !== undefined) sessions.delete(this.place.identity);
    this.retired?.abandon();
    this.retired = undefined;
    this.notify();
  }

  private databaseIn(op: Op, { block }: ByteWriter): string | undefined {
    if (!isRead(op) && !isWrite(op)) return undefined;
    return this.trees.get(block.view.getUint32(REQUEST_HEADER_BYTES, true) & TREE_MASK)?.name;
  }

  /** Brings the store into this thread and the pool's others. */
  private attach(memory: StoreMemory | undefined): void {
    if (memory === undefined || !this.isOpen) return;
    const directory = this.path;
    this.store = new Store(
      memory,
      directory === null ? undefined : new Directory(new NodeStorage(directory)),
      Lane.caller,
    );
    this.crew.attach(this.id, { memory, directory, home: this.home });
    if (this.share !== undefined) this.crew.provideHelper();
  }

  /** Makes a call that no user waits for. */
  private tell(name: 'adopt' | 'sync', arrived: Watcher['arrived'], level: Level = Level.sync): void {
    const task = dispatcher.create(() => undefined, TaskFlag.internal);
    task.watcher = { arrived };
    this.call(task, { ...BARE_CONTEXT, level, lockTimeout: Number.POSITIVE_INFINITY }, name, null);
  }

  private retire(): void {
    this.isOpen = false;
    this.share?.end();
    this.retired ??= this.store;
    this.store = undefined;
  }

  private release(): void {
    dispatcher.tenants.delete(this);
    this.crew.detach(this.id);
    this.crew.leaveHome(this.home);
    this.cleanUp();
  }

  private notify(): void {
    for (const retry of this.waiters.splice(0)) retry();
  }
}
