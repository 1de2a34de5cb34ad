/**
 * A folder as one file: a line of JSON with each file's path and length, and then their bytes. Brotli's wide window
 * finds the pages that a store and its backups share, also where they are encrypted.
 */

import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';

export function pack(folder, archive) {
  const paths = readdirSync(folder, { recursive: true }).filter((path) => statSync(join(folder, path)).isFile());
  const contents = paths.sort().map((path) => readFileSync(join(folder, path)));
  const list = paths.map((path, at) => [path.replaceAll(sep, '/'), contents[at].length]);
  const params = { [constants.BROTLI_PARAM_QUALITY]: 10, [constants.BROTLI_PARAM_LGWIN]: 24 };
  const whole = Buffer.concat([Buffer.from(`${JSON.stringify(list)}\n`), ...contents]);
  writeFileSync(archive, brotliCompressSync(whole, { params }));
}

export function unpack(archive, folder) {
  const whole = brotliDecompressSync(readFileSync(archive));
  let at = whole.indexOf('\n') + 1;
  for (const [path, length] of JSON.parse(whole.subarray(0, at))) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), whole.subarray(at, at + length));
    at += length;
  }
}
