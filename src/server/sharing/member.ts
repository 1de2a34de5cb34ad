import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';
import { setTimeout as pause } from 'node:timers/promises';
import { hasCode, invalid, SpindleError, toSpindleError } from '../../common/errors.js';
import { bestEffort, ignore } from '../../common/ignore.js';
import { DEFAULT_TUNING } from '../../engine/open.js';
import { DATA_FILE } from '../../engine/storage/files.js';
import { connectToOwner, type Seat, takeSeat } from '../../lock/index.js';
import { News } from '../../protocol/messages.js';
import type { OpenInput } from '../../protocol/operations.js';
import type { Home } from '../home.js';
import type { Incoming } from '../incoming.js';
import { answer } from '../scopes.js';
import type { Welcome } from './frames.js';
import { Loopback } from './loopback.js';
import { Relay, type RelayListener } from './relay.js';
import { Service } from './service.js';

/** What a member needs of its pool thread. */
export interface Host {
  openHome(environment: number, input: OpenInput): Home;
  closeHome(environment: number): void;
  /** Runs a request of a client's. */
  execute(request: Incoming): void;
  /** Makes the thread's loop go round. With `nudge`, some request may have been withdrawn. */
  stir(nudge: boolean): void;
  forgetMember(environment: number): void;
}

const RETRY_MS = 15;
/** A read-only member lets the others try first. After an opening has failed, anyone waits longer. */
const READER_DELAY_MS = 150;
const FAILURE_DELAY_MS = 1000;
/** The next owner has to replay the log while all the others wait, so that is kept shorter than usual. */
const SHARED_TUNING = { ...DEFAULT_TUNING, replayShare: 0.3 };
const PING_MS = 1000;
/** How long requests wait for an owner, or for one that says nothing. */
const PATIENCE_MS = 30_000;

/**
 * One calling thread's share in a store. It finds the owner, or becomes it, and does so again whenever the owner goes.
 * Even then its requests pass through the relay and the service, so that there is one way for all.
 */
export class Member implements RelayListener {
  private readonly relay = new Relay(this);
  private readonly news: Int32Array;
  private readonly timer = setInterval(() => this.watch(), PING_MS);
  private readonly startedAt = performance.now();
  /** Set while it is the owner. */
  private seat: Seat | undefined;
  private service: Service | undefined;
  private loopback: Loopback | undefined;
  private seeking: Promise<void> | undefined;
  private mayOwnAt = 0;
  private wasServed = false;
  private closing: Incoming | undefined;
  private isOver = false;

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
    if (nudged) this.relay.tendWithdrawals(false);
    if (this.closing !== undefined && this.relay.outstanding === 0 && !this.isOver)
      void this.leave(this.closing, undefined);
    const wrote = this.relay.flush();
    return this.loopback?.carryRequests() || wrote;
  }

  sendResults(): boolean {
    const wrote = this.service?.flush() ?? false;
    return this.loopback?.carryResults() || wrote;
  }

  welcomed({ pageSize }: Welcome): void {
    const { opening } = this;
    const wanted = this.input.options.pageSize;
    this.wasServed = true;
    this.opening = undefined;
    if (opening === undefined) return;
    if ((wanted ?? pageSize) === pageSize) answer(opening, { pageSize });
    else void this.leave(opening, invalid(`The store's pageSize is ${pageSize}, not ${wanted}. Leave the option out`));
  }

  disconnected(refusal: SpindleError | undefined): void {
    if (this.wasServed) Atomics.add(this.news, News.owners, 1);
    this.wasServed = false;
    if (this.input.options.readOnly) this.mayOwnAt = performance.now() + READER_DELAY_MS;
    if (refusal !== undefined) this.fail(refusal);
    this.seek(refusal === undefined ? 0 : FAILURE_DELAY_MS);
    this.host.stir(false);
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
    const who = { claim: ticket?.name, pid: process.pid, thread, readOnly: options.readOnly };
    const socket = this.service === undefined ? await connectToOwner(directory as string) : undefined;
    if (socket !== undefined) {
      const wire = {
        write: (bytes: Buffer) => void socket.write(bytes),
        end: () => void socket.end(),
        destroy: () => void socket.destroy(),
      };
      const receive = this.relay.connect(wire, who);
      socket.on('data', (chunk) => {
        receive(chunk);
        this.host.stir(false);
      });
      socket.on('error', ignore).on('close', () => receive(undefined));
      return;
    }
    const service = this.service ?? (performance.now() >= this.mayOwnAt ? await this.tryToOwn() : undefined);
    if (service === undefined) return;
    this.loopback = new Loopback(service, (wire) => this.relay.connect(wire, who));
  }

  private async tryToOwn(): Promise<Service | undefined> {
    const { host, environment, input } = this;
    const directory = input.directory as string;
    this.seat = await takeSeat(directory, input.ticket);
    if (this.seat === undefined) return undefined;
    try {
      // A store that has gone from under its users is not made anew.
      const options =
        this.opening === undefined ? { ...input.options, create: false, pageSize: undefined } : input.options;
      this.service = new Service(
        host,
        environment,
        host.openHome(environment, { ...input, options: { ...options, tuning: SHARED_TUNING } }),
        () => this.makeWay(),
      );
      this.service.home.hasHelpers = false;
      await this.service.start(input.ticket, join(directory, DATA_FILE));
    } catch (error) {
      await this.resign().catch(ignore);
      throw error;
    }
    if (!input.options.readOnly) {
      Atomics.store(this.news, News.isOwner, 1);
      Atomics.notify(this.news, News.isOwner);
    }
    return this.service;
  }

  /** The calling thread has heard that this is the owner, and is about to bring in its other threads. */
  private adopt(request: Incoming): void {
    const home = this.isOver ? undefined : this.service?.home;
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

  /** Sends every client on, and closes the store. The lock goes back, unless the calling thread is about to drop it. */
  private async resign(): Promise<void> {
    const { service, seat, host, environment } = this;
    this.service = undefined;
    this.seat = undefined;
    try {
      await service?.dismiss(undefined, () => host.closeHome(environment));
    } finally {
      if (!this.isOver) seat?.leave();
    }
  }

  /** A process that ends tells its clients which of their writes it has not made. */
  private async prepareForExit(request: Incoming): Promise<void> {
    const { service, relay } = this;
    request.keep();
    await service?.dismiss(this.loopback?.peer, () => bestEffort(() => service.home.writer.committer.drain()));
    if (relay.isServed || relay.outstanding > 0) relay.submit(request);
    else request.settle();
    this.host.stir(false);
  }

  private fail(error: SpindleError): void {
    const { opening } = this;
    this.opening = undefined;
    if (opening === undefined) this.relay.giveUp(Number.POSITIVE_INFINITY, error);
    else void this.leave(opening, error);
  }

  private watch(): void {
    const { relay } = this;
    const overdue = performance.now() - PATIENCE_MS;
    const expectsWord = relay.isConnected && this.service === undefined && (relay.outstanding > 0 || !relay.isServed);
    if (expectsWord && relay.heardAt < overdue) relay.disconnect(false);
    else if (expectsWord) relay.ping();
    if (!relay.isServed) {
      const message = `No owner of ${this.input.directory} has answered for ${PATIENCE_MS} ms. The process that holds it may be stopped, or may not share it`;
      const error = new SpindleError('SPINDLE_LOCKED', message);
      relay.giveUp(overdue, error);
      if (this.opening !== undefined && this.startedAt < overdue) this.fail(error);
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
    await this.resign().catch((cause) => {
      failure ??= toSpindleError(cause);
    });
    this.host.forgetMember(this.environment);
    request.settle(failure);
  }
}
