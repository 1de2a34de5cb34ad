import { deserialize, serialize } from 'node:v8';
import type { Slice } from '../../common/bytes.js';
import { reviveError, type SpindleError } from '../../common/errors.js';
import { ID_AT, OPERATION_AT, RESULT_HEADER_BYTES, RESULT_KIND_AT, ResultKind } from '../../protocol/messages.js';
import { Op } from '../../protocol/operations.js';
import type { Incoming } from '../incoming.js';
import { lockLost } from '../locks.js';
import { isEnding } from './families.js';
import {
  bytesOf,
  FrameReader,
  FrameType,
  FrameWriter,
  type Identity,
  MAGIC,
  PROTOCOL_VERSION,
  type Welcome,
  type Wire,
} from './frames.js';
import { Ledger } from './ledger.js';

interface Sent {
  readonly request: Incoming;
  readonly serial: number;
  /** A commit or prepare that was withdrawn before it was sent, and so went as an abort. */
  readonly isRollback: boolean;
  isCancelled: boolean;
}

interface Waiting {
  readonly request: Incoming;
  /** In ticks. */
  readonly since: number;
}

export interface RelayListener {
  welcomed(welcome: Welcome): void;
  /** Comes before any request fails for that reason. */
  lostOwner(): void;
  /** The connection has ended: with the owner's refusal, or for any other reason. */
  disconnected(refusal: SpindleError | undefined): void;
}

function isRelease({ op }: Incoming): boolean {
  return op === Op.unlock || op === Op.unpin;
}

/** Whether it takes a snapshot for the user, and not for one read. */
function isLastingPin(request: Incoming): boolean {
  if (request.op !== Op.pin) return false;
  const input = request.input();
  input.u32();
  return input.u8() === 0;
}

/** A client's side of a shared store: takes the calling thread's requests to whoever owns it, in order. */
export class Relay {
  /** The ticks for which the owner has owed an answer and said nothing. */
  silentTicks = 0;
  private ticks = 0;
  private readonly ledger = new Ledger();
  private frames: FrameWriter | undefined;
  private isWelcome = false;
  /** By id. */
  private sent: (Sent | undefined)[] = [];
  private sentCount = 0;
  private lastSerial = 0;
  /** For the next owner. */
  private waiting: Waiting[] = [];

  constructor(private readonly listener: RelayListener) {}

  get isConnected(): boolean {
    return this.frames !== undefined;
  }

  get isServed(): boolean {
    return this.isWelcome;
  }

  get outstanding(): number {
    return this.sentCount + this.waiting.length;
  }

  /** Says hello, and gives the function that takes what comes back, or nothing once the connection has ended. */
  connect(wire: Wire, who: Identity): (chunk: Buffer | undefined) => void {
    const frames = new FrameWriter(wire);
    const reader = new FrameReader((type, content) => this.frames === frames && this.handle(type, content));
    const version = Buffer.alloc(4);
    version.writeUInt32LE(PROTOCOL_VERSION);
    this.frames = frames;
    this.silentTicks = 0;
    frames.send(FrameType.hello, MAGIC, version, serialize({ ...who, ...this.ledger.held }));
    return (chunk) => {
      if (this.frames !== frames) return;
      this.silentTicks = 0;
      try {
        if (chunk === undefined) this.disconnect(false);
        else reader.receive(chunk);
      } catch {
        // An owner that cannot be understood is as good as gone.
        if (this.frames === frames) this.disconnect(false);
      }
    };
  }

  submit(request: Incoming): void {
    request.keep();
    if (this.isWelcome) this.send(request);
    else this.waiting.push({ request, since: this.ticks });
  }

  /** Says whether there was anything to write. */
  flush(): boolean {
    return this.frames?.flush() ?? false;
  }

  /** Time is counted in calls of this, so that none passes while this thread is itself stopped. */
  tick(): void {
    this.ticks++;
    if (this.frames === undefined || (this.isWelcome && this.sentCount === 0)) return;
    this.silentTicks++;
    this.frames.send(FrameType.ping);
  }

  /** Passes on the withdrawals of the calling thread. When it is `closing`, nothing but a call is worth waiting for. */
  tendWithdrawals(closing: boolean): void {
    const isWithdrawn = (request: Incoming): boolean => request.interrupted || (closing && request.call === undefined);
    for (const request of this.takeWaiting(
      ({ request }) => isWithdrawn(request) && (closing || !isEnding(request.op)),
    )) {
      request.outbox.sendSkipped(request.id);
    }
    for (const entry of this.sent) {
      if (entry === undefined || entry.isCancelled || !isWithdrawn(entry.request)) continue;
      const at = this.frames?.begin(FrameType.cancel) as number;
      this.frames?.out.u32(entry.request.id);
      this.frames?.end(at);
      entry.isCancelled = true;
    }
  }

  /** Fails the requests that have had no owner for `ticks`. */
  giveUp(ticks: number, error: SpindleError): void {
    let isHelloStale = false;
    for (const request of this.takeWaiting(({ since }) => this.ticks - since >= ticks)) {
      if (isRelease(request)) {
        this.release(request);
        isHelloStale = true;
      } else {
        this.ledger.abandon(request);
        request.settle(error);
      }
    }
    if (isHelloStale && this.isConnected) this.disconnect(true);
  }

  /** `isOrderly` says that the owner carried out nothing that it did not answer. */
  disconnect(isOrderly: boolean, refusal?: SpindleError): void {
    const { ledger } = this;
    const unanswered = this.sent.filter((entry) => entry !== undefined).sort((a, b) => a.serial - b.serial);
    const inDoubt = isOrderly ? [] : unanswered.filter(({ isRollback }) => !isRollback);
    const lastWrite = inDoubt.findLast(({ request }) => ledger.commits(request))?.serial ?? 0;
    this.frames?.wire.destroy();
    this.frames = undefined;
    this.sent = [];
    this.sentCount = 0;
    if (this.isWelcome) {
      ledger.lose();
      this.listener.lostOwner();
    }
    this.isWelcome = false;
    for (const { request } of inDoubt) ledger.spoil(request);
    const again: Waiting[] = [];
    for (const { request, serial, isRollback } of unanswered) {
      if (isRelease(request)) this.release(request);
      // Taken anew, the snapshot could show a write that came after it. Left out, it is lost.
      else if (serial < lastWrite && isLastingPin(request)) request.settle();
      else if ((isOrderly || isRollback || !ledger.doubt(request)) && !ledger.intercept(request))
        again.push({ request, since: this.ticks });
    }
    this.waiting = [...again, ...this.waiting];
    this.listener.disconnected(refusal);
  }

  /** What is not reclaimed is free, whether or not the last owner got that far. */
  private release(request: Incoming): void {
    request.settle(this.ledger.letGo(request) || request.op === Op.unpin ? undefined : lockLost());
  }

  private takeWaiting(goes: (entry: Waiting) => boolean): Incoming[] {
    const taken: Incoming[] = [];
    this.waiting = this.waiting.filter((entry) => !(goes(entry) && taken.push(entry.request)));
    return taken;
  }

  private send(request: Incoming): void {
    const frames = this.frames as FrameWriter;
    const isWithdrawn = request.interrupted || !request.claim();
    if (isWithdrawn && !isEnding(request.op)) {
      request.outbox.sendSkipped(request.id);
      return;
    }
    if (this.ledger.intercept(request)) return;
    this.sentCount++;
    this.sent[request.id] = { request, serial: ++this.lastSerial, isRollback: isWithdrawn, isCancelled: isWithdrawn };
    const at = frames.begin(FrameType.request);
    const start = frames.out.length;
    request.copyTo(frames.out);
    if (isWithdrawn) frames.out.block.view.setUint8(start + OPERATION_AT, Op.abort);
    if (request.call !== undefined) frames.out.append(serialize(request.call));
    frames.end(at);
  }

  private handle(type: number, content: Slice): void {
    if (type === FrameType.result || type === FrameType.value) {
      this.deliver(type, content);
    } else if (type === FrameType.commit) {
      this.ledger.commit = content.block.view.getFloat64(content.start, true);
    } else if (type === FrameType.welcome) {
      const welcome: Welcome = deserialize(bytesOf(content));
      this.ledger.welcomed(welcome);
      this.isWelcome = true;
      for (const { request } of this.waiting.splice(0)) this.send(request);
      this.listener.welcomed(welcome);
    } else if (type === FrameType.goodbye) {
      this.disconnect(true);
    } else if (type === FrameType.refusal) {
      this.disconnect(false, reviveError(JSON.parse(content.toString())));
    } else if (type !== FrameType.ping) {
      throw new RangeError(`There is no frame of type ${type}`);
    }
  }

  private deliver(type: number, content: Slice): void {
    const { block, start } = content;
    const id = block.view.getInt32(start + ID_AT, true);
    const { request, isRollback } = this.sent[id] as Sent;
    const value =
      type === FrameType.value ? deserialize(Buffer.from(bytesOf(content, RESULT_HEADER_BYTES))) : undefined;
    const succeeded = !isRollback && block.view.getUint8(start + RESULT_KIND_AT) === ResultKind.bytes;
    this.sent[id] = undefined;
    this.sentCount--;
    this.ledger.answered(request, type === FrameType.value ? { value } : succeeded ? content : undefined);
    if (isRollback) request.outbox.sendSkipped(id);
    else if (type === FrameType.value) request.outbox.sendValue(id, value);
    else request.outbox.forward(content);
  }
}
