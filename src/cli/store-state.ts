/** Two looks into a store that the API does not offer. */

import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Connection } from '../api/connection.js';
import { Access } from '../engine/cache/pager.js';
import { DATA_FILE, Directory } from '../engine/storage/files.js';
import { HeaderCopies } from '../engine/storage/header.js';
import { NodeStorage } from '../engine/storage/node-storage.js';
import type { Store } from '../engine/store.js';
import { DEFINITIONS_TREE } from '../engine/txn/system-trees.js';
import { isLockEntry } from '../lock/index.js';

/** Whether it was closed in order, nobody has it open, and it is this user's, as any log that we made would be. */
export function isAtRest(directory: string): boolean {
  try {
    const { uid } = statSync(join(directory, DATA_FILE));
    if (uid !== (process.geteuid?.() ?? uid) || readdirSync(directory).some(isLockEntry)) return false;
    const file = new Directory(new NodeStorage(directory)).open(DATA_FILE, 'read');
    try {
      return new HeaderCopies(file).newest().clean;
    } finally {
      file.close();
    }
  } catch {
    // Opening has the words for whatever is wrong.
    return false;
  }
}

/** For a store that is not shared. Every database has a definition, and so has all that the layers keep. */
export function holdsNothing(connection: Connection): boolean {
  const store = connection.check(undefined) as Store;
  const pin = store.versions.pinCurrent();
  try {
    return (store.viewOf(pin).load(DEFINITIONS_TREE, Access.passing)?.records ?? 0) === 0;
  } finally {
    store.versions.unpin(pin);
  }
}
