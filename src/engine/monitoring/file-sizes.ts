import { hasCode } from '../../common/errors.js';
import { isTemporary, logName, segmentsIn } from '../storage/files.js';
import type { Disk, Writer } from '../writer.js';

/** The lengths of a store's files, in bytes. All are NaN while the system refuses to tell. */
export interface FileSizes {
  readonly data: number;
  /** Kept logs included. */
  readonly log: number;
  readonly logFiles: number;
  /** The changes of transactions too large for memory. */
  readonly temporary: number;
}

/** Kept logs may be thousands, and one that the writer has left behind never changes, so it is measured once. */
const finishedLogs = new WeakMap<Writer, Map<number, number>>();

function allOf(figure: number): FileSizes {
  return { data: figure, log: figure, logFiles: figure, temporary: figure };
}

export function measureFiles(writer: Writer): FileSizes {
  try {
    return writer.disk === undefined ? allOf(0) : measure(writer, writer.disk);
  } catch (error) {
    // The other statistics are most wanted when the disk fails, or descriptors have run out.
    if (hasCode(error, 'SPINDLE_IO')) return allOf(Number.NaN);
    throw error;
  }
}

function measure(writer: Writer, disk: Disk): FileSizes {
  const { directory } = disk;

  /** An operator may remove a kept log at any time. */
  function sizeOf(name: string): number {
    try {
      const file = directory.open(name, 'read');
      try {
        return file.size();
      } finally {
        file.close();
      }
    } catch (error) {
      if (hasCode(error, 'SPINDLE_IO') && !directory.list().includes(name)) return 0;
      throw error;
    }
  }

  const names = directory.list();
  const segments = segmentsIn(names);
  const current = writer.log?.segmentNumber ?? disk.firstSegment;
  const known = finishedLogs.get(writer);
  const finished = new Map<number, number>();
  let log = 0;
  for (const segment of segments) {
    const size = known?.get(segment) ?? sizeOf(logName(segment));
    if (segment < current) finished.set(segment, size);
    log += size;
  }
  finishedLogs.set(writer, finished);
  const temporary = names.filter(isTemporary).reduce((sum, name) => sum + sizeOf(name), 0);
  return { data: disk.dataFile.size(), log, logFiles: segments.length, temporary };
}
