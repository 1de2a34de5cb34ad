/** Gives a client back what it had with the last owner, as far as that can be. What cannot fails when it is next used. */

import { ByteReader } from '../../common/byte-reader.js';
import { Block } from '../../common/bytes.js';
import { bestEffort } from '../../common/ignore.js';
import { namesByTree } from '../../engine/methods/databases.js';
import { SlotState } from '../../protocol/board.js';
import { ENVIRONMENT_AT, OPERATION_AT, REQUEST_HEADER_BYTES } from '../../protocol/messages.js';
import { type Call, Op } from '../../protocol/operations.js';
import type { Client } from '../client.js';
import { Incoming } from '../incoming.js';
import { Results } from '../results.js';
import type { Hello, Welcome } from './frames.js';
import type { Peer } from './peer.js';
import type { Service } from './service.js';

class Unheard extends Results {
  send(): void {}
  sendValue(): void {}
}

/** It `mayHaveLocks` unless someone else may have had them meanwhile. */
export function restoreHoldings(
  { home, firstCommit }: Service,
  peer: Peer,
  client: Client,
  hello: Hello,
  mayHaveLocks: boolean,
): Pick<Welcome, 'lostSnapshots' | 'lostLocks'> {
  const lostSnapshots: number[] = [];
  const lostLocks: number[] = [];
  for (const [id, commit] of hello.snapshots) {
    // A commit that the last owner never wrote has passed its number on to another.
    if (commit > firstCommit || !peer.snapshots.restore(id, commit)) lostSnapshots.push(id);
  }
  for (const bytes of hello.locks) {
    if (!mayHaveLocks || !home.locks.reclaim(client, readerOf(bytes))) lostLocks.push(readerOf(bytes).u32());
  }
  return { lostSnapshots, lostLocks };
}

export async function resume(service: Service, client: Client, hello: Hello): Promise<void> {
  if (hello.openings.length > 0) await reopen(service, client, hello);
  // After the openings, since a watch's bounds may need its database's comparator.
  for (const input of hello.feeds) bestEffort(() => service.home.feeds.reclaim(client, readerOf(input)));
}

function readerOf(input: Uint8Array): ByteReader {
  return new ByteReader().open(new Block(Buffer.from(input)), 0, input.length);
}

async function reopen(service: Service, client: Client, hello: Hello): Promise<void> {
  const { writer } = service.home;
  const names = namesByTree(writer.workshop.cursor, writer.committer.roots);
  for (const [tree, call] of hello.openings) {
    // A tree that a lost transaction made must not lend its id to another.
    writer.workshop.lastTree = Math.max(writer.workshop.lastTree, tree);
    const name = names.get(tree);
    if (call.name === 'index') await repeat(service, client, call, { readOnly: true });
    else if (name !== undefined)
      await repeat(service, client, call, {
        name,
        settings: undefined,
        source: undefined,
        limits: undefined,
        exclusive: false,
        clearIfFirst: false,
      });
  }
}

/** Makes a call again, with `changes` that keep it from making or changing anything. */
function repeat(service: Service, client: Client, { name, input }: Call, changes: object): Promise<void> {
  const header = Block.zeroed(REQUEST_HEADER_BYTES);
  header.view.setUint8(OPERATION_AT, Op.call);
  header.view.setInt32(ENVIRONMENT_AT, service.environment, true);
  const call = { name, input: { ...(input as object), ...changes } } as Call;
  const request = new Incoming(
    Uint8Array.of(SlotState.ready),
    new Unheard(64),
    header,
    REQUEST_HEADER_BYTES,
    true,
    call,
    client,
  );
  return new Promise((resolve) => {
    request.whenSettled = () => resolve();
    if (client.isGone || service.home.closed) resolve();
    else service.execute(request);
    service.nudge();
  });
}
