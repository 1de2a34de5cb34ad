/**
 * AES-256-GCM under a store's data key. A seal is a 12-byte nonce and then the 16-byte tag.
 *
 * No nonce depends on anything that is stored, so neither a crash nor a restore can bring one back. Each `Cipher`
 * draws 96 random bits and counts up from there. For two nonces to meet, one run must start inside another: after a
 * million runs that seal 2⁴⁰ pages between them, the chance is about 2⁻³⁶.
 */

import { createCipheriv, createDecipheriv, createSecretKey, type KeyObject, randomBytes } from 'node:crypto';

export const KEY_BYTES = 32;
const NONCE_BYTES = 12;
export const SEAL_BYTES = NONCE_BYTES + 16;

/** For a checksum that holds over a seal that does not. Chance damage fails the checksum first. */
export const TAMPERED = 'it has been tampered with, since its checksum holds and its authentication fails';

const ALGORITHM = 'aes-256-gcm';
const TAG = { authTagLength: SEAL_BYTES - NONCE_BYTES };

/** For one thread. */
export class Cipher {
  private readonly secret: KeyObject;
  private nonce: Buffer | undefined;

  constructor(readonly key: Uint8Array) {
    this.secret = createSecretKey(key);
  }

  /** Encrypts `text` in place, and fills in `seal`, which also vouches for `context`. */
  seal(context: Uint8Array, text: Uint8Array, seal: Uint8Array): void {
    const nonce = this.nextNonce();
    const cipher = createCipheriv(ALGORITHM, this.secret, nonce);
    cipher.setAAD(context);
    text.set(cipher.update(text));
    cipher.final();
    seal.set(nonce);
    seal.set(cipher.getAuthTag(), NONCE_BYTES);
  }

  /** Gives the plain text, or nothing unless all three are as they were sealed. */
  open(context: Uint8Array, text: Uint8Array, seal: Uint8Array): Buffer | undefined {
    const decipher = createDecipheriv(ALGORITHM, this.secret, seal.subarray(0, NONCE_BYTES), TAG);
    decipher.setAuthTag(seal.subarray(NONCE_BYTES, SEAL_BYTES));
    decipher.setAAD(context);
    const plain = decipher.update(text);
    try {
      decipher.final();
      return plain;
    } catch {
      return undefined;
    }
  }

  private nextNonce(): Buffer {
    this.nonce ??= randomBytes(NONCE_BYTES);
    for (let at = NONCE_BYTES - 1; at >= 0 && ++this.nonce[at] === 256; at--);
    return this.nonce;
  }
}

export function cipherOf(key: Uint8Array | undefined): Cipher | undefined {
  return key && new Cipher(key);
}
