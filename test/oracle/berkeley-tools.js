/** Runs libdb and its tools. Needs Debian's db5.3-util and python3-bsddb3. */

import { execFileSync, spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const MAKER = fileURLToPath(new URL('berkeley-maker.py', import.meta.url));

export function makeFile(path, plan) {
  execFileSync('/usr/bin/python3', [MAKER, JSON.stringify({ path, ...plan })], { stdio: 'pipe', timeout: 20_000 });
}

/** Whether db_verify finds fault with what `makeFile` made. It takes a deleted item for one, so it gets the closed file. */
export function failsVerification(path) {
  return spawnSync('db5.3_verify', ['-o', `${path}.closed`], { stdio: 'ignore' }).status === 1;
}

function dump(...options) {
  return execFileSync('db5.3_dump', options, {
    encoding: 'latin1',
    maxBuffer: 2 ** 28,
    timeout: 20_000,
    stdio: 'pipe',
  });
}

/** What db_dump finds in a file, in the form that `readAll` gives. */
export function dumpFile(path, hasNames) {
  if (!hasNames) return [parse(dump('-k', path), undefined)];
  const names = dump('-l', path).split('\n').slice(0, -1);
  return names.map((name) => parse(dump('-k', '-s', name, path), name));
}

function parse(text, name) {
  const lines = text.split('\n');
  const start = lines.indexOf('HEADER=END') + 1;
  const header = Object.fromEntries(lines.slice(0, start).map((line) => line.split('=')));
  const records = [];
  for (let at = start; lines[at] !== 'DATA=END'; at += 2) {
    const key = lines[at].slice(1);
    records.push((header.type === 'recno' ? Buffer.from(key, 'hex').toString() : key) + lines[at + 1]);
  }
  return {
    name,
    type: header.type,
    duplicates: header.dupsort ? 'sorted' : header.duplicates && 'ordered',
    ...(header.type === 'recno' && { renumber: header.renumber === '1' }),
    ...(header.re_len && { recordLength: Number(header.re_len), pad: Number(header.re_pad ?? 32) & 0xff }),
    records,
  };
}
