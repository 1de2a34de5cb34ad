import { execFileSync, spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { scratchDirectory } from '../support/store.js';

const TYPES = { BTREE: 1, HASH: 2, RECNO: 3, QUEUE: 4, UNKNOWN: 5, HEAP: 6 };
const STATUSES = {
  0: 'OK',
  1: 'EPERM',
  2: 'ENOENT',
  13: 'EACCES',
  17: 'EEXIST',
  22: 'EINVAL',
  [-30997]: 'FOREIGN_CONFLICT',
  [-30995]: 'KEYEMPTY',
  [-30994]: 'KEYEXIST',
  [-30988]: 'NOTFOUND',
  [-30973]: 'RUNRECOVERY',
  [-30972]: 'SECONDARY_BAD',
};

let program;

function compile() {
  const path = join(scratchDirectory(), 'driver');
  try {
    execFileSync('cc', ['-O1', '-o', path, fileURLToPath(new URL('driver.c', import.meta.url)), '-ldb-5.3']);
  } catch (cause) {
    throw new Error('The comparison needs a C compiler and libdb 5.3 (Debian: gcc and libdb5.3-dev).', { cause });
  }
  return path;
}

function item(value) {
  if (value === undefined) return '-';
  if (typeof value !== 'number') return `x${value.toString('hex')}`;
  return `x${Buffer.from(Uint32Array.of(value).buffer).toString('hex')}`;
}

function numbersOf(call) {
  switch (call.verb) {
    case 'create': {
      const functions = (call.compare ? 1 : 0) | (call.dupCompare ? 2 : 0) | (call.oneBucket ? 4 : 0);
      return [call.length, call.pad, functions, call.pageSize ?? 4096];
    }
    case 'associate':
      return [call.by === 'laterBytes' ? 1 : 0];
    case 'join':
      return call.cursors;
    case 's_create':
      return [call.min, call.max, call.initial, call.cache];
    case 's_get':
      return [call.delta];
    default:
      return call.partial ?? [];
  }
}

/** The real library, in a process of its own. See `Player` for what a back end is. */
export class Libdb {
  constructor() {
    program ??= compile();
    this.child = spawn(program, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.lines = createInterface({ input: this.child.stdout })[Symbol.asyncIterator]();
  }

  async call(call) {
    const { verb, on = 0, flags = '0', pkey, data } = call;
    const other = verb === 'open' ? TYPES[call.type] : (call.of ?? 0);
    const key = call.path === undefined ? call.key : Buffer.from(call.path);
    const [a = -1, b = -1, c = -1, d = -1] = numbersOf(call);
    this.child.stdin.write(`${[verb, on, other, flags, item(key), item(pkey), item(data), a, b, c, d].join(' ')}\n`);
    const { value: line, done } = await this.lines.next();
    if (done) throw new Error(`libdb died in ${JSON.stringify(call)}`);
    const [code, ...words] = line.split(' ');
    const status = STATUSES[code] ?? code;
    const items = words.map((word) => (word[0] === 'x' ? Buffer.from(word.slice(1), 'hex') : word));
    if (flags.includes('MULTIPLE_KEY')) {
      return { status, entries: items.flatMap((key, at) => (at % 2 ? [] : { key, data: items[at + 1] })) };
    }
    if (flags.includes('MULTIPLE')) return { status, entries: items.map((data) => ({ data })) };
    if (verb === 's_get') return { status, value: items[0] };
    if (items.length === 1) return { status, count: Number(items[0]) };
    return { status, key: items[0], pkey: items[1], data: items[2] };
  }

  /** libdb gives record numbers as four bytes. */
  number(bytes) {
    return bytes.length === 4 ? new Uint32Array(Uint8Array.from(bytes).buffer)[0] : bytes.toString('hex');
  }

  async end() {
    this.child.stdin.end();
    await this.lines.next();
  }
}
