import { deserialize, serialize } from 'node:v8';
import { PastEnd } from '../../common/byte-reader.js';
import { ByteWriter } from '../../common/byte-writer.js';
import type { Block, Slice } from '../../common/bytes.js';
import { Level } from '../../common/durability.js';
import { messageOf, recordError, SpindleError } from '../../common/errors.js';
import { MAX_ID } from '../../common/ids.js';
import { MAX_MESSAGE_BYTES, MAX_REQUESTS } from '../../common/limits.js';
import { SlotState } from '../../protocol/board.js';
import {
  CONTEXT_AT,
  ENVIRONMENT_AT,
  ID_AT,
  LEVEL_AT,
  OPERATION_AT,
  REQUEST_HEADER_BYTES,
  SCOPE_AT,
  Scope,
} from '../../protocol/messages.js';
import { type Call, Op } from '../../protocol/operations.js';
import { CALL_HANDLERS } from '../calls.js';
import type { Client } from '../client.js';
import { Incoming } from '../incoming.js';
import { Results } from '../results.js';
import {
  bytesOf,
  FrameReader,
  FrameType,
  FrameWriter,
  type Hello,
  MAGIC,
  PROTOCOL_VERSION,
  type Welcome,
  type Wire,
} from './frames.js';
import { PeerSnapshots } from './peer-snapshots.js';
import type { Service } from './service.js';

const MAX_HELLO_BYTES = 2 ** 26;
const OPERATIONS: ReadonlySet<number> = new Set(Object.values(Op));
const scratch = new ByteWriter(2 ** 15);

/** Thrown at a frame that no client of this version sends. It ends the connection. */
class Breach extends Error {}

/** One client, as the owner sees it. Its requests run as the calling thread's would, and this takes their results. */
export class Peer extends Results {
  /** Known once it has said hello. */
  client: Client | undefined;
  claim: string | undefined;
  readonly snapshots: PeerSnapshots;
  private isWelcome = false;
  /** Once the owner is leaving, requests that it has not carried out stay unanswered, and so go to the next owner. */
  private isDismissed = false;
  private isClosed = false;
  /** The state of each request by its id, as on the board. Memory is taken only as it is touched. */
  private readonly slots = new Uint8Array(MAX_REQUESTS);
  private slotsInUse = 0;
  private toldCommit = -1;
  private readonly reader: FrameReader;
  private readonly frames: FrameWriter;

  constructor(
    private readonly service: Service,
    wire: Wire,
  ) {
    super(2 ** 14);
    this.frames = new FrameWriter(wire);
    this.reader = new FrameReader((type, content, whole) => this.handle(type, content, whole), wire.isFull);
    this.snapshots = new PeerSnapshots(service.home.writer.store.versions);
    this.reader.maxBytes = MAX_HELLO_BYTES;
  }

  /** Without a chunk, it goes on with the requests that had to wait for the client to read. */
  receive(chunk?: Buffer): void {
    if (this.isClosed || this.isDismissed) return;
    try {
      if (chunk === undefined) this.reader.goOn();
      else this.reader.receive(chunk);
    } catch (error) {
      this.refuse(error instanceof SpindleError ? error : malformed(error));
    }
  }

  welcome(welcome: Welcome): void {
    this.isWelcome = true;
    this.reader.maxBytes = MAX_MESSAGE_BYTES;
    this.frames.send(FrameType.welcome, serialize(welcome));
  }

  flush(): boolean {
    return !this.isClosed && this.frames.flush();
  }

  /** Takes no more requests, and withdraws those that have not begun. */
  dismiss(): void {
    this.isDismissed = true;
    this.withdrawAll(false);
  }

  /** After `dismiss`, once all that had begun has been answered. */
  sayGoodbye(): void {
    this.frames.send(FrameType.goodbye);
    this.flush();
    this.frames.wire.end();
    this.close();
  }

  /** Frees all that the client held. Safe to repeat. */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.withdrawAll(true);
    this.snapshots.releaseAll();
    this.service.forget(this);
  }

  send(): void {
    const { out } = this;
    this.sendFrame(FrameType.result, out.block.view.getInt32(ID_AT, true), out);
    out.reset();
  }

  sendValue(id: number, value: unknown): void {
    const out = this.begin(id, 0);
    out.append(serialize(value));
    this.sendFrame(FrameType.value, id, out);
  }

  override sendError(id: number, error: SpindleError): void {
    if (isUnreadable(error)) this.refuse(malformed(error.cause));
    const isUndone = error.code === 'SPINDLE_CLOSED' || error.code === 'SPINDLE_ABORTED';
    if (!this.isDismissed || !isUndone) super.sendError(id, error);
  }

  override sendSkipped(id: number): void {
    if (!this.isDismissed) super.sendSkipped(id);
  }

  private sendFrame(type: FrameType, id: number, { block, length }: ByteWriter): void {
    const { frames } = this;
    this.slots[id] = SlotState.free;
    if (this.isClosed) return;
    const { commit } = this.service.home.writer.history.published;
    if (commit !== this.toldCommit) {
      const at = frames.begin(FrameType.commit);
      frames.out.f64(commit);
      frames.end(at);
      this.toldCommit = commit;
    }
    const at = frames.begin(type);
    frames.out.copy(block, 0, length);
    frames.end(at);
  }

  private refuse(error: SpindleError): void {
    if (this.isClosed) return;
    this.frames.send(FrameType.refusal, Buffer.from(JSON.stringify(recordError(error))));
    this.flush();
    this.frames.wire.end();
    // Closing ends its transactions, which cannot be done from within one of their requests.
    this.isDismissed = true;
    this.service.home.later(() => this.close());
  }

  private withdrawAll(evenBegun: boolean): void {
    const { slots } = this;
    for (let id = 0; id < this.slotsInUse; id++) {
      if (slots[id] === SlotState.ready || (evenBegun && slots[id] === SlotState.execute))
        slots[id] = SlotState.cancelled;
    }
    this.service.nudge();
  }

  private handle(type: number, content: Slice, whole: boolean): void {
    if (this.isDismissed) return;
    if (type === FrameType.request && this.isWelcome) {
      this.execute(content, whole);
    } else if (type === FrameType.cancel && content.length === 4) {
      const id = content.block.view.getUint32(content.start, true);
      if (id < MAX_REQUESTS && this.slots[id] !== SlotState.free) this.slots[id] = SlotState.cancelled;
      this.service.nudge();
    } else if (type === FrameType.ping && this.client !== undefined) {
      this.frames.send(FrameType.ping);
    } else if (type === FrameType.hello && this.client === undefined) {
      this.service.greet(this, readHello(bytesOf(content)));
    } else {
      throw new Breach(`A frame of type ${type} is out of place`);
    }
  }

  private execute(content: Slice, whole: boolean): void {
    const { service, slots } = this;
    if (!whole) scratch.reset().copy(content.block, content.start, content.length);
    const { block } = whole ? content : scratch;
    const { view } = block;
    if (content.length < REQUEST_HEADER_BYTES) throw new Breach('A request is too short');
    const id = view.getUint32(ID_AT, true);
    const op = view.getUint8(OPERATION_AT);
    const scope = view.getUint8(SCOPE_AT);
    const context = view.getUint32(CONTEXT_AT, true);
    if (
      !OPERATIONS.has(op) ||
      !suitsScope(op, scope, context) ||
      view.getUint8(LEVEL_AT) > Level.sync ||
      slots[id] !== SlotState.free
    ) {
      throw new Breach('A request has a header that cannot be');
    }
    const call = op === Op.call ? readCall(block, content.length) : undefined;
    const pin = scope === Scope.snapshot ? this.snapshots.pinOf(context) : undefined;
    slots[id] = SlotState.ready;
    this.slotsInUse = Math.max(this.slotsInUse, id + 1);
    view.setInt32(ENVIRONMENT_AT, service.environment, true);
    if (typeof pin === 'number') view.setInt32(CONTEXT_AT, pin, true);
    const request = new Incoming(slots, this, block, content.length, whole, call, this.client);
    if (typeof pin === 'object') request.settle(pin);
    else if (op === Op.pin || op === Op.unpin) this.snapshots.execute(request);
    else service.execute(request);
  }
}

/** Any other request could name a transaction that is not its client's own, and that would not end with the client. */
function suitsScope(op: number, scope: number, context: number): boolean {
  if (scope < Scope.transaction) return op < Op.begin || op > Op.endScan;
  return scope <= Scope.optimistic && context <= MAX_ID;
}

function readHello(bytes: Buffer): Hello {
  if (!bytes.subarray(0, MAGIC.length).equals(MAGIC)) throw new Breach('It does not begin as a hello does');
  const version = bytes.readUInt32LE(MAGIC.length);
  if (version !== PROTOCOL_VERSION) {
    const message = `The store's owner speaks protocol version ${PROTOCOL_VERSION}, not ${version}. Use one release of spindledb in all processes`;
    throw new SpindleError('SPINDLE_VERSION', message);
  }
  const hello: Hello = deserialize(bytes.subarray(MAGIC.length + 4));
  if (![hello.snapshots, hello.openings, hello.locks, hello.feeds].every(Array.isArray))
    throw new Breach('A hello lacks its lists');
  return hello;
}

function readCall({ bytes }: Block, length: number): Call {
  // The value may point into its bytes, and the block is lent.
  const call: Call = deserialize(Buffer.from(bytes.subarray(REQUEST_HEADER_BYTES, length)));
  if (!Object.hasOwn(CALL_HANDLERS, call.name)) throw new Breach('There is no such call');
  return call;
}

/** Whether a handler ran off the end of its input. */
function isUnreadable({ code, cause }: SpindleError): boolean {
  return code === 'SPINDLE_WORKER' && cause instanceof PastEnd;
}

function malformed(cause: unknown): SpindleError {
  return new SpindleError('SPINDLE_PARSE', `The store's owner could not read a frame: ${messageOf(cause)}`, { cause });
}
