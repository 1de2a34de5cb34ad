import { performance } from 'node:perf_hooks';
import { deserialize, serialize } from 'node:v8';
import type { Slice } from '../../common/bytes.js';
import { reviveError, type SpindleError } from '../../common/errors.js';
import { ID_AT, RESULT_HEADER_BYTES, RESULT_KIND_AT, ResultKind } from '../../protocol/messages.js';
import { Op } from '../../protocol/operations.js';
import type { Incoming } from '../incoming.js';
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
import { Ledger } from './ledger.js';

interface Sent {
  readonly request: Incoming;
  readonly serial: number;
  isCancelled: boolean;
}

export interface RelayListener {
  welcomed(welcome: Welcome): void;
  /** The connection has ended: with the owner's refusal, or for any other reason. */
  disconnected(refusal: SpindleError | undefined): void;
}

/** A client's side of a shared store: takes the calling thread's requests to whoever owns it, in order. */
export class Relay {
  /** When the owner was last heard from, or else first spoken to, on the clock of `performance.now`. */
  heardAt = 0;
  private readonly ledger = new Ledger();
  private frames: FrameWriter | undefined;
  private isWelcome = false;
  /** By id. */
  private sent: (Sent | undefined)[] = [];
  private sentCount = 0;
  private lastSerial = 0;
  /** For the next owner, each with since when. */
  private waiting: { request: Incoming; since: number }[] = [];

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
  connect(wire: Wire, who: Omit<Hello, keyof Ledger['held']>): (chunk: Buffer | undefined) => void {
    const frames = new FrameWriter(wire);
    const reader = new FrameReader((type, content) => this.frames === frames && this.handle(type, content));
    const version = Buffer.alloc(4);
    version.writeUInt32LE(PROTOCOL_VERSION);
    this.frames = frames;
    this.heardAt = performance.now();
    frames.send(FrameType.hello, MAGIC, version, serialize({ ...who, ...this.ledger.held }));
    return (chunk) => {
      if (this.frames !== frames) return;
      this.heardAt = performance.now();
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
    else this.waiting.push({ request, since: performance.now() });
  }

  /** Says whether there was anything to write. */
  flush(): boolean {
    return this.frames?.flush() ?? false;
  }

  ping(): void {
    this.frames?.send(FrameType.ping);
  }

  /** Passes on the withdrawals of the calling thread, or with `all` withdraws every request that has not begun. */
  tendWithdrawals(all: boolean): void {
    this.dropWaiting(
      ({ request }) => all || request.interrupted,
      (request) => request.outbox.sendSkipped(request.id),
    );
    for (const entry of this.sent) {
      if (entry === undefined || entry.isCancelled || !(all || entry.request.interrupted)) continue;
      const at = this.frames?.begin(FrameType.cancel) as number;
      this.frames?.out.u32(entry.request.id);
      this.frames?.end(at);
      entry.isCancelled = true;
    }
  }

  /** Fails the requests that have had no owner since before `time`. */
  giveUp(time: number, error: SpindleError): void {
    this.dropWaiting(
      ({ since }) => since <= time,
      (request) => {
        this.ledger.abandon(request);
        request.settle(error);
      },
    );
  }

  /** `isOrderly` says that the owner carried out nothing that it did not answer. */
  disconnect(isOrderly: boolean, refusal?: SpindleError): void {
    const { ledger } = this;
    const unanswered = this.sent
      .filter((entry) => entry !== undefined)
      .sort((a, b) => a.serial - b.serial)
      .map(({ request }) => request);
    this.frames?.wire.destroy();
    this.frames = undefined;
    this.sent = [];
    this.sentCount = 0;
    if (this.isWelcome) ledger.lose();
    this.isWelcome = false;
    if (!isOrderly) for (const request of unanswered) ledger.spoil(request);
    const since = performance.now();
    // A lock that was being released is not reclaimed, so it is free whether or not the last owner got that far.
    const again = unanswered.filter((request) => {
      if (request.op === Op.unlock) request.settle();
      else if (isOrderly || !ledger.doubt(request)) return !ledger.intercept(request);
      return false;
    });
    this.waiting = [...again.map((request) => ({ request, since })), ...this.waiting];
    this.listener.disconnected(refusal);
  }

  private dropWaiting(
    goes: (entry: { request: Incoming; since: number }) => boolean,
    settle: (request: Incoming) => void,
  ): void {
    if (this.waiting.length === 0) return;
    const { waiting } = this;
    this.waiting = [];
    for (const entry of waiting) {
      if (goes(entry)) settle(entry.request);
      else this.waiting.push(entry);
    }
  }

  private send(request: Incoming): void {
    const frames = this.frames as FrameWriter;
    if (request.interrupted || !request.claim()) {
      request.outbox.sendSkipped(request.id);
      return;
    }
    if (this.ledger.intercept(request)) return;
    if (this.sentCount++ === 0) this.heardAt = performance.now();
    this.sent[request.id] = { request, serial: ++this.lastSerial, isCancelled: false };
    const at = frames.begin(FrameType.request);
    request.copyTo(frames.out);
    if (request.call !== undefined) frames.out.append(serialize(request.call));
    frames.end(at);
  }

  private handle(type: number, content: Slice): void {
    if (type === FrameType.result || type === FrameType.value) {
      this.deliver(type, content);
    } else if (type === FrameType.welcome) {
      this.isWelcome = true;
      for (const { request } of this.waiting.splice(0)) this.send(request);
      this.listener.welcomed(deserialize(bytesOf(content)));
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
    const { request } = this.sent[id] as Sent;
    const value =
      type === FrameType.value ? deserialize(Buffer.from(bytesOf(content, RESULT_HEADER_BYTES))) : undefined;
    const succeeded = block.view.getUint8(start + RESULT_KIND_AT) === ResultKind.bytes;
    this.sent[id] = undefined;
    this.sentCount--;
    this.ledger.answered(request, type === FrameType.value ? { value } : succeeded ? content : undefined);
    if (type === FrameType.value) request.outbox.sendValue(id, value);
    else request.outbox.forward(content);
  }
}
