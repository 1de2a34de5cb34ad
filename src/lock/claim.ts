/** The calling thread's half of the lock: it owns the listening socket. Nothing here waits for the event loop. */

import { closeSync, mkdirSync, rmdirSync, unlinkSync, writeFileSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { ioError } from '../common/errors.js';
import { bestEffort } from '../common/ignore.js';
import { takeGuard } from './bsd-guard.js';
import { claimDirectory, claimName, markName, OWNER_DIRECTORY, pipeName, serviceName, USES_PIPE } from './names.js';
import { type Alias, pinDirectory, socketPath } from './paths.js';

/** What another thread needs to finish taking the lock. Plain data. */
export interface Ticket {
  readonly directory: string;
  /** The name of the claim's socket. */
  readonly name: string;
  /** False only on Windows, when another claim has the pipe. */
  readonly listening: boolean;
}

/** A bid for a directory's lock. It is the lock once `acquire(ticket)` has resolved, and until `release()`. */
export class Claim {
  readonly #directory: string;
  readonly #name: string;
  readonly #server: Server;
  #pin: Alias | undefined;
  #guard: number | undefined;
  #released = false;

  private constructor(directory: string, shared: boolean) {
    this.#name = claimName(shared);
    this.#directory = directory;
    this.#server = createServer({ pauseOnConnect: true }, (connection) => connection.destroy());
    // A failure to listen is seen at once in `listening`, and a failure to accept leaves the lock held.
    this.#server.on('error', () => {});
    this.#server.unref();
  }

  /** Makes a claim on `directory`, which must exist and be a real path. Release it whether or not it wins. */
  static stake(directory: string, shared = false): Claim {
    const claim = new Claim(directory, shared);
    try {
      if (USES_PIPE) claim.#listen(pipeName(directory));
      else claim.#makeSocket();
      return claim;
    } catch (error) {
      claim.release();
      throw ioError(`lock ${directory}`, error);
    }
  }

  get ticket(): Ticket {
    return { directory: this.#directory, name: this.#name, listening: this.#server.listening };
  }

  /** Gives up the claim, and the lock if it won. Never throws, and may be called again or from an exit handler. */
  release(): void {
    if (this.#released) return;
    this.#released = true;
    if (!USES_PIPE) this.#removeFiles();
    bestEffort(() => this.#server.close());
    const guard = this.#guard;
    if (guard !== undefined) bestEffort(() => closeSync(guard));
    this.#pin?.close();
  }

  #makeSocket(): void {
    const home = claimDirectory(this.#name);
    const socket = join(home, this.#name);
    this.#pin = pinDirectory(this.#directory);
    mkdirSync(join(this.#directory, home));
    this.#guard = takeGuard(join(this.#directory, home));

    const alias = socketPath(this.#pin?.path ?? this.#directory, socket);
    try {
      this.#listen(alias.path);
    } finally {
      alias.close();
    }
    if (this.#server.listening) return;

    // Node gives the reason only on a later tick. A plain file in the same place fails for most of the same ones.
    writeFileSync(join(this.#directory, socket), '', { flag: 'wx' });
    throw new Error('a Unix socket cannot be made there. Keep the store on a local file system that supports them');
  }

  #listen(path: string): void {
    // Without `exclusive`, a cluster worker would ask its primary to bind, later and in the wrong process.
    this.#server.listen({ path, exclusive: true });
  }

  #removeFiles(): void {
    const directory = this.#pin?.path ?? this.#directory;
    bestEffort(() => unlinkSync(join(directory, OWNER_DIRECTORY, serviceName(this.#name))));
    bestEffort(() => unlinkSync(join(directory, markName(this.#name))));
    // In the order that the socket travels, so that a rename under way on another thread cannot carry it past us.
    // Another owner's `lock` is safe: its socket has another name, and `rmdir` takes only an empty directory.
    for (const home of [claimDirectory(this.#name), OWNER_DIRECTORY]) {
      bestEffort(() => unlinkSync(join(directory, home, this.#name)));
      bestEffort(() => rmdirSync(join(directory, home)));
    }
  }
}
