import { Block } from '../common/bytes.js';
import { describeType, invalid, SpindleError } from '../common/errors.js';
import { idCounter } from '../common/ids.js';
import { ignore } from '../common/ignore.js';
import { checkBoolean, checkDuration, checkName } from '../common/validate.js';
import { RESULT_HEADER_BYTES } from '../protocol/messages.js';
import { LockFlag, Op } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import { answered, Request, refused } from '../requests/request.js';
import { TaskFlag } from '../requests/task.js';
import { type Connection, newTask } from './connection.js';
import { newMessage } from './message.js';
import { REQUEST_OPTIONS, type RequestOptions, signature } from './options.js';
import type { Table } from './table.js';

/** The options of `tryLock`. */
export interface TryLockOptions<K> extends RequestOptions {
  /** Locks this key alone, which need not exist. Default: the whole database, and so all its keys. */
  key?: K;
  /** Lets others have it as `shared` too. Default false. */
  shared?: boolean;
  /**
   * The locks of one owner never wait for each other, so they nest, and a deadlock among owners is found at once.
   * It is a lock whose owner to share, or a name that counts within this handle of the environment.
   * Default: each lock has an owner of its own.
   */
  owner?: Lock | string;
}

/** The options of `lock` and `withLock`. */
export interface LockOptions<K> extends TryLockOptions<K> {
  /** How long to wait, in milliseconds. Default: the environment's `lockTimeout`. */
  timeout?: number;
}

/** One lock that is held or waited for, as `db.locks()` gives it. */
export interface LockInfo<K> {
  /** Undefined for the whole database. */
  key: K | undefined;
  shared: boolean;
  /** False while it waits. */
  held: boolean;
  /** Its owner's name, if that has one. */
  owner: string | undefined;
  pid: number;
  /** The `threadId` within that process. */
  thread: number;
  /** When it was granted, or else asked for, in milliseconds since 1970. */
  since: number;
}

interface Owner {
  readonly id: number;
  readonly name: string;
  readonly connection: Connection;
  /** How many locks of a named owner are held or waited for. */
  uses: number;
}

const LOCK = signature('lock', ['key', 'shared', 'owner', 'timeout'], REQUEST_OPTIONS);
const TRY_LOCK = signature('tryLock', ['key', 'shared', 'owner'], REQUEST_OPTIONS);
const LOCKS = signature('locks', REQUEST_OPTIONS);
const OWNER: unique symbol = Symbol('owner');
const named = new WeakMap<Connection, Map<string, Owner>>();
const nextId = idCounter();

function ownerOf(connection: Connection, given: unknown): Owner {
  if (given === undefined) return { id: nextId(), name: '', connection, uses: 0 };
  if (typeof given === 'string') {
    return named.get(connection)?.get(given) ?? { id: nextId(), name: checkName('owner', given), connection, uses: 0 };
  }
  const owner = (given as Lock | null)?.[OWNER];
  if (owner === undefined) throw invalid(`owner must be a lock or a name, not ${describeType(given)}`);
  if (owner.connection.session !== connection.session) throw invalid('The owner is a lock of another environment');
  return owner;
}

function count(owner: Owner, change: number): void {
  if (owner.name === '') return;
  const owners = named.get(owner.connection) ?? new Map();
  named.set(owner.connection, owners);
  owner.uses += change;
  if (owner.uses > 0) owners.set(owner.name, owner);
  else owners.delete(owner.name);
}

/** A lock for the application's own use. It keeps out other locks, in any process, and no read or write. */
export class Lock implements AsyncDisposable {
  /** @internal */
  readonly [OWNER]: Owner;
  readonly #id: number;
  readonly #connection: Connection;
  /** The next holder must see the writes that were made under it, and closing does not wait for those first. */
  readonly #close = (): void => this.#connection.session.afterWrites(() => void this.release().catch(ignore));
  #release: Request<void> | undefined;

  /** @internal */
  constructor(connection: Connection, id: number, owner: Owner) {
    this[OWNER] = owner;
    this.#id = id;
    this.#connection = connection;
    if (connection.closed) this.#close();
    else connection.closers.add(this.#close);
  }

  /**
   * Lets the next in line have it. Closing the environment, or the end of the process, does so too. Rejects with
   * `SPINDLE_CONFLICT` if the lock was lost while a shared store changed owners.
   */
  release(): Request<void> {
    if (this.#release !== undefined) return this.#release;
    const connection = this.#connection;
    const { session } = connection;
    connection.closers.delete(this.#close);
    count(this[OWNER], -1);
    if (!session.isOpen) {
      // With the pool's threads went the lock, and another process may have had it since.
      this.#release = session.share && session.failure ? refused(session.failure) : answered(undefined);
      return this.#release;
    }
    const task = dispatcher.create(ignore, TaskFlag.firm);
    const message = newMessage();
    this.#release = new Request(task);
    message.u32(this.#id);
    session.send(task, Op.unlock, message, connection.defaults);
    return this.#release;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }
}

/** What can be locked: a database, or with tree 0 and no keys, the store. */
type Lockable = Pick<Table, 'connection' | 'assertOpen' | 'writeKey'> & {
  readonly tree: { readonly id: number };
};

export function lock(
  table: Lockable,
  options: LockOptions<unknown> | undefined,
  waits: boolean,
): Request<Lock | undefined> {
  const { connection } = table;
  const context = connection.context(options, waits ? LOCK : TRY_LOCK);
  const { shared = false, timeout = context.lockTimeout } = options ?? {};
  const hasKey = options !== undefined && 'key' in options;
  const owner = ownerOf(connection, options?.owner);
  const id = nextId();
  const message = newMessage();
  table.assertOpen();
  connection.check(undefined);
  for (const word of [id, table.tree.id, owner.id]) message.u32(word);
  message.u8((checkBoolean('shared', shared) ? LockFlag.shared : 0) | (hasKey ? LockFlag.key : 0));
  message.f64(waits ? checkDuration('timeout', timeout) : -1);
  message.textField(owner.name);
  if (hasKey) table.writeKey(message, options.key);
  else message.u32(0);

  let granted: Lock | undefined;
  let closed: SpindleError | undefined;
  const decode = (): Lock | undefined => {
    // Too late to be withdrawn, and released again as it arrived.
    if (closed !== undefined) throw closed;
    return granted;
  };
  const task = newTask(decode, 0, context);
  const request = new Request(task);
  const close = (): void => {
    closed = new SpindleError('SPINDLE_CLOSED', 'The environment was closed while this request waited for a lock');
    dispatcher.withdraw(task, closed, true);
  };
  connection.closers.add(close);
  count(owner, 1);
  task.watcher = {
    // On arrival, so that closing releases a lock that nobody has polled for.
    arrived({ error, bytes }) {
      connection.closers.delete(close);
      if (error === undefined && bytes?.view.getFloat64(RESULT_HEADER_BYTES, true) === 1)
        granted = new Lock(connection, id, owner);
      else count(owner, -1);
    },
  };
  connection.session.send(task, Op.lock, message, context);
  return request;
}

/** The lock's loss outweighs the callback's result, but not its failure. */
export async function withLock<T>(taking: Request<Lock>, callback: (lock: Lock) => T | PromiseLike<T>): Promise<T> {
  const held = await taking;
  let result: T;
  try {
    result = await callback(held);
  } catch (error) {
    await held.release().catch(ignore);
    throw error;
  }
  await held.release();
  return result;
}

export function listLocks<K>(table: Table, options: RequestOptions | undefined): Request<LockInfo<K>[]> {
  const context = table.connection.context(options, LOCKS);
  const decode = (key: Uint8Array): K => table.keys.read(new Block(Buffer.from(key)), 0, key.length) as K;
  table.assertOpen();
  return table.connection.call('locks', table.tree.id, context, (locks) =>
    locks.map((entry) => ({ ...entry, key: entry.key && decode(entry.key) })),
  );
}
