/**
 * Reads and writes through a cache to its store. A write takes the record out of the cache before it goes to the store,
 * and puts the new one in afterwards, so a crash or failure at any point leaves nothing stale. The leases of
 * engine/eviction/leases.ts do the same for calls that overlap, whichever handles or processes they come from.
 */

import type { ByteReader } from '../common/byte-reader.js';
import { ByteWriter } from '../common/byte-writer.js';
import { idOf, Slice } from '../common/bytes.js';
import { NEVER } from '../common/deadline-keys.js';
import { Level } from '../common/durability.js';
import { CacheStep, Op } from '../protocol/operations.js';
import { attempt, type Request } from '../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../requests/routine.js';
import type { BackingStore } from './cache-options.js';
import type { Context } from './message.js';
import type { Table } from './table.js';

/** A record as it was at the call. Without a value, it is to be deleted. */
export interface Write {
  readonly key: Slice;
  readonly value: Slice | undefined;
  readonly deadline: number;
}

type Answer = { readonly value: unknown } | { readonly ticket: number };

function* afterAll(requests: Iterable<Request<unknown>>): Routine<void> {
  for (const request of requests) {
    try {
      yield request;
    } catch {
      // Its own caller hears of that.
    }
  }
}

export class Backing {
  /** The last call on each key that has to go to the store. Such calls take turns. */
  private readonly lines = new Map<string, Request<unknown>>();

  constructor(
    private readonly table: Table,
    readonly store: BackingStore<unknown, unknown>,
  ) {}

  encodeKey(key: unknown): Slice {
    const out = new ByteWriter(64);
    const start = this.table.writeKey(out, key);
    return new Slice().set(out.block, start, out.length);
  }

  encodeValue(value: unknown): Slice {
    const out = new ByteWriter(256);
    this.table.writeValue(out, value);
    return new Slice().set(out.block, 4, out.length);
  }

  decodeKey({ block, start, end }: Slice): unknown {
    return this.table.keys.read(block, start, end);
  }

  decodeValue({ block, start, end }: Slice): unknown {
    return this.table.values.read(block, start, end);
  }

  *read(key: Slice, context: Context): Routine<unknown> {
    const answer = yield* outcomeOf(this.look(key, context));
    if ('value' in answer) return answer.value;
    return yield* outcomeOf(this.inTurn([key], (waited) => this.fetch(key, context, waited ? undefined : answer)));
  }

  /** `store` writes to the store, and says whether it did. Gives that. */
  write(writes: readonly Write[], context: Context, store: () => Routine<boolean>): Request<boolean> {
    const last = [...new Map(writes.map((write) => [idOf(write.key), write])).values()];
    const keys = last.map(({ key }) => key);
    this.table.assertOpen();
    return this.inTurn(keys, () => this.writeThrough(last, context, store));
  }

  private *fetch(key: Slice, context: Context, known: Answer | undefined): Routine<unknown> {
    // Whoever went before may have brought it in.
    const answer = known ?? (yield* outcomeOf(this.look(key, context)));
    if ('value' in answer) return answer.value;
    const found = this.store.get(this.decodeKey(key));
    // The signal frees the key's line from a store that does not answer.
    const value = yield* outcomeOf(context.signal ? runRoutine(outcomeOf(found), context.signal) : found);
    if (value === undefined) return undefined;
    const encoded = this.encodeValue(value);
    if (!this.table.connection.preferences.readOnly) {
      // A read waits neither for the disk nor for the write lock, and has its value whether or not the cache takes it.
      const quick = { ...context, level: Level.none, lockTimeout: 0 };
      yield* afterAll([this.send(CacheStep.fill, answer.ticket, [{ key, value: encoded, deadline: NEVER }], quick)]);
    }
    return this.decodeValue(encoded);
  }

  private *writeThrough(writes: readonly Write[], context: Context, store: () => Routine<boolean>): Routine<boolean> {
    const bare = writes.map((write) => ({ ...write, value: undefined }));
    const ticket = yield* outcomeOf(this.send(CacheStep.begin, 0, bare, context));
    const closing = { ...context, signal: undefined, level: Math.min(context.level, Level.write) as Level };
    let stored = false;
    try {
      stored = yield* store();
      return stored;
    } finally {
      // What the store did stands, and a cache that cannot take the records is right without them.
      try {
        yield this.send(CacheStep.finish, ticket, stored ? writes : bare, closing);
      } catch {
        yield* afterAll([this.send(CacheStep.finish, ticket, bare, { ...closing, lockTimeout: 0 })]);
      }
    }
  }

  private inTurn<T>(keys: readonly Slice[], work: (waited: boolean) => Routine<T>): Request<T> {
    const { lines } = this;
    const ids = keys.map(idOf);
    const earlier = new Set(ids.flatMap((id) => lines.get(id) ?? []));
    let request: Request<T> | undefined;
    function* turn(): Routine<T> {
      try {
        yield* afterAll(earlier);
        return yield* work(earlier.size > 0);
      } finally {
        for (const id of ids) if (lines.get(id) === request) lines.delete(id);
      }
    }
    request = runRoutine(turn());
    if (request.state !== 'done') for (const id of ids) lines.set(id, request);
    return request;
  }

  private look(key: Slice, context: Context): Request<Answer> {
    const { table } = this;
    const message = table.message();
    message.field(key);
    const decode = (input: ByteReader): Answer =>
      input.u8() === 1 ? { value: table.values.read(input.block, input.at, input.end) } : { ticket: input.f64() };
    return table.connection.request(Op.getOrLease, message, context, decode);
  }

  private send(step: number, ticket: number, writes: readonly Write[], context: Context): Request<number> {
    const { table } = this;
    return attempt(() => {
      const message = step === CacheStep.begin ? table.message() : table.followUp();
      message.u8(step);
      message.f64(ticket);
      for (const { key, value, deadline } of writes) {
        message.field(key);
        message.u8(value === undefined ? 0 : 1);
        if (value === undefined) continue;
        message.field(value);
        message.f64(deadline);
      }
      return table.connection.request(Op.cacheStep, message, context, (input) => input.f64());
    });
  }
}
