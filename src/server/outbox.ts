import type { MessagePort } from 'node:worker_threads';
import type { ByteWriter } from '../common/byte-writer.js';
import type { Bell } from '../protocol/bell.js';
import { type Board, Seat } from '../protocol/board.js';
import { type PostedResult, postParcel } from '../protocol/messages.js';
import { contentAt, type Ring, recordAfter, recordLength } from '../protocol/ring.js';
import { Results } from './results.js';

/**
 * A pool thread's results, in order. It never waits for room: what the ring cannot take goes by port,
 * and so does everything after it until the caller has caught up.
 */
export class Outbox extends Results {
  constructor(
    private readonly board: Board,
    private readonly seat: number,
    private readonly ring: Ring,
    private readonly port: MessagePort,
    private readonly bell: Bell,
  ) {
    super(2 ** 19);
  }

  get hasPending(): boolean {
    return !this.ring.isEmpty || this.board.get(this.seat, Seat.postedResults) > 0;
  }

  /** Roughly how much the caller has yet to take. */
  get unreadBytes(): number {
    return this.ring.usedBytes;
  }

  send(): void {
    const { out, ring, board } = this;
    const { length } = out;
    if (
      length <= ring.maxRecordBytes &&
      board.get(this.seat, Seat.postedResults) === 0 &&
      ring.push(out.block, length)
    ) {
      out.reset();
      this.announce();
    } else {
      postParcel(this.port, out.detach(), length);
      this.countPosted();
    }
  }

  /** Sends results that are laid out as a ring's records. */
  sendRun(run: ByteWriter): void {
    if (this.board.get(this.seat, Seat.postedResults) === 0 && this.ring.pushRun(run)) {
      this.announce();
      return;
    }
    const { block } = run;
    for (let at = 0; at < run.length; at = recordAfter(block.view, at)) {
      this.out.reset().copy(block, contentAt(at), recordLength(block.view, at));
      this.send();
    }
  }

  sendValue(id: number, value: unknown): void {
    this.port.postMessage({ id, value } satisfies PostedResult);
    this.countPosted();
  }

  private countPosted(): void {
    this.board.add(this.seat, Seat.postedResults, 1);
    this.announce();
  }

  private announce(): void {
    if (this.bell.isConnected) this.bell.raise(this);
    this.board.wakeCaller();
  }
}
