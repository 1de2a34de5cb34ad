/**
 * Keeps a store's log files in a directory of the user's choice. Two notes tie the directories together:
 *
 *     spindle.logs     beside the data file: where the logs are
 *     spindle.owner    beside the logs: where the store is
 *
 * Each is a line of JSON with `store`, the store's id in hexadecimal, and `path`. A path to within the note's own
 * directory is relative. A copy of the store has the first note too, and the second tells it from the original.
 */

import fs from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { hasCode, invalid, ioError, SpindleError, systemCode } from '../common/errors.js';
import { bestEffort } from '../common/ignore.js';
import { SegmentReader } from '../engine/log/segment-reader.js';
import { openOnDisk, type StoreOptions } from '../engine/open.js';
import {
  DATA_FILE,
  Directory,
  type DiskFile,
  LOG_OWNER_FILE,
  LOG_POINTER_FILE,
  logName,
  segmentsIn,
} from '../engine/storage/files.js';
import { type Header, HeaderCopies } from '../engine/storage/header.js';
import { NodeStorage } from '../engine/storage/node-storage.js';
import { SplitStorage } from '../engine/storage/split-storage.js';
import type { Storage } from '../engine/storage/storage.js';
import type { Writer } from '../engine/writer.js';

interface Note {
  readonly store: string;
  readonly path: string;
}

function realPathOf(path: string): string {
  return fs.existsSync(path) ? fs.realpathSync.native(path) : path;
}

function isWithin(directory: string, path: string): boolean {
  const way = relative(directory, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}

function readNote(directory: string, name: string): Note | undefined {
  const file = join(directory, name);
  try {
    const { store, path } = JSON.parse(fs.readFileSync(file, 'utf8'));
    if (typeof store === 'string') return { store, path: realPathOf(resolve(directory, path)) };
  } catch (error) {
    if (systemCode(error) === 'ENOENT' || systemCode(error) === 'ENOTDIR') return undefined;
    if ((error as NodeJS.ErrnoException).syscall !== undefined) throw ioError(`read ${file}`, error);
  }
  throw new SpindleError('SPINDLE_CORRUPT', `${file} is damaged. Remove it, and open the store with logDirectory`);
}

function segmentsAt(directory: string): number[] {
  return fs.existsSync(directory) ? segmentsIn(fs.readdirSync(directory)) : [];
}

/** Gives nothing for a file that is missing or makes no sense. */
function peek<T>(directory: string, name: string, read: (file: DiskFile) => T): T | undefined {
  try {
    const file = new Directory(new NodeStorage(directory)).open(name, 'read');
    try {
      return read(file);
    } finally {
      file.close();
    }
  } catch {
    return undefined;
  }
}

function headerIn(home: string): Header | undefined {
  return peek(home, DATA_FILE, (file) => new HeaderCopies(file).newest());
}

/** The id in a data file or a log file, if that can be read. */
function idIn(directory: string, name: string): string | undefined {
  const header =
    name === DATA_FILE ? headerIn(directory) : peek(directory, name, (file) => new SegmentReader(file).header);
  return header?.storeId.toString('hex');
}

/** The header of the store in `path`, or of the one that writes its logs there. A copy of a log directory has none. */
export function headerBehindLogs(path: string): Header | undefined {
  let home = path;
  bestEffort(() => {
    const owner = readNote(path, LOG_OWNER_FILE)?.path;
    if (owner !== undefined && readNote(owner, LOG_POINTER_FILE)?.path === realPathOf(path)) home = owner;
  });
  return headerIn(home);
}

/** Where a restore finds the logs: in `path`, or where the store in it keeps them. */
export function findKeptLogs(path: string): string {
  try {
    const directory = readNote(path, LOG_POINTER_FILE)?.path ?? path;
    const names = fs.existsSync(directory) ? fs.readdirSync(directory) : [];
    if (segmentsIn(names).length > 0 || names.includes(DATA_FILE) || names.includes(LOG_OWNER_FILE)) return directory;
    throw new SpindleError('SPINDLE_NOT_FOUND', `There are no logs in ${directory}. Give a store's log directory`);
  } catch (error) {
    if (systemCode(error) === 'ENOTDIR') throw invalid(`${path} is a file, and logs must be a directory`);
    throw ioError(`list ${path}`, error);
  }
}

/** Where a damaged store's logs are, as far as the notes tell. Without a header, a copy must not take the original's. */
export function findLogsToSalvage(home: string, header: Header | undefined): string {
  try {
    const pointer = header?.clean ? undefined : readNote(home, LOG_POINTER_FILE);
    if (pointer === undefined) return home;
    if (header !== undefined) return pointer.store === header.storeId.toString('hex') ? pointer.path : home;
    const owner = readNote(pointer.path, LOG_OWNER_FILE)?.path ?? home;
    return owner !== home && idIn(owner, DATA_FILE) === pointer.store ? home : pointer.path;
  } catch (error) {
    if (hasCode(error, 'SPINDLE_CORRUPT')) return home;
    throw error;
  }
}

export function openWithLogs(storageAt: (path: string) => Storage, home: string, options: StoreOptions): Writer {
  const storage = new SplitStorage(storageAt(home));
  const placer = new LogPlacer(home, options.logDirectory, options.readOnly, options.fileMode);
  return openOnDisk(storage, options, (header) => {
    const place = placer.place(header);
    storage.logs = place === home ? undefined : storageAt(place);
  });
}

/** For another handle on a store that is open. */
export function assertLogsAt({ disk }: Writer, wanted: string): void {
  const actual = dirname(disk?.directory.storage.pathOf(logName(0)) as string);
  if (realPathOf(wanted) === realPathOf(actual)) return;
  throw invalid(`The store is open with its logs in ${actual}. Leave logDirectory out, or close it everywhere first`);
}

/** Decides where the logs of the store in `home` are, as it opens, and moves them if it must. */
class LogPlacer {
  constructor(
    private readonly home: string,
    private readonly wanted: string | undefined,
    private readonly readOnly: boolean,
    private readonly fileMode: number | undefined,
  ) {}

  /** Without a header, the store is about to be made, and this only checks that it can be. */
  place(header: Header | undefined): string {
    const { home, wanted } = this;
    try {
      if (header !== undefined) return this.placeFor(header, header.storeId.toString('hex'));
      if (wanted !== undefined) this.assertAvailable(realPathOf(wanted), undefined);
      return home;
    } catch (error) {
      throw ioError(`set up the log directory of ${home}`, error);
    }
  }

  private placeFor(header: Header, store: string): string {
    const { home } = this;
    const pointer = readNote(home, LOG_POINTER_FILE);
    const from = pointer?.store === store ? pointer.path : home;
    if (from === home && this.wanted === undefined) return home;
    const owner = isWithin(home, from) ? { store, path: home } : readNote(from, LOG_OWNER_FILE);
    const isOwn = owner?.store === store && owner.path === home;
    const wanted = this.wanted === undefined ? undefined : realPathOf(this.wanted);
    if (this.readOnly) return this.placeToRead(header, from, isOwn, wanted);
    if (isOwn && (wanted ?? from) === from && fs.existsSync(from)) return from;
    const isCopy = !isOwn && owner?.store === store && idIn(owner.path, DATA_FILE) === store;
    if (wanted === undefined && !isCopy) throw this.unsure(from, owner);
    const to = wanted ?? home;
    const present = from === to ? [] : segmentsAt(from);
    // A copy takes only what its recovery needs, and leaves the original's files alone.
    const moved = isOwn ? present : present.filter((number) => !header.clean && number >= header.logSegment);
    const isFound = moved.includes(header.logSegment) || segmentsAt(to).includes(header.logSegment);
    this.assertAvailable(to, store, moved.length > 0);
    if (!header.clean && !isFound) throw this.lost(header, from, to);
    this.move(store, from, to, moved, isOwn);
    return to;
  }

  /** A store that was closed in order needs no log, and those of another must not be taken for its own. */
  private placeToRead(header: Header, from: string, isOwn: boolean, wanted: string | undefined): string {
    if (wanted !== undefined && wanted !== from && isOwn && segmentsAt(from).length > 0) {
      const message = `The store's logs are in ${from}, and readOnly cannot change that. Leave logDirectory out`;
      throw new SpindleError('SPINDLE_READ_ONLY', message);
    }
    const directory = wanted ?? from;
    if (!header.clean && !fs.existsSync(directory)) throw this.lost(header, from, directory);
    return wanted ?? (header.clean && !(isOwn && fs.existsSync(from)) ? this.home : from);
  }

  /** `store` is absent for one that has yet to be made. */
  private assertAvailable(to: string, store: string | undefined, bringsLogs = false): void {
    const { home } = this;
    if (to === home || !fs.existsSync(to)) return;
    const wayOut = 'Give each store a logDirectory of its own';
    if (!fs.statSync(to).isDirectory()) throw invalid(`${to} is a file, and logDirectory must be a directory`);
    if (fs.existsSync(join(to, DATA_FILE))) throw invalid(`${to} is another store's directory. ${wayOut}`);
    const owner = readNote(to, LOG_OWNER_FILE);
    if (owner !== undefined && owner.path !== home && idIn(owner.path, DATA_FILE) === owner.store) {
      throw invalid(
        `${to} is the log directory of the store in ${owner.path}. ${wayOut}, a copy or a restored one too`,
      );
    }
    const newest = segmentsAt(to).at(-1);
    if (newest === undefined) return;
    const isSameStore = store !== undefined && (owner?.store ?? idIn(to, logName(newest))) === store;
    if (isSameStore && (owner?.path === home || !bringsLogs)) return;
    const other = isSameStore ? 'a copy of this store' : 'another store, and a restored store counts as a new one';
    throw invalid(`${to} holds the logs of ${other}. Move them away, or pick another logDirectory`);
  }

  /** The pointer changes when the logs are safely in both places, so a crash leaves the store with one or the other. */
  private move(store: string, from: string, to: string, segments: readonly number[], isOwn: boolean): void {
    const { home } = this;
    const source = this.directoryAt(from);
    const target = this.directoryAt(to);
    fs.mkdirSync(to, { recursive: true });
    if (to !== home) this.writeNote(to, LOG_OWNER_FILE, { store, path: home });
    for (const name of segments.map(logName)) {
      fs.copyFileSync(join(from, name), join(to, `${name}.tmp`), fs.constants.COPYFILE_FICLONE);
      const copy = target.open(`${name}.tmp`, 'write');
      try {
        copy.sync();
      } finally {
        copy.close();
      }
      target.storage.rename(`${name}.tmp`, name);
    }
    target.sync();
    if (to === home) {
      fs.rmSync(join(home, LOG_POINTER_FILE), { force: true });
      target.sync();
    } else {
      this.writeNote(home, LOG_POINTER_FILE, { store, path: isWithin(home, to) ? relative(home, to) : to });
    }
    if (isOwn && from !== to) for (const name of [...segments.map(logName), LOG_OWNER_FILE]) source.discard(name);
  }

  private writeNote(directory: string, name: string, note: Note): void {
    this.directoryAt(directory)
      .create(name, Buffer.from(`${JSON.stringify(note)}\n`))
      .close();
  }

  private directoryAt(path: string): Directory {
    return new Directory(new NodeStorage(path, undefined, this.fileMode));
  }

  /** Going on without the logs, or with another's, would break a continuous backup unnoticed. */
  private unsure(from: string, owner: Note | undefined): SpindleError {
    const wayOut = `Pass logDirectory to say where the logs of ${this.home} are to be`;
    if (owner === undefined || !fs.existsSync(from)) {
      return new SpindleError(
        'SPINDLE_NOT_FOUND',
        `The log directory ${from} is missing or empty. Mount it. Or: ${wayOut}`,
      );
    }
    return invalid(`${from} is the log directory of a store that was in ${owner.path}, and may have moved. ${wayOut}`);
  }

  private lost(header: Header, from: string, to: string): SpindleError {
    const places = from === to ? from : `${from} or ${to}`;
    const found = `${this.home} was not closed, and needs ${logName(header.logSegment)}, which is not in ${places}`;
    return new SpindleError(
      'SPINDLE_NOT_FOUND',
      `${found}. Pass the logDirectory that has it, restore from a backup, or salvage the store`,
    );
  }
}
