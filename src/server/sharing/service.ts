import type { Socket } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';
import { Level } from '../../common/durability.js';
import { ignore } from '../../common/ignore.js';
import { discardAllStaged, hasLeftovers } from '../../engine/methods/staging.js';
import { ownJob } from '../../engine/txn/job.js';
import { livingSharers, ServiceSocket, type Ticket } from '../../lock/index.js';
import { Client } from '../client.js';
import type { Home } from '../home.js';
import type { Incoming } from '../incoming.js';
import type { Hello, Wire } from './frames.js';
import type { Host } from './member.js';
import { Peer } from './peer.js';
import { resume } from './resume.js';

/** How long a new owner waits for the other sharers to bring back their locks, before it serves anyone. */
const GATHER_MS = 800;
const HELLO_TIMEOUT_MS = 10_000;
/** A client that has this much unread is not listened to until it has caught up. */
const MAX_UNREAD_BYTES = 2 ** 23;
/** How long a closing owner waits for its last words to be taken. */
const LINGER_MS = 1000;

/** The owner's side of a shared store: it takes connections, and runs their requests on the writer's thread. */
export class Service {
  private readonly peers = new Set<Peer>();
  private readonly sockets = new Set<Socket>();
  private socket: ServiceSocket | undefined;
  private lastSerial = 0;
  /** The claims of the sharers that have said hello, and those that are expected to. */
  private readonly arrived = new Set<string | undefined>();
  private expected: string[] | undefined;
  private gatherTimer: NodeJS.Timeout | undefined;
  /** Those who wait to be welcomed. Undefined once the gathering is over. */
  private lobby: Peer[] | undefined = [];

  /** `onWriter` is for a read-only owner, which has to make way. */
  constructor(
    private readonly host: Host,
    readonly environment: number,
    readonly home: Home,
    private readonly onWriter: () => void,
  ) {}

  /** Without a ticket it serves its own thread alone. */
  async start(ticket: Ticket | undefined, dataFile: string): Promise<void> {
    this.socket = ticket && (await ServiceSocket.open(ticket, dataFile, (socket) => this.accept(socket)));
    this.gatherTimer = setTimeout(() => this.openDoors(), GATHER_MS);
    this.expected = ticket === undefined ? [] : await livingSharers(ticket);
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
    const client = new Client(++this.lastSerial, hello.pid, hello.thread);
    peer.client = client;
    if (this.home.writer.disk?.readOnly && !hello.readOnly) {
      this.home.later(this.onWriter);
      return;
    }
    this.home.clients.add(client);
    const admit = (): void => {
      this.arrived.add(hello.claim);
      if (this.lobby === undefined) peer.welcome();
      else this.lobby.push(peer);
      if (this.expected?.every((claim) => this.arrived.has(claim))) this.openDoors();
      this.host.stir(false);
    };
    resume(this, peer, client, hello).then(admit, admit);
  }

  /** Frees what a client that has gone was holding. */
  forget(peer: Peer): void {
    const { client } = peer;
    const { writer, clients, closed } = this.home;
    this.peers.delete(peer);
    if (client === undefined || !clients.delete(client) || closed) return;
    writer.transactions.abortWhere((id) => client.owns(id));
    client.leave();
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
    this.socket?.close();
    this.socket = undefined;
    for (const peer of leaving) peer.dismiss();
    try {
      settle();
    } finally {
      for (const peer of leaving) peer.sayGoodbye();
      this.openDoors();
      await Promise.all([...this.sockets].map(linger));
    }
  }

  private openDoors(): void {
    clearTimeout(this.gatherTimer);
    for (const peer of this.lobby ?? []) peer.welcome();
    this.lobby = undefined;
    this.host.stir(false);
  }

  private accept(socket: Socket): void {
    const peer = this.connect({
      write(bytes) {
        if (!socket.write(bytes) && socket.writableLength > MAX_UNREAD_BYTES) socket.pause();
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
    socket.on('drain', () => socket.resume());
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
