import type { MessagePort } from 'node:worker_threads';
import type { Endpoint } from 'comlink';

/** Node's ports are event targets, as comlink wants, though their types do not say so. */
export function endpointOf(port: MessagePort): Endpoint {
  return port as unknown as Endpoint;
}
