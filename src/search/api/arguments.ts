/** Checks that several calls share. */

import { invalid, overLimit } from '../../common/errors.js';
import { checkName, checkString } from '../../common/validate.js';
import { MAX_FIELD_BYTES, MAX_TERM_LENGTH } from '../common/limits.js';

export const checkWord = (what: string, value: unknown): string => checkString(what, value, MAX_TERM_LENGTH);

/** Also for the name of a value. */
export function checkField(value: unknown): string {
  const name = checkName('The name of a field or value', value);
  const bytes = Buffer.byteLength(name);
  if (bytes > MAX_FIELD_BYTES) throw overLimit('The name of a field or value', bytes, MAX_FIELD_BYTES);
  if (name.includes('\0')) throw invalid('The name of a field or value cannot hold a NUL');
  return name;
}

export function optionalField(value: unknown): string | undefined {
  return value === undefined ? undefined : checkField(value);
}
