/** Whom a request comes from: the calling thread, or for a shared store, one of the threads that have it open. */
export class Client {
  isGone = false;
  private readonly listeners = new Set<() => void>();

  /** `serial` is 0 for the calling thread of a store that is not shared. */
  constructor(
    readonly serial: number,
    readonly pid: number,
    public thread: number,
  ) {}

  /** Each client counts its transactions, cursors and the like from 1. This makes such an id its own. */
  own(id: number): number {
    return this.serial === 0 ? id : this.serial * 2 ** 32 + id;
  }

  owns(id: number): boolean {
    return Math.floor(id / 2 ** 32) === this.serial;
  }

  /** Calls `listener` when it has closed the store or died, while the store stays open. Gives a way to take that back. */
  onGone(listener: () => void): () => void {
    if (this.serial !== 0) this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  leave(): void {
    this.isGone = true;
    for (const listener of this.listeners) listener();
    this.listeners.clear();
  }
}

export const CALLER: Client = new Client(0, process.pid, 0);
