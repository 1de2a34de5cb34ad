import { ignore } from '../../common/ignore.js';
import type { Wire } from './frames.js';
import type { Peer } from './peer.js';
import type { Service } from './service.js';

/** Joins an owner to its own service. Bytes wait here for the thread's loop, so that neither side runs within the other. */
export class Loopback {
  readonly peer: Peer;
  private readonly requests: Buffer[] = [];
  private readonly results: Buffer[] = [];
  private readonly receive: (chunk: Buffer) => void;

  /** `connect` gives the client's way to receive. */
  constructor(service: Service, connect: (wire: Wire) => (chunk: Buffer) => void) {
    this.peer = service.connect({ write: (bytes) => void this.results.push(bytes), end: ignore, destroy: ignore });
    this.receive = connect({
      write: (bytes) => void this.requests.push(bytes),
      end: ignore,
      destroy: () => this.peer.close(),
    });
  }

  /** Says whether there were any, as the next does. */
  carryRequests(): boolean {
    return carry(this.requests, (chunk) => this.peer.receive(chunk));
  }

  carryResults(): boolean {
    return carry(this.results, this.receive);
  }
}

function carry(chunks: Buffer[], receive: (chunk: Buffer) => void): boolean {
  if (chunks.length === 0) return false;
  for (const chunk of chunks.splice(0)) receive(chunk);
  return true;
}
