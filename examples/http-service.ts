/**
 * A key-value service over HTTP, on this machine only.
 *
 *     node dist/examples/http-service.js DIRECTORY [PORT]
 *
 *     PUT /records/KEY       stores the body       GET /records?prefix=P   lists keys, one JSON string a line
 *     GET /records/KEY       gives it back         POST /counters/NAME     adds one, and gives the count
 *     DELETE /records/KEY    removes it
 */

import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { open, SpindleError } from 'spindledb';

const MAX_BODY_BYTES = 2 ** 24;

const [directory, port = '8080'] = process.argv.slice(2);
if (directory === undefined) {
  console.error('Usage: node dist/examples/http-service.js DIRECTORY [PORT]');
  process.exit(2);
}

const env = await open(directory);
const records = await env.database<string, Uint8Array>('records', { keys: 'utf8', values: 'binary' });
const counters = await env.database<string, number>('counters');

async function readBody(request: IncomingMessage): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request) {
    bytes += chunk.length;
    if (bytes <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  return bytes <= MAX_BODY_BYTES ? Buffer.concat(chunks) : undefined;
}

/** One snapshot, however slowly the client reads. If the client leaves, the loop ends and lets go of it. */
async function* listKeys(prefix: string): AsyncGenerator<string> {
  for await (const keys of records.range({ prefix }).keys().batches()) {
    yield keys.map((key) => `${JSON.stringify(key)}\n`).join('');
  }
}

function increment(name: string): Promise<number> {
  return env.transaction(async (txn) => {
    const count = ((await counters.get(name, { txn })) ?? 0) + 1;
    await counters.put(name, count, { txn });
    return count;
  });
}

async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const url = new URL(request.url ?? '/', 'http://localhost');
  const [, collection, ...rest] = url.pathname.split('/');
  const key = decodeURIComponent(rest.join('/'));
  const reply = (status: number, body?: string | Uint8Array): void => void response.writeHead(status).end(body);
  // What clients stored is never served as a page.
  response.setHeader('content-type', 'application/octet-stream').setHeader('x-content-type-options', 'nosniff');

  switch (`${request.method} ${collection}`) {
    case 'GET records': {
      if (rest.length === 0) return pipeline(listKeys(url.searchParams.get('prefix') ?? ''), response);
      const value = await records.get(key);
      return reply(value === undefined ? 404 : 200, value);
    }
    case 'PUT records': {
      const body = await readBody(request);
      if (body === undefined) return reply(413);
      // Requests that arrive together share one sync of the disk.
      await records.put(key, body);
      return reply(204);
    }
    case 'DELETE records':
      return reply((await records.delete(key)) ? 204 : 404);
    case 'POST counters':
      return reply(200, String(await increment(key)));
    default:
      return reply(404);
  }
}

const server = createServer((request, response) => {
  handle(request, response).catch((error: Error) => {
    const isClients = error instanceof URIError || (error instanceof SpindleError && error.code === 'SPINDLE_LIMIT');
    if (response.headersSent) response.destroy();
    else response.writeHead(isClients ? 400 : 500).end(isClients ? error.message : undefined);
    if (!isClients) console.error(error);
  });
});
await once(server.listen(Number(port), '127.0.0.1'), 'listening');
console.log(`Listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.close(() => void env.close()));
