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
    answer(request, request.op === Op.pin ? this.take(id, -1) : 0);
  }

  /** Pins the present version, if it is that of `commit` or that is −1. Gives its commit, or −1. */
  take(id: number, commit: number): number {
    const { versions, pins } = this;
    if (versions.liveEntries > MAX_PINNED_VERSIONS) {
      pins.set(id, tooManyPins(versions.liveEntries));
      return -1;
    }
    const pin = versions.pinCurrent();
    const present = versions.commitOf(pin);
    pins.set(id, pin);
    if (commit >= 0 && commit !== present) this.release(id);
    return present;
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
