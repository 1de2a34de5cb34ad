import { setTimeout as pause } from 'node:timers/promises';
import { isLiving, livingSharers, markPassedOver, type Ticket, wasPassedOver } from '../../lock/index.js';

/** It waits this often for this long. Rounds are counted, so that an owner who is held up does not blame the others. */
const ROUNDS = 16;
const ROUND_MS = 50;

/** A new owner waits for the other sharers to bring back their locks, before it serves anyone. */
export class Gathering {
  private ticket: Ticket | undefined;
  /** The claims of the sharers who have yet to say hello. */
  private readonly absent = new Set<string>();
  /** Those who wait to be welcomed. Undefined once the gathering is over. */
  private lobby: (() => void)[] | undefined = [];
  private hasGranted = false;

  /** Comes before anyone can say hello. */
  async start(ticket: Ticket | undefined): Promise<void> {
    this.ticket = ticket;
    if (ticket === undefined) return;
    for (const claim of await livingSharers(ticket)) this.absent.add(claim);
    void this.wait(ticket);
  }

  /** Whether nobody else can have had the locks that this sharer brings. */
  vouchesFor(claim: string | undefined): boolean {
    const { ticket } = this;
    return !this.hasGranted && !(ticket && claim && wasPassedOver(ticket.directory, claim));
  }

  /** Calls `welcome` now, or when the gathering is over. */
  admit(claim: string | undefined, welcome: () => void): void {
    if (claim !== undefined) this.absent.delete(claim);
    if (this.lobby === undefined) welcome();
    else this.lobby.push(welcome);
    if (this.absent.size === 0) this.end();
  }

  /** Comes before a lock is granted. One who is still absent may be holding it, and may not wake until a later owner. */
  beforeGrant(): void {
    this.hasGranted = true;
    if (this.absent.size === 0) return;
    for (const claim of this.absent) markPassedOver((this.ticket as Ticket).directory, claim);
    this.absent.clear();
  }

  end(): void {
    const { lobby = [] } = this;
    this.lobby = undefined;
    for (const welcome of lobby) welcome();
  }

  private async wait({ directory, name: own }: Ticket): Promise<void> {
    const { absent } = this;
    for (let round = 0; round < ROUNDS && absent.size > 0; round++) {
      await pause(ROUND_MS);
      if (this.lobby === undefined) return;
      for (const claim of [...absent]) if (claim !== own && !(await isLiving(directory, claim))) absent.delete(claim);
    }
    this.end();
  }
}
