/** From a password to a store's data key. scrypt runs on Node's own threads, so a pool thread goes on serving. */

import { createHmac, randomBytes, scrypt } from 'node:crypto';
import { corrupt, notEncrypted, wrongPassword } from '../common/errors.js';
import { Cipher, KEY_BYTES, TAMPERED } from '../engine/storage/cipher.js';
import { DATA_FILE, Directory } from '../engine/storage/files.js';
import { HeaderCopies } from '../engine/storage/header.js';
import {
  blankSlot,
  DERIVED_BYTES,
  derivationOf,
  fillSlot,
  isRightPassword,
  readSpareSlot,
  type StoreKey,
  unwrapKey,
} from '../engine/storage/key-slot.js';
import type { Storage } from '../engine/storage/storage.js';

function derive(slot: Buffer, password: Uint8Array): Promise<Buffer | undefined> {
  const derivation = derivationOf(slot);
  return new Promise((resolve, reject) => {
    if (derivation === undefined) return resolve(undefined);
    const { salt, ...cost } = derivation;
    scrypt(password, salt, DERIVED_BYTES, cost, (error, derived) => (error ? reject(error) : resolve(derived)));
  });
}

export async function wrapKey(key: Uint8Array, password: Uint8Array): Promise<Buffer> {
  const slot = blankSlot();
  return fillSlot(slot, (await derive(slot, password)) as Buffer, key);
}

export async function newKey(password: Uint8Array): Promise<StoreKey> {
  const key = randomBytes(KEY_BYTES);
  return { key, slot: await wrapKey(key, password) };
}

/** Gives the key, or nothing for a wrong password. Throws if the slot, which is in `file`, has been changed. */
export async function openSlot(slot: Buffer, password: Uint8Array, file: string): Promise<Buffer | undefined> {
  const derived = await derive(slot, password);
  const key = derived && unwrapKey(slot, derived);
  if (derived === undefined || (key === undefined && isRightPassword(slot, derived))) {
    throw corrupt(file, 'its key', TAMPERED);
  }
  return key;
}

/** The key of the store in a directory. If there is none, gives a new key when `mayCreate`, and otherwise nothing. */
export async function findKey(
  storage: Storage,
  password: Uint8Array,
  mayCreate: boolean,
): Promise<StoreKey | undefined> {
  const directory = new Directory(storage);
  if (!directory.list().includes(DATA_FILE)) return mayCreate ? newKey(password) : undefined;
  const file = directory.open(DATA_FILE, 'read');
  let copies: HeaderCopies;
  try {
    copies = new HeaderCopies(file);
    // Opening has the better words for that.
    if (!copies.lookFamiliar) return undefined;
  } finally {
    file.close();
  }
  const slot = copies.newest().keySlot;
  const key = slot && (await openSlot(slot, password, file.path));
  if (slot !== undefined && key !== undefined) return { key, slot };
  // A changed salt looks like a wrong password, unless another copy of the slot gives a key that shows the change.
  for (const other of [...copies.keySlots, readSpareSlot(directory)]) {
    if (other === undefined || slot?.equals(other)) continue;
    const found = await openSlot(other, password, file.path).catch(() => undefined);
    if (found !== undefined) copies.authenticate(new Cipher(found));
  }
  throw slot === undefined ? notEncrypted(file.path) : wrongPassword(file.path);
}

/** What a sharer shows the owner, to be served. */
export function proofOf(key: Uint8Array): Buffer {
  return createHmac('sha256', key).update('Spindle sharer').digest();
}
