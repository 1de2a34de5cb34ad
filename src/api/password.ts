import { describeType, invalid, overLimit } from '../common/errors.js';
import { MAX_PASSWORD_BYTES } from '../common/limits.js';

/** Text counts in Unicode's composed form, since keyboards differ in how they send an accent. */
export type Password = string | Uint8Array;

/** Gives bytes of its own. */
export function checkPassword(password: unknown): Uint8Array {
  if (typeof password !== 'string' && describeType(password) !== 'a Uint8Array') {
    throw invalid(`password must be a string or bytes, not ${describeType(password)}`);
  }
  const given = password as Password;
  if (given.length === 0) throw invalid('password is empty. Leave it out for a store that is not encrypted');
  const length = Buffer.byteLength(given);
  if (length > MAX_PASSWORD_BYTES) throw overLimit('password', length, MAX_PASSWORD_BYTES);
  if (typeof given !== 'string') return Uint8Array.from(given);
  if (!given.isWellFormed()) throw invalid('password holds half of a surrogate pair, which UTF-8 cannot store');
  return new TextEncoder().encode(given.normalize('NFC'));
}

export function optionalPassword(password: unknown): Uint8Array | undefined {
  return password === undefined ? undefined : checkPassword(password);
}
