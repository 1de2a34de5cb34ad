/**
 * A store's data key, wrapped by its password. The header holds this slot, and `spindle.key` a spare.
 *
 *    0  u8   log₂ of scrypt's N
 *    1  u8   its r
 *    2  u8   its p, then a zero
 *    4  16   salt
 *   20  16   bytes 32 to 48 of scrypt's output, which show a right password even if the rest has been changed
 *   36  32   the data key, encrypted under bytes 0 to 32 of that output, with the first 20 bytes here as context
 *   68  28   its seal (cipher.ts)
 *
 * The spare is "SPINKEY\0", the u32 CRC-32 of the slot, and the slot. Salvage needs it when both headers are gone.
 */

import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { Cipher, KEY_BYTES, SEAL_BYTES } from './cipher.js';
import { type Directory, KEY_FILE } from './files.js';

const SALT_AT = 4;
const CHECK_AT = 20;
const KEY_AT = 36;
const SEAL_AT = KEY_AT + KEY_BYTES;
export const KEY_SLOT_BYTES = SEAL_AT + SEAL_BYTES;
export const DERIVED_BYTES = KEY_BYTES + KEY_AT - CHECK_AT;

/** 32 MiB, three times over: as hard as N = 2¹⁷ with p = 1, in a quarter of the memory. */
const COST = [15, 8, 3, 0];
/** What a slot may ask for. Opening a file must not take all memory, or for ever. */
const MAX_MEMORY_BYTES = 2 ** 30;
const MAX_WORK_BYTES = 2 ** 32;

const MAGIC = Buffer.from('SPINKEY\0');
const SPARE_SLOT_AT = MAGIC.length + 4;

/** The data key, and for a new store the slot to give it. */
export interface StoreKey {
  readonly key: Uint8Array;
  readonly slot: Uint8Array;
}

/** The arguments of scrypt. */
export interface Derivation {
  readonly salt: Buffer;
  readonly N: number;
  readonly r: number;
  readonly p: number;
  readonly maxmem: number;
}

/** A slot with a new salt, for `fillSlot`. */
export function blankSlot(): Buffer {
  const slot = Buffer.alloc(KEY_SLOT_BYTES);
  slot.set(COST);
  slot.set(randomBytes(CHECK_AT - SALT_AT), SALT_AT);
  return slot;
}

/** For bytes that no checksum vouches for. */
export function looksLikeSlot(bytes: Buffer): boolean {
  return COST.every((byte, at) => bytes[at] === byte);
}

/** Gives nothing for costs that no release would choose. */
export function derivationOf(slot: Buffer): Derivation | undefined {
  const [log, r, p] = slot;
  const memoryBytes = 128 * r * 2 ** log;
  if (log === 0 || log >= 16 * r || p === 0) return undefined;
  if (memoryBytes > MAX_MEMORY_BYTES || memoryBytes * p > MAX_WORK_BYTES) return undefined;
  return { salt: slot.subarray(SALT_AT, CHECK_AT), N: 2 ** log, r, p, maxmem: 2 * MAX_MEMORY_BYTES };
}

export function fillSlot(slot: Buffer, derived: Buffer, key: Uint8Array): Buffer {
  slot.set(derived.subarray(KEY_BYTES), CHECK_AT);
  slot.set(key, KEY_AT);
  wrapperOf(derived).seal(slot.subarray(0, CHECK_AT), slot.subarray(KEY_AT, SEAL_AT), slot.subarray(SEAL_AT));
  return slot;
}

export function unwrapKey(slot: Buffer, derived: Buffer): Buffer | undefined {
  return wrapperOf(derived).open(slot.subarray(0, CHECK_AT), slot.subarray(KEY_AT, SEAL_AT), slot.subarray(SEAL_AT));
}

export function isRightPassword(slot: Buffer, derived: Buffer): boolean {
  return slot.subarray(CHECK_AT, KEY_AT).equals(derived.subarray(KEY_BYTES));
}

function wrapperOf(derived: Buffer): Cipher {
  return new Cipher(derived.subarray(0, KEY_BYTES));
}

function encodeSpare(slot: Uint8Array): Buffer {
  const bytes = Buffer.concat([MAGIC, Buffer.alloc(4), slot]);
  bytes.writeUInt32LE(crc32(slot), MAGIC.length);
  return bytes;
}

/** Gives nothing if it is missing or damaged. */
export function readSpareSlot(directory: Directory): Buffer | undefined {
  if (!directory.list().includes(KEY_FILE)) return undefined;
  const file = directory.open(KEY_FILE, 'read');
  try {
    const bytes = Buffer.alloc(SPARE_SLOT_AT + KEY_SLOT_BYTES);
    file.read(bytes, 0, bytes.length, 0);
    const slot = bytes.subarray(SPARE_SLOT_AT);
    return encodeSpare(slot).equals(bytes) ? slot : undefined;
  } finally {
    file.close();
  }
}

/** Makes the spare the same as the header's slot, if that has one. */
export function mendSpareSlot(directory: Directory, slot: Buffer | undefined): void {
  if (slot !== undefined && !readSpareSlot(directory)?.equals(slot))
    directory.create(KEY_FILE, encodeSpare(slot)).close();
}
