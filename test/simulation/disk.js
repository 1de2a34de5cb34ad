import assert from 'node:assert/strict';
import { DATA_FILE } from '../../dist/src/engine/storage/files.js';
import { HEADER_BYTES } from '../../dist/src/engine/storage/header.js';
import { Random } from '../support/random.js';
import { randomFate, SimulatedFile } from './file.js';

export const DIRECTORY = '/simulated';
export const SYNC_KINDS = ['log', 'data', 'header', 'new file', 'directory'];
const CHANGING_CALLS = new Set(['create', 'write', 'truncate', 'sync', 'rename', 'remove', 'syncDirectory']);

export function systemError(code) {
  return Object.assign(new Error(`${code}: simulated`), { code });
}

/** A directory in memory that implements the engine's `Storage`, and knows what a power cut could take from it. */
export class SimulatedDisk {
  /** Called before each call that changes anything. */
  beforeChange;
  /** Called with each call and a function that performs it, to make it fail. See faults.js. */
  intercept;
  /** A kind of sync that does nothing. */
  ignoredSync;
  /** For a failure's message. */
  lastChange = 'nothing';
  hasFailedSync = false;
  clock = 0;
  /** Calls that break the interface's rules. The engine would swallow some of the errors, so they are kept here. */
  misuses = [];
  handles = new Map();
  #lastHandle = 0;

  constructor(seed, files = new Map(), storedFiles = new Map(files), unsyncedEntries = []) {
    this.chance = new Random(seed);
    this.files = files;
    this.storedFiles = storedFiles;
    this.unsyncedEntries = unsyncedEntries;
  }

  /** A copy as the next process finds it when this one is killed: what was unsynced is still there, and at risk. */
  afterKill(random) {
    const copies = new Map();
    const copy = (file) => copies.get(file) ?? copies.set(file, file.clone()).get(file);
    const copyAll = (files) => new Map([...files].map(([name, file]) => [name, copy(file)]));
    const entries = this.unsyncedEntries.map((entry) => ({ ...entry, file: copy(entry.file) }));
    return this.#successor(random, copyAll(this.files), copyAll(this.storedFiles), entries);
  }

  /** A copy as a power cut might leave it. */
  afterPowerCut(random) {
    const entryFate = randomFate(random);
    const names = new Map(this.storedFiles);
    for (const { from, to, file } of this.unsyncedEntries) {
      if (!entryFate.keeps()) continue;
      if (names.get(from) === file) names.delete(from);
      if (to !== undefined) names.set(to, file);
    }
    const survivor = ([name, file]) => [name, new SimulatedFile(file.outcome(randomFate(random)))];
    return this.#successor(random, new Map([...names].map(survivor)));
  }

  /** Every file's bytes, as reads show them. */
  contents() {
    return new Map([...this.files].map(([name, file]) => [name, file.cached.toBuffer()]));
  }

  assertTidy() {
    assert.deepEqual(this.misuses, []);
    const open = [...this.handles.values()].map(({ name }) => name);
    assert.deepEqual(open, [], `Files were left open: ${open}`);
  }

  pathOf(name) {
    return `${DIRECTORY}/${name}`;
  }

  list() {
    return this.#call({ kind: 'list', name: '' }, () => [...this.files.keys()]);
  }

  open(name, mode) {
    return this.#call({ kind: mode === 'create' ? 'create' : 'open', name }, () => {
      if (mode === 'create' && this.files.has(name)) this.files.get(name).truncate(0);
      else if (mode === 'create') this.#changeEntry(undefined, name, new SimulatedFile());
      this.handles.set(++this.#lastHandle, { name, mode, file: this.#find(name) });
      return this.adopt(this.#lastHandle);
    });
  }

  adopt(handle) {
    const call = (kind, details, perform) => {
      const open = this.handles.get(handle);
      if (open === undefined || (open.mode === 'read' && CHANGING_CALLS.has(kind))) {
        this.misuses.push(`${kind} of a file that is closed, or open for reading`);
        throw systemError('EBADF');
      }
      const { name, file } = open;
      return this.#call({ kind, name, file, ...details }, (length = details.length) => perform(file, length, name));
    };
    return {
      handle,
      read: (bytes, start, length, position) =>
        call('read', { position, length }, (file, count) =>
          file.cached.read(bytes.subarray(start, start + count), position),
        ),
      write: (bytes, start, length, position) =>
        call('write', { position, length }, (file, count) => {
          file.write(bytes.subarray(start, start + count), position);
          return count;
        }),
      sync: () =>
        call('sync', {}, (file, _, name) => {
          if (this.ignoredSync !== syncKind(name, file)) file.sync();
        }),
      size: () => call('size', {}, (file) => file.cached.size),
      truncate: (size) => call('truncate', {}, (file) => file.truncate(size)),
      close: () => {
        if (!this.handles.delete(handle)) this.misuses.push('a second close');
      },
    };
  }

  rename(from, to) {
    this.#call({ kind: 'rename', name: from }, () => this.#changeEntry(from, to, this.#find(from)));
  }

  remove(name) {
    this.#call({ kind: 'remove', name }, () => this.#changeEntry(name, undefined, this.#find(name)));
  }

  syncDirectory() {
    this.#call({ kind: 'syncDirectory', name: '' }, () => {
      if (this.ignoredSync === 'directory') return;
      this.storedFiles = new Map(this.files);
      this.unsyncedEntries = [];
    });
  }

  random() {
    return this.chance.uint32();
  }

  now() {
    return this.clock;
  }

  #successor(random, ...state) {
    const disk = new SimulatedDisk(random.uint32(), ...state);
    disk.ignoredSync = this.ignoredSync;
    disk.clock = this.clock;
    return disk;
  }

  #call(call, perform) {
    if (CHANGING_CALLS.has(call.kind)) {
      this.beforeChange?.();
      this.lastChange = `${call.kind} ${call.name}${call.length ? ` ${call.position}+${call.length}` : ''}`;
    }
    return this.intercept === undefined ? perform() : this.intercept(call, perform);
  }

  #find(name) {
    if (!this.files.has(name)) throw systemError('ENOENT');
    return this.files.get(name);
  }

  #changeEntry(from, to, file) {
    this.files.delete(from);
    if (to !== undefined) this.files.set(to, file);
    this.unsyncedEntries.push({ from, to, file });
  }
}

function syncKind(name, file) {
  if (name.endsWith('.log')) return 'log';
  if (name !== DATA_FILE) return 'new file';
  const last = file.unsynced.at(-1);
  return last !== undefined && last.end - last.position === HEADER_BYTES ? 'header' : 'data';
}
