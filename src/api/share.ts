import { News } from '../protocol/messages.js';

/** How a shared store stands, as the pool thread that keeps this thread's share in it has last said. */
export class Share {
  readonly memory = new SharedArrayBuffer(12);
  private readonly news = new Int32Array(this.memory);

  /** Changes whenever an owner goes, and the open transactions with it. */
  get owners(): number {
    return Atomics.load(this.news, News.owners);
  }

  get isOwner(): boolean {
    return Atomics.load(this.news, News.isOwner) === 1;
  }

  /** From now on it serves no others, since it could not say goodbye to them. */
  noteExit(): void {
    Atomics.store(this.news, News.isExiting, 1);
  }

  /** The wait does not keep the process alive. */
  whenOwner(listener: () => unknown): void {
    const wait = Atomics.waitAsync(this.news, News.isOwner, 0);
    if (wait.async) void wait.value.then(() => this.isOwner && listener());
    else listener();
  }

  /** A wait that never ended would keep its session for ever. */
  end(): void {
    Atomics.notify(this.news, News.isOwner);
  }
}
