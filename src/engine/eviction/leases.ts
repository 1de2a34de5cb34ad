import { performance } from 'node:perf_hooks';
import { idOf, type Slice } from '../../common/bytes.js';
import { deadlineKey } from '../../common/deadline-keys.js';

/** Past this the oldest are dropped, which only keeps their values out of the cache. */
const MAX_LEASES = 2 ** 16;
/** A writer that has not finished by then is taken to have died. */
const WRITING_MS = 30_000;
const NO_TICKET = 0;

interface Lease {
  readonly ticket: number;
  /** For a write: until when readers get no lease, on the clock of `performance.now`. */
  readonly writingUntil: number | undefined;
  /** Those of the record that a write took out of the cache. */
  readonly hits: number;
}

/**
 * Keeps a cache from holding what its backing store no longer has, whatever processes use the two. Whoever goes to the
 * store takes a lease on the key first, and any change to the key ends the lease. Only a value whose lease has lasted
 * goes into the cache.
 */
export class Leases {
  private readonly held = new Map<string, Lease>();
  /** Begins at random, so that a ticket from an earlier owner of a shared store is good for nothing. */
  private lastTicket = Math.floor(Math.random() * 2 ** 52);

  newTicket(): number {
    return ++this.lastTicket;
  }

  /** Readers share a ticket, and get none while the store is being written to. */
  forRead(key: Slice): number {
    const id = leaseId(key);
    const lease = this.held.get(id);
    if (lease !== undefined && lease.writingUntil === undefined) return lease.ticket;
    if (lease !== undefined && performance.now() < (lease.writingUntil as number)) return NO_TICKET;
    this.grant(id, { ticket: this.newTicket(), writingUntil: undefined, hits: 0 });
    return this.lastTicket;
  }

  forWrite(key: Slice, ticket: number, hits: number): void {
    this.grant(leaseId(key), { ticket, writingUntil: performance.now() + WRITING_MS, hits });
  }

  find(key: Slice, ticket: number): Lease | undefined {
    const lease = this.held.get(leaseId(key));
    return lease?.ticket === ticket ? lease : undefined;
  }

  /** Without a key, ends them all. */
  end(key: Slice | undefined): void {
    if (key === undefined) this.held.clear();
    else if (this.held.size > 0) this.held.delete(leaseId(key));
  }

  private grant(id: string, lease: Lease): void {
    const { held } = this;
    held.set(id, lease);
    if (held.size <= MAX_LEASES) return;
    // Many at once, since finding a map's first entry takes time in proportion to those deleted before it.
    for (const old of held.keys()) if (held.delete(old) && held.size <= MAX_LEASES / 2) break;
  }
}

function leaseId(key: Slice): string {
  return idOf(deadlineKey(0, key));
}
