/** The entry point of every pool thread. */

import { requirePackage } from '../src/common/installation.js';
import { endpointOf } from '../src/protocol/endpoint.js';
import type { ThreadSetup } from '../src/protocol/messages.js';
import { Server } from '../src/server/server.js';

const { expose } = requirePackage<typeof import('comlink')>('comlink');

/**
 * The piscina task that sets the thread serving. It returns before the serving starts, because a task that is running
 * keeps the process alive, and an idle environment must not. A fault in the loop ends the thread.
 */
export default function serve(setup: ThreadSetup): void {
  const server = new Server(setup);
  expose(server.environments, endpointOf(setup.controlPort));
  setImmediate(() => {
    server.run().catch((error) => {
      process.nextTick(() => {
        throw error;
      });
    });
  });
}
