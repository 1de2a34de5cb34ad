import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDirectory } from '../support/store.js';

const MAX_RECORDS = 10_000;

const idOf = (key) => (typeof key === 'number' ? key : key.toString('hex'));

let scratch;

/** Text stands for bytes, and `{n}` in it for n more of the byte before, which keeps traces with large values small. */
const toBytes = (text) =>
  Buffer.from(
    text.replace(/(.)\{(\d+)\}/gs, (_, byte, count) => byte.repeat(Number(count) + 1)),
    'latin1',
  );
const toText = (bytes) => bytes.toString('latin1').replace(/(.)\1{15,}/gs, (run, byte) => `${byte}{${run.length - 1}}`);

/**
 * Plays calls, which are plain JSON, on a back end, and gives its answers as plain JSON that does not depend on which
 * back end it was. A back end has `call(call)`, `number(key)` to read a record number, and `end()`.
 *
 * Heap ids differ by design, so a trace names each record by the order of its birth: `#0`, `#1` and so on.
 */
export class Player {
  databases = [];
  /** The database of each cursor. */
  cursors = [];
  heapIds = [];
  heapNames = new Map();
  /** As they were when each open transaction began. */
  earlierHeapNames = [];

  constructor(backEnd) {
    scratch ??= scratchDirectory();
    this.backEnd = backEnd;
    this.home = mkdtempSync(join(scratch, 'home-'));
  }

  async play(call) {
    if (call.verb === 'scan') return this.scan(call);
    const database = call.verb.startsWith('c_') ? this.cursors[call.on] : this.databases[call.on];
    const result = await this.backEnd.call({
      ...call,
      path: call.verb === 'env' ? this.home : call.path,
      key: this.input(call.key),
      pkey: this.input(call.pkey),
      data: this.input(call.data),
    });
    if (result.status !== 'OK') return { status: result.status };
    this.track(call);
    return { status: 'OK', ...this.outputs(call, database, result) };
  }

  async end() {
    await this.backEnd.end();
    rmSync(this.home, { recursive: true, force: true });
  }

  /** Whether a heap record's id has passed to a later record, or been given back by an abort. */
  isReused(name) {
    return this.heapNames.get(idOf(this.heapIds[name.slice(1)])) !== name;
  }

  input(value) {
    if (typeof value !== 'string') return value;
    return value.startsWith('#') ? this.heapIds[value.slice(1)] : toBytes(value);
  }

  track({ verb, on, of, type }) {
    if (verb === 'open') this.databases[on] = { type: type === 'UNKNOWN' ? this.databases[on].type : type };
    if (verb === 'begin') this.earlierHeapNames.push(new Map(this.heapNames));
    if (verb === 'commit') this.earlierHeapNames.pop();
    if (verb === 'abort') this.heapNames = this.earlierHeapNames.pop();
    if (verb === 'associate') this.databases[of].primary = this.databases[on];
    if (verb === 'cursor' || verb === 'join') this.cursors[on] = this.databases[of];
    if (verb === 'c_dup') this.cursors[on] = this.cursors[of];
  }

  key({ type }, key) {
    if (type === 'HEAP') return this.heapNames.get(idOf(key));
    return type === 'RECNO' || type === 'QUEUE' ? this.backEnd.number(key) : toText(key);
  }

  /** Everything that libdb's manual says the call gives back. */
  outputs({ verb, flags = '0', key: sought }, database, { key, pkey, data, count, value, entries }) {
    if (entries) {
      const entry = (item) =>
        flags.includes('MULTIPLE_KEY') ? [this.key(database, item.key), toText(item.data)] : toText(item.data);
      return { entries: entries.map(entry) };
    }
    switch (verb) {
      case 'put':
        if (flags !== 'APPEND') return {};
        if (database.type === 'HEAP') this.heapNames.set(idOf(key), `#${this.heapIds.push(key) - 1}`);
        return { key: this.key(database, key) };
      case 'c_put':
        return database.type === 'RECNO' && /AFTER|BEFORE/.test(flags) ? { key: this.key(database, key) } : {};
      case 'get':
      case 'pget':
      case 'c_get':
      case 'c_pget': {
        const both = verb.endsWith('pget');
        if (flags === 'GET_RECNO') {
          return { data: this.backEnd.number(data), ...(both && { pkey: this.backEnd.number(pkey) }) };
        }
        if (flags === 'JOIN_ITEM') return { key: this.key(database, key) };
        const primary = both && { pkey: this.key(database.primary, pkey) };
        // Where the key is only an input, libdb leaves it as it was.
        const isInput = /^(0|SET|GET_BOTH.*)$/.test(flags) && sought !== undefined;
        return { key: isInput ? sought : this.key(database, key), ...primary, data: toText(data) };
      }
      case 'truncate':
      case 'c_count':
        return { count };
      case 's_get':
        return { value: String(value) };
      default:
        return {};
    }
  }

  /**
   * Walks a whole database with a cursor. Where the order of keys is the implementation's own, the result is sorted by
   * key; the sort is stable, so the order of duplicates still counts.
   */
  async scan({ on, flags, unordered }) {
    const cursor = 15;
    const verb = this.databases[on].primary ? 'c_pget' : 'c_get';
    const entries = [];
    await this.play({ verb: 'cursor', on: cursor, of: on });
    let step = await this.play({ verb, on: cursor, flags });
    for (; step.status === 'OK'; step = await this.play({ verb, on: cursor, flags })) {
      if (entries.push(Object.values(step).slice(1)) > MAX_RECORDS) throw new Error('A scan goes round in circles.');
    }
    await this.play({ verb: 'c_close', on: cursor });
    if (unordered) entries.sort(([a], [b]) => (a < b ? -1 : Number(a > b)));
    return { status: step.status, entries };
  }
}
