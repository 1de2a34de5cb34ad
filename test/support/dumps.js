/** The formats of bytes, written by code that shares nothing with the product's. Records are pairs of Buffers. */

import { buffer } from 'node:stream/consumers';
import { open } from 'spindledb';
import { assertVerifies } from './store.js';

const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
const hex = (character) => character.charCodeAt(0).toString(16).padStart(2, '0');
const spell = (bytes, special, replace) => bytes.toString('latin1').replace(special, replace);
const printed = (bytes) => spell(bytes, /[^ -[\]-~]/g, (found) => (found === '\\' ? '\\\\' : `\\${hex(found)}`));
const quoted = (bytes) => spell(bytes, /[^ !#-[\]-~]/g, (found) => `\\${hex(found).toUpperCase()}`);
const latin1 = (text) => Buffer.from(text, 'latin1');

export const pairs = (...records) => records.map((record) => record.map((item) => Buffer.from(item)));
export const byKey = (records) => records.toSorted(([a], [b]) => Buffer.compare(a, b));

export const AWKWARD = byKey(
  pairs(
    ['', 'under the empty key'],
    ['empty', ''],
    ['back\\slash\\', '\\\\00\\'],
    ['DATA=END', 'DATA=END'],
    ['HEADER=END', ' DATA=END\nDATA=END\n'],
    ['"quoted"', '}\n{\n'],
    ['+1,1:a->b\n', '\n\n'],
    [' spaces ', '\r\n'],
    ['größe', '😀'],
    [EVERY_BYTE, Buffer.from(EVERY_BYTE).reverse()],
  ),
);

function dbDump(format, spellItem) {
  return (records, header = 'type=btree\n') => {
    const items = records.flat().map((item) => ` ${spellItem(item)}\n`);
    return latin1(`VERSION=3\nformat=${format}\n${header}HEADER=END\n${items.join('')}DATA=END\n`);
  };
}

export const SPELLINGS = {
  db: dbDump('bytevalue', (item) => item.toString('hex')),
  'db-print': dbDump('print', printed),
  cdb(records) {
    const line = ([key, value]) => `+${key.length},${value.length}:${key.latin1Slice()}->${value.latin1Slice()}\n`;
    return latin1(`${records.map(line).join('')}\n`);
  },
  tdb(records) {
    const item = (name, bytes) => `${name}(${bytes.length}) = "${quoted(bytes)}"\n`;
    return latin1(records.map(([key, value]) => `{\n${item('key', key)}${item('data', value)}}\n`).join(''));
  },
};

export const jsonLines = (...lines) => Buffer.from(lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
export const dumped = (env, options) => buffer(env.dump(options));

export async function entriesOf(env, name = 'main') {
  const db = await env.database(name, { create: false });
  return (await db.range().toArray()).map(({ key, value }) => [key, value]);
}

/** An empty store, which is verified and closed after the test. */
export async function emptyStore(t, path = null, options = {}) {
  const env = await open(path, { cacheSize: 2 ** 22, durability: 'write', ...options });
  t.after(() => assertVerifies(env).finally(() => env.close()));
  return env;
}
