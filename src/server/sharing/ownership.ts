import { join } from 'node:path';
import { bestEffort, ignore } from '../../common/ignore.js';
import { DEFAULT_TUNING, type StoreOptions } from '../../engine/open.js';
import { DATA_FILE } from '../../engine/storage/files.js';
import { type Seat, takeSeat } from '../../lock/index.js';
import type { OpenInput } from '../../protocol/operations.js';
import type { Home } from '../home.js';
import type { Incoming } from '../incoming.js';
import type { Peer } from './peer.js';
import { Service } from './service.js';

/** What a member needs of its pool thread. */
export interface Host {
  openHome(environment: number, input: OpenInput): Promise<Home>;
  closeHome(environment: number): void;
  /** Runs a request of a client's. */
  execute(request: Incoming): void;
  /** Makes the thread's loop go round. With `nudge`, some request may have been withdrawn. */
  stir(nudge: boolean): void;
  forgetMember(environment: number): void;
}

/** The next owner has to replay the log while all the others wait, so that is kept shorter than usual. */
const SHARED_TUNING = { ...DEFAULT_TUNING, replayShare: 0.225 };

/** A member's time as the owner: it has the directory's lock, the engine and the service. */
export class Ownership {
  private constructor(
    private readonly host: Host,
    private readonly seat: Seat,
    readonly service: Service,
  ) {}

  /** Gives nothing while another sharer has the lock. `options` runs under it. `onWriter` is for a read-only owner, which has to make way. */
  static async take(
    host: Host,
    environment: number,
    input: OpenInput,
    options: () => Promise<StoreOptions>,
    onWriter: () => void,
  ): Promise<Ownership | undefined> {
    const directory = input.directory as string;
    const seat = await takeSeat(directory, input.ticket);
    if (seat === undefined) return undefined;
    let ownership: Ownership | undefined;
    try {
      const tuned = { ...(await options()), tuning: SHARED_TUNING };
      const home = await host.openHome(environment, { ...input, options: tuned });
      home.hasHelpers = false;
      ownership = new Ownership(host, seat, new Service(host, environment, home, onWriter));
      await ownership.service.start(input.ticket, join(directory, DATA_FILE));
      return ownership;
    } catch (error) {
      if (ownership === undefined) bestEffort(() => seat.leave());
      else await ownership.resign().catch(ignore);
      throw error;
    }
  }

  /** For a process that is ending: tells the other clients which of their writes it has not made, and serves only `own`. */
  dismissOthers(own: Peer | undefined): Promise<void> {
    const { service } = this;
    const { writer, jobs } = service.home;
    return service.dismiss(own, () => {
      bestEffort(() => writer.committer.drain());
      jobs.dismiss(own?.client);
    });
  }

  /** Sends every client on, closes the store and gives back the lock, without the help of a calling thread that may be busy. */
  resign(): Promise<void> {
    const { host, seat, service } = this;
    const farewell = service.dismiss(undefined, () => host.closeHome(service.environment));
    // If this fails, the lock goes with the claim.
    bestEffort(() => seat.leave());
    return farewell;
  }
}
