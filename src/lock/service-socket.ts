/**
 * The socket on which a shared store's owner serves the others: `lock/<name>.service`, beside its lock. It belongs to a
 * pool thread, so that it is answered whatever the owner's calling thread is doing.
 *
 * Connecting takes write permission on the socket. That is given to just those who may read and write the data file,
 * before the socket comes out of a directory that only its owner can enter.
 */

import { chmodSync, chownSync, mkdirSync, renameSync, rmSync, statSync, unlinkSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { ioError, systemCode } from '../common/errors.js';
import { bestEffort, ignore } from '../common/ignore.js';
import { listOwnerDirectory } from './acquire.js';
import type { Ticket } from './claim.js';
import { claimDirectory, isService, OWNER_DIRECTORY, pipeName, randomName, serviceName, USES_PIPE } from './names.js';
import { socketPath } from './paths.js';

const READ_WRITE = 0o6;
/** An owner that is on its way in or out. */
const NOBODY_THERE = new Set(['ENOENT', 'ECONNREFUSED', 'ECONNRESET', 'EAGAIN']);

function listen(server: Server, path: string): Promise<void> {
  // Without `exclusive`, a cluster worker would ask its primary to bind.
  return new Promise((resolve, reject) => server.once('error', reject).listen({ path, exclusive: true }, resolve));
}

function copyPermissions(dataFile: string, socket: string): void {
  const { mode, uid, gid } = statSync(dataFile);
  bestEffort(() => chownSync(socket, -1, gid));
  bestEffort(() => chownSync(socket, uid, gid));
  const hasGroup = statSync(socket).gid === gid;
  const grant = (shift: number): number => (((mode >> shift) & READ_WRITE) === READ_WRITE ? READ_WRITE << shift : 0);
  // Where the groups differ, the file's own would count among the others.
  chmodSync(socket, 0o600 | (hasGroup ? grant(3) | grant(0) : grant(3) && grant(0) && 0o66));
}

export class ServiceSocket {
  private constructor(
    private readonly server: Server,
    private readonly path: string | undefined,
  ) {}

  static async open(
    { directory, name }: Ticket,
    dataFile: string,
    accept: (socket: Socket) => void,
  ): Promise<ServiceSocket> {
    const server = createServer(accept).on('error', ignore);
    const hidden = randomName();
    const entry = join(claimDirectory(hidden), hidden);
    const path = join(directory, OWNER_DIRECTORY, serviceName(name));
    try {
      if (USES_PIPE)
        return await listen(server, `${pipeName(directory)}-service`).then(() => new ServiceSocket(server, undefined));
      mkdirSync(join(directory, claimDirectory(hidden)), 0o700);
      const alias = socketPath(directory, entry);
      await listen(server, alias.path).finally(alias.close);
      copyPermissions(dataFile, join(directory, entry));
      renameSync(join(directory, entry), path);
      return new ServiceSocket(server, path);
    } catch (error) {
      server.close();
      throw ioError(`share ${directory}`, error);
    } finally {
      bestEffort(() => rmSync(join(directory, claimDirectory(hidden)), { recursive: true, force: true }));
    }
  }

  close(): void {
    const { path } = this;
    if (path !== undefined) bestEffort(() => unlinkSync(path));
    this.server.close();
  }
}

/** Gives nothing if no owner is serving. */
export async function connectToOwner(directory: string): Promise<Socket | undefined> {
  try {
    const name = USES_PIPE ? '' : listOwnerDirectory(directory).find(isService);
    if (name === undefined) return undefined;
    const alias = USES_PIPE
      ? { path: `${pipeName(directory)}-service`, close: ignore }
      : socketPath(directory, join(OWNER_DIRECTORY, name));
    return await new Promise<Socket>((resolve, reject) => {
      const socket = connect({ path: alias.path }, () => resolve(socket)).once('error', reject);
    }).finally(alias.close);
  } catch (error) {
    if (NOBODY_THERE.has(systemCode(error) ?? '')) return undefined;
    throw ioError(
      `reach the process that owns ${directory}, which takes permission to read and write its files`,
      error,
    );
  }
}
