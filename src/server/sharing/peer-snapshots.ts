import { refusal, type SpindleError, tooManyPins } from '../../common/errors.js';
import { MAX_PINNED_VERSIONS } from '../../common/limits.js';
import type { Pin, VersionTable } from '../../engine/txn/version-table.js';
import { Op } from '../../protocol/operations.js';
import type { Incoming } from '../incoming.js';
import { answer } from '../scopes.js';

/** The versions that one client's snapshots and ranges hold. It names them by ids of its own. */
export class PeerSnapshots {
  private readonly pins = new Map<number, Pin | SpindleError>();

  constructor(private readonly versions: VersionTable) {}

  /** Or why there is none. */
  pinOf(id: number): Pin | SpindleError {
    return this.pins.get(id) ?? lost();
  }

  execute(request: Incoming): void {
    const id = request.input().u32();
    this.release(id);
    answer(request, request.op === Op.pin ? this.take(id) : 0);
  }

  /** For one that an earlier owner took of `commit`, or of any if that is −1. Says whether it could. */
  restore(id: number, commit: number): boolean {
    const present = this.take(id);
    if (present >= 0 && (commit < 0 || commit === present)) return true;
    this.release(id);
    return false;
  }

  /** Pins the present version. Gives its commit, or −1. */
  private take(id: number): number {
    const { versions, pins } = this;
    if (versions.liveEntries > MAX_PINNED_VERSIONS) {
      pins.set(id, tooManyPins(versions.liveEntries));
      return -1;
    }
    const pin = versions.pinCurrent();
    pins.set(id, pin);
    return versions.commitOf(pin);
  }

  releaseAll(): void {
    for (const id of this.pins.keys()) this.release(id);
  }

  private release(id: number): void {
    const pin = this.pins.get(id);
    if (typeof pin === 'number') this.versions.unpin(pin);
    this.pins.delete(id);
  }
}

function lost(): SpindleError {
  const message = 'The store changed owners, and has been written to since this snapshot or range began. Read it again';
  return refusal('SPINDLE_CONFLICT', 'SNAPSHOT_LOST', message);
}
