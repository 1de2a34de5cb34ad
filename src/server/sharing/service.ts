import { randomUUID, timingSafeEqual } from 'node:crypto';
import type { Socket } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';
import { Level } from '../../common/durability.js';
import { notEncrypted, passwordNeeded, wrongPassword } from '../../common/errors.js';
import { ignore } from '../../common/ignore.js';
import { discardAllStaged, hasLeftovers } from '../../engine/methods/staging.js';
import { ownJob } from '../../engine/txn/job.js';
import { ServiceSocket, sweepClaim, type Ticket } from '../../lock/index.js';
import { Client } from '../client.js';
import type { Home } from '../home.js';
import type { Incoming } from '../incoming.js';
import { proofOf } from '../passwords.js';
import type { Hello, Wire } from './frames.js';
import { Gathering } from './gathering.js';
import type { Host } from './ownership.js';
import { Peer } from './peer.js';
import { restoreHoldings, resume } from './resume.js';

const HELLO_TIMEOUT_MS = 10_000;
/** A client that has this much unread is not listened to until it has caught up. */
const MAX_UNREAD_BYTES = 2 ** 23;
/** How long a closing owner waits for its last words to be taken. */
const LINGER_MS = 1000;

/** The owner's side of a shared store: it takes connections, and runs their requests on the writer's thread. */
export class Service {
  /** The last commit that it found in the store. */
  readonly firstCommit: number;
  private readonly id = randomUUID();
  private readonly peers = new Set<Peer>();
  private readonly sockets = new Set<Socket>();
  private socket: ServiceSocket | undefined;
  private lastSerial = 0;
  private readonly gathering = new Gathering();
  private ticket: Ticket | undefined;
  private isLeaving = false;

  /** `onWriter` is for a read-only owner, which has to make way. */
  constructor(
    private readonly host: Host,
    readonly environment: number,
    readonly home: Home,
    private readonly onWriter: () => void,
  ) {
    this.firstCommit = home.writer.history.published.commit;
    home.locks.beforeGrant = () => this.gathering.beforeGrant();
  }

  /** Without a ticket it serves its own thread alone. */
  async start(ticket: Ticket | undefined, dataFile: string): Promise<void> {
    this.ticket = ticket;
    await this.gathering.start(ticket);
    this.socket = ticket && (await ServiceSocket.open(ticket, dataFile, (socket) => this.accept(socket)));
  }

  execute(request: Incoming): void {
    this.host.execute(request);
  }

  /** Has the writer look at what waits, some of which may have been withdrawn. */
  nudge(): void {
    this.host.stir(true);
  }

  connect(wire: Wire): Peer {
    const peer = new Peer(this, wire);
    this.peers.add(peer);
    return peer;
  }

  greet(peer: Peer, hello: Hello): void {
    this.checkProof(hello.proof);
    const client = new Client(++this.lastSerial, hello.pid, hello.thread);
    const { claim } = hello;
    // What it sent before it gave up on us has been reported as in doubt, and must not run after what it sends now.
    for (const earlier of this.peers) if (claim !== undefined && earlier.claim === claim) earlier.close();
    peer.client = client;
    peer.claim = claim;
    if (this.home.writer.disk?.readOnly && !hello.readOnly) {
      this.home.later(this.onWriter);
      return;
    }
    this.home.clients.add(client);
    const lost = restoreHoldings(this, peer, client, hello, this.gathering.vouchesFor(claim));
    const { pageSize } = this.home.writer.store.pager;
    const admit = (): void =>
      this.gathering.admit(claim, () => {
        peer.welcome({ pageSize, owner: this.id, firstCommit: this.firstCommit, ...lost });
        this.host.stir(false);
      });
    resume(this, client, hello).then(admit, admit);
  }

  /** Frees what a client that has gone was holding. */
  forget(peer: Peer): void {
    const { client, claim } = peer;
    const { ticket } = this;
    const { writer, clients, closed } = this.home;
    this.peers.delete(peer);
    if (client === undefined || !clients.delete(client) || closed) return;
    writer.transactions.abortWhere((id) => client.owns(id));
    // One that has been sent on keeps its locks, which an exit handler of ours must not be given.
    if (this.isLeaving) return;
    // The next holder of its locks must see the last writes that it made under them.
    client.isGone = true;
    writer.committer.join({ settle: () => this.home.later(() => client.leave()) }, Level.none);
    if (ticket && claim) void sweepClaim(ticket.directory, claim);
    if (!hasLeftovers(writer)) return;
    writer.write(ownJob(Level.none, HELLO_TIMEOUT_MS, ignore), (draft) =>
      discardAllStaged(writer.store.cursor, draft, (id) => client.owns(id)),
    );
  }

  /** Writes out the results so far, and says whether there were any. */
  flush(): boolean {
    let wrote = false;
    for (const peer of this.peers) wrote = peer.flush() || wrote;
    return wrote;
  }

  /**
   * Stops serving all but `kept`. `settle` must answer every request that has begun, so that each client can take the
   * rest to the next owner.
   */
  async dismiss(kept: Peer | undefined, settle: () => void): Promise<void> {
    const leaving = [...this.peers].filter((peer) => peer !== kept);
    this.isLeaving = true;
    this.socket?.close();
    this.socket = undefined;
    for (const peer of leaving) peer.dismiss();
    try {
      settle();
    } finally {
      for (const peer of leaving) peer.sayGoodbye();
      this.gathering.end();
      await Promise.all([...this.sockets].map(linger));
    }
  }

  private checkProof(proof: Uint8Array | undefined): void {
    const { store, disk } = this.home.writer;
    const path = disk?.dataFile.path as string;
    const wanted = store.memory.key && proofOf(store.memory.key);
    if (wanted === undefined && proof === undefined) return;
    if (wanted === undefined || proof === undefined) throw proof ? notEncrypted(path) : passwordNeeded(path);
    if (proof.length !== wanted.length || !timingSafeEqual(proof, wanted)) throw wrongPassword(path);
  }

  private accept(socket: Socket): void {
    const isFull = (): boolean => socket.writableLength > MAX_UNREAD_BYTES;
    const peer = this.connect({
      isFull,
      write(bytes) {
        if (!socket.write(bytes) && isFull()) socket.pause();
      },
      end: () => void linger(socket.end()),
      destroy: () => void socket.destroy(),
    });
    const timer = setTimeout(() => peer.client ?? socket.destroy(), HELLO_TIMEOUT_MS);
    this.sockets.add(socket);
    socket.on('data', (chunk) => {
      peer.receive(chunk);
      this.host.stir(false);
    });
    socket.on('drain', () => {
      socket.resume();
      peer.receive();
      this.host.stir(false);
    });
    socket.on('error', ignore);
    socket.on('close', () => {
      clearTimeout(timer);
      this.sockets.delete(socket);
      peer.close();
    });
  }
}

/** Resolves when a socket that has been ended has handed over all its bytes, or has been given up. */
function linger(socket: Socket): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      socket.destroy();
      resolve();
    };
    const timer = setTimeout(finish, LINGER_MS);
    // Hanging up with input unread resets the connection, and the other side may then lose our last words.
    socket.resume().once('close', finish);
    if (socket.destroyed) finish();
  });
}
