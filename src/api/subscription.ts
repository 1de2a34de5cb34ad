import { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { SpindleError, toSpindleError } from '../common/errors.js';
import { idCounter } from '../common/ids.js';
import { bestEffort, ignore } from '../common/ignore.js';
import { ALL_TREES } from '../common/journal-entries.js';
import type { KeyRange } from '../common/key-range.js';
import { Op } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import { type Follower, follow, unfollow } from '../requests/signals.js';
import { type Task, TaskFlag } from '../requests/task.js';
import { type Change, ChangeDecoder } from './change-events.js';
import type { Connection } from './connection.js';
import { type Context, newMessage } from './message.js';
import type { Table } from './table.js';

type AnyChange = Change<unknown, unknown>;

/** Which changes a feed is about: those of a table's range, or without a table all. */
export interface Interest {
  readonly connection: Connection;
  readonly table: Table | undefined;
  readonly range: KeyRange;
  readonly after: number | undefined;
  readonly waits: boolean;
  readonly context: Context;
}

const nextId = idCounter();

/** The user's decoders run later, where they may do as they like. */
function copyReply(input: ByteReader): ByteReader {
  const { block, start, end } = input.take(input.end - input.at, new Slice()).clone();
  return new ByteReader().open(block, start, end);
}

/**
 * A feed as the calling thread holds it. It asks for changes only while someone waits for them, and each request
 * carries its whole position. Nothing here points to the user's handle, so one that is dropped can be collected.
 */
export class Subscription implements Follower {
  /** Gives the commit after which it begins. */
  readonly started: Promise<number>;
  /** Set when it has been closed or aborted. Then even the changes that have arrived are not given out. */
  isCut = false;
  private readonly id: number;
  private readonly decoder: ChangeDecoder;
  private commit: number;
  private offset = 0;
  private until: number;
  /** The newest change, while it is not known whether its commit has more. */
  private held: AnyChange | undefined;
  private isOver = false;
  /** Why it is over, until that has been reported. */
  private failure: SpindleError | undefined;
  private poll: Task<ByteReader> | undefined;
  private wake: () => void = ignore;

  constructor(private readonly interest: Interest) {
    const { connection, table, after, waits, context } = interest;
    this.id = nextId();
    this.decoder = new ChangeDecoder(table);
    this.commit = after === undefined ? 0 : after + 1;
    this.until = waits ? Number.POSITIVE_INFINITY : 0;
    connection.closers.add(this.close);
    table?.closers.add(this.close);
    if (context.signal !== undefined) follow(context.signal, this);
    this.started = this.start();
    this.started.catch((error) => this.end(toSpindleError(error)));
    if (context.signal?.aborted) this.abort(context.signal.reason);
  }

  readonly close = (): void => this.cut(undefined);

  abort(cause: unknown): void {
    this.cut(new SpindleError('SPINDLE_ABORTED', 'The feed was aborted', { cause }));
  }

  /** Gives some changes, or none when it is over. A failure is thrown once. One call at a time. */
  async fetch(): Promise<AnyChange[]> {
    try {
      if (!this.isOver) await this.unlessOver(this.started);
      while (!this.isOver && this.commit <= this.until) {
        const reply = await this.unlessOver(this.ask());
        const changes = reply === undefined || this.isOver ? [] : this.accept(reply);
        if (changes.length > 0) return changes;
      }
    } catch (error) {
      this.end(toSpindleError(error));
    }
    const { failure } = this;
    this.close();
    this.failure = undefined;
    if (failure !== undefined) throw failure;
    return [];
  }

  /** Sent at once, so that it takes its place among the calls before and after it. */
  private async start(): Promise<number> {
    const reply = await this.send(dispatcher.create(copyReply, TaskFlag.internal), Op.follow);
    const after = reply.f64();
    this.commit = after + 1;
    if (!this.interest.waits) this.until = reply.f64();
    return after;
  }

  private ask(): Promise<ByteReader> {
    this.interest.connection.check(undefined);
    const task = dispatcher.create(copyReply, TaskFlag.internal | TaskFlag.interruptible);
    this.poll = task;
    dispatcher.standing++;
    task.whenDone = () => {
      this.poll = undefined;
      dispatcher.standing--;
    };
    return this.send(task, Op.poll);
  }

  private send(task: Task<ByteReader>, op: Op): Promise<ByteReader> {
    const { connection, table, range, context } = this.interest;
    const message = this.message();
    message.u32(table?.tree.id ?? ALL_TREES);
    message.f64(this.commit);
    message.f64(this.offset);
    message.f64(this.until);
    range.write(message);
    return new Promise((resolve, reject) => {
      task.bind(resolve, reject);
      connection.session.send(task, op, message, context);
    });
  }

  private message(): ByteWriter {
    const message = newMessage();
    message.u32(this.id);
    return message;
  }

  /** A withdrawal may take a while, and whoever closes a feed does not wait for it. */
  private unlessOver<T>(outcome: Promise<T>): Promise<T | undefined> {
    return new Promise((resolve, reject) => {
      this.wake = () => resolve(undefined);
      outcome.then(resolve, reject);
    });
  }

  private accept(reply: ByteReader): AnyChange[] {
    const changes = this.held === undefined ? [] : [this.held];
    let unfinished = reply.f64();
    this.commit = unfinished;
    this.offset = reply.f64();
    const failure = this.decoder.decode(reply, changes);
    if (failure !== undefined) {
      unfinished = failure.commit;
      this.end(failure.error);
    }
    for (const [at, change] of changes.entries())
      change.last = change.commit !== (changes[at + 1]?.commit ?? unfinished);
    this.held = changes.at(-1)?.last === false ? changes.pop() : undefined;
    return changes;
  }

  private cut(failure: SpindleError | undefined): void {
    if (this.isCut) return;
    const { connection, table, context } = this.interest;
    this.isCut = true;
    this.end(undefined);
    this.failure = failure;
    connection.closers.delete(this.close);
    table?.closers.delete(this.close);
    if (context.signal !== undefined) unfollow(context.signal, this);
  }

  private end(failure: SpindleError | undefined): void {
    if (this.isOver) return;
    const { connection } = this.interest;
    this.isOver = true;
    this.failure = failure;
    this.held = undefined;
    this.wake();
    if (this.poll !== undefined)
      dispatcher.withdraw(this.poll, new SpindleError('SPINDLE_CLOSED', 'The feed is closed'), true);
    // A store that has failed has forgotten its subscriptions.
    bestEffort(() => {
      connection.check(undefined);
      connection.session.send(
        dispatcher.create(ignore, TaskFlag.internal),
        Op.unfollow,
        this.message(),
        connection.defaults,
      );
    });
  }
}
