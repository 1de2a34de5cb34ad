import type { MessagePort } from 'node:worker_threads';
import type { ByteWriter } from '../common/byte-writer.js';
import { Block, copyBytes } from '../common/bytes.js';
import { Fifo } from '../common/fifo.js';
import { ATTACHMENT_AT, Attachment, postParcel, REQUEST_HEADER_BYTES } from '../protocol/messages.js';
import type { Call } from '../protocol/operations.js';
import type { Ring } from '../protocol/ring.js';

/** The sending end of a ring. Requests that find it full wait here, in order, until there is room. */
export class Outlet {
  private readonly backlog = new Fifo<Block>();

  /** Only a ring with one taker has a port, and can carry calls and requests of any size. */
  constructor(
    private readonly ring: Ring,
    private readonly port?: MessagePort,
  ) {}

  get hasBacklog(): boolean {
    return this.backlog.length > 0;
  }

  /** Says whether the request reached the ring. With `hold` it does not try. */
  send(message: ByteWriter, call: Call | undefined, hold: boolean): boolean {
    let { block, length } = message;
    // The taker reads the port once for each record that says so, and so in the order of the ring.
    if (call !== undefined) {
      block.view.setUint8(ATTACHMENT_AT, Attachment.value);
      this.port?.postMessage(call);
    } else if (length > this.ring.maxRecordBytes) {
      block = copyOf(block, REQUEST_HEADER_BYTES);
      block.view.setUint8(ATTACHMENT_AT, Attachment.bytes);
      postParcel(this.port as MessagePort, message.detach(), length);
      length = REQUEST_HEADER_BYTES;
    }
    if (!hold && this.backlog.length === 0 && this.ring.push(block, length)) return true;
    this.backlog.push(copyOf(block, length));
    return false;
  }

  /** Says whether it moved any into the ring. */
  refill(): boolean {
    const { backlog, ring } = this;
    const before = backlog.length;
    while (backlog.first !== undefined && ring.push(backlog.first, backlog.first.bytes.length)) backlog.shift();
    return backlog.length < before;
  }
}

function copyOf(block: Block, length: number): Block {
  const copy = Block.allocate(length);
  copyBytes(block, 0, copy, 0, length);
  return copy;
}
