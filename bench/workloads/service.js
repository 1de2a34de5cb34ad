/** An HTTP service on loopback, with a trivial route and one that scans and writes. service-client.js calls both. */

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { keyOf, valueWriter } from '../records.js';
import { checkInserted, newId, rangeReader } from './growing.js';

const SCAN_RECORDS = 5000;
const WRITE_RECORDS = 100;

export async function serve(store, data) {
  const readRange = rangeReader(store, data);
  const scanAndWrite = async () => {
    await readRange(data.nextId(), SCAN_RECORDS);
    const ids = Array.from({ length: WRITE_RECORDS }, () => newId(data));
    const values = ids.map((id) => valueWriter()(id, 0));
    await store.putMany(ids.map(keyOf), values);
  };
  // A wrong result is an unhandled rejection, which ends the job.
  const server = createServer(async (request, response) => {
    if (request.url === '/busy') await scanAndWrite();
    response.end(request.url);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const client = fork(new URL('./service-client.js', import.meta.url), [String(server.address().port)]);
  const ended = once(client, 'exit');
  const work = async (durationMs) => {
    client.send(durationMs);
    const failed = ended.then(() => Promise.reject(new Error('The HTTP client has ended')));
    return (await Promise.race([once(client, 'message'), failed]))[0];
  };
  const check = async () => {
    client.disconnect();
    await ended;
    await once(server.close(), 'close');
    checkInserted(store, data);
  };
  return { work, check };
}
