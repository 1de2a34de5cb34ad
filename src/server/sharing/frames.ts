/**
 * What travels between a shared store's owner and its clients. A frame is laid out as a ring's record:
 *
 *    0  i32  length of the content
 *    4  u8   `FrameType`, then 3 zeros
 *    8       content, padded to a multiple of 8
 *
 * A client begins with `hello`, and sends nothing else until it has a `welcome`. A `request` or `result` is a record of
 * protocol/messages.ts; a call's has the value after its header. Values are in the form of `v8.serialize`.
 */

import { ByteWriter } from '../../common/byte-writer.js';
import { Block, Slice } from '../../common/bytes.js';
import { MAX_MESSAGE_BYTES } from '../../common/limits.js';
import type { Call } from '../../protocol/operations.js';
import { beginRecord, contentAt, endRecord } from '../../protocol/ring.js';

/** Raised with every change to the frames or the operations. */
export const PROTOCOL_VERSION = 1;
/** How a `hello` begins, before the u32 version. This much never changes. */
export const MAGIC: Buffer = Buffer.from('SPINSOCK');

export const FrameType = {
  /** magic, u32 version, a `Hello` */
  hello: 1,
  /** a `Welcome` */
  welcome: 2,
  /** An error record as JSON. The connection then ends. */
  refusal: 3,
  request: 4,
  /** u32 id: withdraws a request if it has not begun */
  cancel: 5,
  result: 6,
  /** The result of a call. */
  value: 7,
  /** The owner is leaving, and has not carried out any request that it has not answered. */
  goodbye: 8,
  /** The owner sends it back. */
  ping: 9,
  /** f64: the last commit that readers can see, as of the results that follow. */
  commit: 10,
} as const;
export type FrameType = (typeof FrameType)[keyof typeof FrameType];

export interface Identity {
  /** The name of its claim on the directory's lock. */
  readonly claim: string | undefined;
  readonly pid: number;
  readonly thread: number;
  readonly readOnly: boolean;
  /** That it has an encrypted store's key (passwords.ts). */
  readonly proof: Uint8Array | undefined;
}

/** Who a client is, and what it had with the last owner. */
export interface Hello extends Identity {
  /** Each with the commit that it shows, or −1 if any will do. */
  readonly snapshots: readonly (readonly [id: number, commit: number])[];
  /** The calls that opened its databases and indexes. */
  readonly openings: readonly (readonly [tree: number, call: Call])[];
  /** The input of each `lock` that it holds. */
  readonly locks: readonly Uint8Array[];
  /** The input of each open feed's last request. */
  readonly feeds: readonly Uint8Array[];
}

export interface Welcome {
  readonly pageSize: number;
  /** Differs from one owner to the next. */
  readonly owner: string;
  /** The last commit that it found in the store. */
  readonly firstCommit: number;
  /** Those of the hello's snapshots and locks that could not be given back. */
  readonly lostSnapshots: readonly number[];
  readonly lostLocks: readonly number[];
}

const TYPE_AT = 4;
const HEADER_BYTES = contentAt(0);
/** Content longer than this is not copied again. */
const WHOLE_BYTES = 2 ** 14;
/** Frames are written out at once when this much has gathered, so that the other side can start on them. */
const FLUSH_BYTES = 2 ** 15;

/** A socket, or its stand-in between an owner and its own calling thread. */
export interface Wire {
  write(bytes: Buffer): void;
  /** Hangs up once all has been written. */
  end(): void;
  destroy(): void;
  /** Whether the other side has so much unread that its requests have to wait. */
  isFull?(): boolean;
}

/** Gathers frames, so that all those of one turn take one write. */
export class FrameWriter {
  readonly out = new ByteWriter(2 ** 16);

  constructor(readonly wire: Wire) {}

  /** The caller appends the content to `out`, and then calls `end`. */
  begin(type: FrameType): number {
    if (this.out.length >= FLUSH_BYTES) this.flush();
    const at = beginRecord(this.out);
    this.out.block.view.setUint32(at + TYPE_AT, type, true);
    return at;
  }

  end(at: number): void {
    const { out } = this;
    const { length } = out;
    endRecord(out, at);
    // Memory that was never cleared must not reach another process.
    for (let padding = length; padding < out.length; padding++) out.block.bytes[padding] = 0;
  }

  send(type: FrameType, ...parts: readonly Uint8Array[]): void {
    const at = this.begin(type);
    for (const part of parts) this.out.append(part);
    this.end(at);
  }

  /** Says whether there was anything. */
  flush(): boolean {
    const { length } = this.out;
    if (length > 0) this.wire.write(this.out.detach().bytes.subarray(0, length));
    return length > 0;
  }
}

/** The content lasts only for the call, unless it is `whole`: then it has its block to itself, from the start. */
type FrameHandler = (type: number, content: Slice, whole: boolean) => void;

/** Cuts a stream into frames. It holds only what has arrived, whatever length a frame claims. */
export class FrameReader {
  maxBytes: number = MAX_MESSAGE_BYTES;
  private readonly content = new Slice();
  private chunks: Buffer[] = [];
  private heldBytes = 0;
  private neededBytes = HEADER_BYTES;

  /** While `isPaused` holds, frames are kept for `goOn`. */
  constructor(
    private readonly handle: FrameHandler,
    private readonly isPaused?: () => boolean,
  ) {}

  /** Throws a RangeError at a length that cannot be, and passes on what the handler throws. */
  receive(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.heldBytes += chunk.length;
    this.goOn();
  }

  goOn(): void {
    if (this.heldBytes < this.neededBytes) return;
    const bytes = this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks);
    const block = new Block(bytes);
    let at = 0;
    this.neededBytes = HEADER_BYTES;
    while (at + HEADER_BYTES <= bytes.length && !this.isPaused?.()) {
      const length = block.view.getUint32(at, true);
      if (length > this.maxBytes) throw new RangeError(`A frame of ${length} bytes is too long`);
      const size = HEADER_BYTES + length + (-length & 7);
      if (at + size > bytes.length) {
        this.neededBytes = size;
        break;
      }
      this.deliver(block, at, length);
      at += size;
    }
    this.chunks = at === bytes.length ? [] : [bytes.subarray(at)];
    this.heldBytes = bytes.length - at;
  }

  private deliver(block: Block, at: number, length: number): void {
    const start = contentAt(at);
    const whole = length > WHOLE_BYTES;
    if (whole) this.content.set(new Block(block.bytes.subarray(start, start + length)), 0, length);
    else this.content.set(block, start, start + length);
    this.handle(block.view.getUint32(at + TYPE_AT, true), this.content, whole);
  }
}

export function bytesOf({ block, start, end }: Slice, skipped = 0): Buffer {
  return block.bytes.subarray(start + skipped, end);
}
