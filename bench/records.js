/**
 * The records, the same for every store and every run. Record `id` has a 16-character key that is a hash of the id, so
 * consecutive ids land all over the key space, and a 100-byte value:
 *
 *     0   id
 *     4   version, counting overwrites
 *     8   noise seeded by both, so that nothing compresses and every overwrite changes the bytes
 */

const KEY_BYTES = 16;
const VALUE_BYTES = 100;
const VERSION_OFFSET = 4;
const NOISE_OFFSET = 8;
const LAST_WORD_OFFSET = VALUE_BYTES - 4;

export const RECORD_BYTES = KEY_BYTES + VALUE_BYTES;

const HEX_DIGITS = Buffer.from('0123456789abcdef');
const keyScratch = Buffer.alloc(KEY_BYTES);

/** Scrambles 32 bits, one to one. */
export function mix(input) {
  let x = Math.imul(input ^ (input >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return x ^ (x >>> 16);
}

/** Decoded from bytes, because a concatenated string would leave the store to flatten it. */
export function keyOf(id) {
  const high = mix(id);
  const low = mix(~id);
  for (let digit = 0; digit < 8; digit++) {
    keyScratch[digit] = HEX_DIGITS[(high >>> (4 * digit)) & 15];
    keyScratch[digit + 8] = HEX_DIGITS[(low >>> (4 * digit)) & 15];
  }
  return keyScratch.toString('latin1');
}

/** For a load in key order: the id's own digits, then a hash. */
export function sortedKeyOf(id) {
  const low = mix(~id);
  for (let digit = 0; digit < 8; digit++) {
    keyScratch[7 - digit] = HEX_DIGITS[(id >>> (4 * digit)) & 15];
    keyScratch[digit + 8] = HEX_DIGITS[(low >>> (4 * digit)) & 15];
  }
  return keyScratch.toString('latin1');
}

export function resemblesSortedKey(key, id) {
  return key.charCodeAt(7) === HEX_DIGITS[id & 15] && key.charCodeAt(15) === HEX_DIGITS[mix(~id) >>> 28];
}

/** Whether `key` starts and ends as the key of `id` does, which is far cheaper than making that key. */
export function resemblesKey(key, id) {
  return key.charCodeAt(0) === HEX_DIGITS[mix(id) & 15] && key.charCodeAt(15) === HEX_DIGITS[mix(~id) >>> 28];
}

export function noise(id, version, offset) {
  return mix(Math.imul(id, 0x9e3779b1) + Math.imul(version, 0x7feb352d) + offset);
}

/** Gives a function that writes a value into one reused Buffer. Call it again only once the store has acknowledged. */
export function valueWriter() {
  const value = Buffer.alloc(VALUE_BYTES);
  const view = new DataView(value.buffer, value.byteOffset, VALUE_BYTES);
  return (id, version) => {
    view.setInt32(0, id, true);
    view.setInt32(VERSION_OFFSET, version, true);
    for (let offset = NOISE_OFFSET; offset < VALUE_BYTES; offset += 4) {
      view.setInt32(offset, noise(id, version, offset), true);
    }
    return value;
  };
}

function wordAt(value, offset) {
  return value[offset] | (value[offset + 1] << 8) | (value[offset + 2] << 16) | (value[offset + 3] << 24);
}

export function idOf(value) {
  return wordAt(value, 0);
}

export function versionOf(value) {
  return wordAt(value, VERSION_OFFSET);
}

/** Throws unless the length and both ends of `value` are those of this version of this record. */
export function checkValue(value, id, version) {
  const right =
    value?.length === VALUE_BYTES &&
    idOf(value) === id &&
    versionOf(value) === version &&
    wordAt(value, LAST_WORD_OFFSET) === noise(id, version, LAST_WORD_OFFSET);
  if (!right) throw wrongValue(id, version);
}

export function wrongValue(id, version) {
  return new Error(`Record ${id} should be at version ${version}, and is not`);
}

/** A repeatable random id below `count` for each `step`. */
export function randomId(step, count) {
  return (mix(step + 0x51ed270b) >>> 0) % count;
}
