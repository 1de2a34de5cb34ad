import { performance } from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';
import { setTimeout as pause } from 'node:timers/promises';
import { environmentClosed, hasCode, invalid, SpindleError, toSpindleError } from '../../common/errors.js';
import { ignore } from '../../common/ignore.js';
import { OWNER_TIMEOUT_MS } from '../../common/limits.js';
import type { StoreOptions } from '../../engine/open.js';
import type { StoreKey } from '../../engine/storage/key-slot.js';
import { NodeStorage } from '../../engine/storage/node-storage.js';
import { clearMark, connectToOwner } from '../../lock/index.js';
import { News } from '../../protocol/messages.js';
import type { OpenInput } from '../../protocol/operations.js';
import type { Incoming } from '../incoming.js';
import { findKey, newKey, proofOf } from '../passwords.js';
import { answer } from '../scopes.js';
import type { Identity, Welcome } from './frames.js';
import { Loopback } from './loopback.js';
import { type Host, Ownership } from './ownership.js';
import { Relay, type RelayListener } from './relay.js';

const RETRY_MS = 15;
/** A read-only member lets the others try first. After an opening has failed, anyone waits longer. */
const READER_DELAY_MS = 150;
const FAILURE_DELAY_MS = 1000;
const TICK_MS = 1000;
const PATIENCE_TICKS = OWNER_TIMEOUT_MS / TICK_MS;

/**
 * One calling thread's share in a store. It finds the owner, or becomes it, and does so again whenever the owner goes.
 * Even then its requests pass through the relay and the service, so that there is one way for all.
 */
export class Member implements RelayListener {
  private readonly relay = new Relay(this);
  private readonly news: Int32Array;
  private readonly timer = setInterval(() => this.watch(), TICK_MS);
  private ticks = 0;
  private ownership: Ownership | undefined;
  private loopback: Loopback | undefined;
  private seeking: Promise<void> | undefined;
  private mayOwnAt = 0;
  private closing: Incoming | undefined;
  private isOver = false;
  /** Kept from the first time, since the password may change while the store is open. */
  private key: StoreKey | undefined;

  constructor(
    private readonly host: Host,
    private readonly environment: number,
    private readonly input: OpenInput,
    /** Until it has been answered. */
    private opening: Incoming | undefined,
  ) {
    this.news = new Int32Array(input.news as SharedArrayBuffer);
    this.seek();
  }

  submit(request: Incoming): void {
    const name = request.call?.name;
    if (name === 'adopt') {
      this.adopt(request);
    } else if (name === 'flush') {
      void this.prepareForExit(request);
    } else if (name === 'close') {
      request.claim();
      this.closing = request;
      this.relay.tendWithdrawals(true);
    } else {
      this.relay.submit(request);
    }
  }

  /** Comes before the writer is tended. Says whether it did anything. */
  sendRequests(nudged: boolean): boolean {
    if (nudged) this.relay.tendWithdrawals(this.closing !== undefined);
    if (this.opening?.interrupted) this.fail(new SpindleError('SPINDLE_ABORTED', 'The opening was aborted'));
    if (this.closing !== undefined && this.relay.outstanding === 0 && !this.isOver)
      void this.leave(this.closing, undefined);
    const wrote = this.relay.flush();
    return this.loopback?.carryRequests() || wrote;
  }

  sendResults(): boolean {
    const wrote = this.ownership?.service.flush() ?? false;
    return this.loopback?.carryResults() || wrote;
  }

  welcomed({ pageSize }: Welcome): void {
    const { opening } = this;
    const { ticket, options } = this.input;
    const wanted = options.pageSize;
    if (ticket !== undefined) clearMark(ticket);
    if (this.isExiting) void this.ownership?.dismissOthers(this.loopback?.peer);
    this.opening = undefined;
    if (opening === undefined) return;
    if ((wanted ?? pageSize) === pageSize) answer(opening, { pageSize });
    else void this.leave(opening, invalid(`The store's pageSize is ${pageSize}, not ${wanted}. Leave the option out`));
  }

  lostOwner(): void {
    Atomics.add(this.news, News.owners, 1);
  }

  disconnected(refusal: SpindleError | undefined): void {
    if (this.input.options.readOnly) this.mayOwnAt = performance.now() + READER_DELAY_MS;
    if (refusal !== undefined) this.fail(refusal);
    this.seek(refusal === undefined ? 0 : FAILURE_DELAY_MS);
    // Some of the requests that now wait again may have been withdrawn.
    this.host.stir(true);
  }

  private get isExiting(): boolean {
    return Atomics.load(this.news, News.isExiting) === 1;
  }

  private seek(delayMs = 0): void {
    const earlier = this.seeking;
    this.seeking = (async () => {
      await earlier;
      for (let pauseMs = delayMs; !this.relay.isConnected && !this.isOver; ) {
        if (pauseMs > 0) await this.rest(pauseMs);
        pauseMs = RETRY_MS;
        try {
          if (!this.isOver) await this.tryToJoin();
        } catch (error) {
          // Someone who does not share may have slipped in between two owners, and may soon be gone.
          if (this.opening !== undefined || !hasCode(error, 'SPINDLE_LOCKED')) this.fail(toSpindleError(error));
          pauseMs = hasCode(error, 'SPINDLE_LOCKED') ? READER_DELAY_MS : FAILURE_DELAY_MS;
        }
      }
      this.host.stir(false);
    })();
  }

  private async rest(durationMs: number): Promise<void> {
    for (let left = durationMs; left > 0 && !this.isOver; left -= RETRY_MS) await pause(RETRY_MS);
  }

  private async tryToJoin(): Promise<void> {
    const { directory, ticket, options, thread } = this.input;
    const who = (): Identity => {
      const proof = this.key && proofOf(this.key.key);
      return { claim: ticket?.name, pid: process.pid, thread, readOnly: options.readOnly, proof };
    };
    const hasKey = (await this.unlock(false)) !== undefined;
    const socket = this.ownership === undefined ? await connectToOwner(directory as string) : undefined;
    // The store may have been made since the look for its key.
    if (socket !== undefined && this.input.password !== undefined && !hasKey) return void socket.destroy();
    if (socket !== undefined) {
      const wire = {
        write: (bytes: Buffer) => void socket.write(bytes),
        end: () => void socket.end(),
        destroy: () => void socket.destroy(),
      };
      const receive = this.relay.connect(wire, who());
      socket.on('data', (chunk) => {
        receive(chunk);
        this.host.stir(false);
      });
      socket.on('error', ignore).on('close', () => receive(undefined));
      return;
    }
    if (this.ownership === undefined && this.mayOwn) await this.tryToOwn();
    if (this.ownership !== undefined)
      this.loopback = new Loopback(this.ownership.service, (wire) => this.relay.connect(wire, who()));
  }

  /** A new key is not kept, since the store that it is for may not come to be. */
  private async unlock(mayCreate: boolean): Promise<StoreKey | undefined> {
    const { directory, password } = this.input;
    if (password === undefined) return undefined;
    const storage = new NodeStorage(directory as string);
    this.key ??= await findKey(storage, password, false);
    return this.key ?? (mayCreate ? newKey(password) : undefined);
  }

  /** A process that is ending takes over only if it has to. */
  private get mayOwn(): boolean {
    if (this.isExiting && this.relay.outstanding === 0 && this.opening === undefined) return false;
    return !this.isOver && performance.now() >= this.mayOwnAt;
  }

  private async tryToOwn(): Promise<void> {
    const { host, environment, input } = this;
    // A store that has gone from under its users is not made anew.
    const options =
      this.opening === undefined ? { ...input.options, create: false, pageSize: undefined } : input.options;
    let key: StoreKey | undefined;
    const withKey = async (): Promise<StoreOptions> => {
      key = await this.unlock(options.create && !options.readOnly);
      return { ...options, key };
    };
    this.ownership = await Ownership.take(host, environment, input, withKey, () => this.makeWay());
    if (this.ownership !== undefined) this.key = key;
    if (this.ownership === undefined || options.readOnly) return;
    // Stored before `isExiting` is read, and the calling thread does the reverse, so one of the two sees to the goodbyes.
    Atomics.store(this.news, News.isOwner, 1);
    Atomics.notify(this.news, News.isOwner);
  }

  /** The calling thread has heard that this is the owner, and is about to bring in its other threads. */
  private adopt(request: Incoming): void {
    const home = this.isOver ? undefined : this.ownership?.service.home;
    if (home !== undefined) home.hasHelpers = true;
    answer(request, home?.writer.store.memory);
  }

  /** A client that writes has come to an owner that cannot. */
  private makeWay(): void {
    const earlier = this.seeking;
    this.seeking = (async () => {
      await earlier;
      await this.resign().catch(ignore);
      this.mayOwnAt = performance.now() + READER_DELAY_MS;
      this.host.stir(false);
    })();
  }

  private async resign(): Promise<void> {
    const { ownership } = this;
    this.ownership = undefined;
    await ownership?.resign();
  }

  private async prepareForExit(request: Incoming): Promise<void> {
    const { relay } = this;
    request.keep();
    await this.ownership?.dismissOthers(this.loopback?.peer);
    if (relay.isServed || relay.outstanding > 0) relay.submit(request);
    else request.settle();
    this.host.stir(false);
  }

  private fail(error: SpindleError): void {
    const { opening } = this;
    this.opening = undefined;
    if (opening === undefined) this.relay.giveUp(0, error);
    else void this.leave(opening, error);
  }

  private watch(): void {
    const { relay } = this;
    relay.tick();
    if (relay.isConnected && this.ownership === undefined && relay.silentTicks > PATIENCE_TICKS)
      relay.disconnect(false);
    if (!relay.isServed) {
      const message = `No owner of ${this.input.directory} has answered for ${OWNER_TIMEOUT_MS} ms. The process that holds it may be stopped, or may not share it`;
      const error = new SpindleError('SPINDLE_LOCKED', message);
      relay.giveUp(PATIENCE_TICKS, error);
      if (this.opening !== undefined && ++this.ticks >= PATIENCE_TICKS) this.fail(error);
    }
    this.host.stir(false);
  }

  /** Ends its share, and then settles `request`. */
  private async leave(request: Incoming, error: SpindleError | undefined): Promise<void> {
    let failure = error;
    this.isOver = true;
    clearInterval(this.timer);
    await this.seeking;
    if (this.relay.isConnected) this.relay.disconnect(true);
    this.relay.giveUp(0, environmentClosed());
    await this.resign().catch((cause) => {
      failure ??= toSpindleError(cause);
    });
    this.host.forgetMember(this.environment);
    request.settle(failure);
  }
}
