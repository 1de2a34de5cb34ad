import { firstWhere } from '../../common/bisect.js';
import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { FrameKind, SEGMENT_HEADER_BYTES } from '../log/log-format.js';
import { Change, ChangeReader } from '../log/redo-format.js';
import { SegmentReader } from '../log/segment-reader.js';
import { type DiskFile, logName, segmentsIn } from '../storage/files.js';
import { JOURNAL_TREE } from '../txn/system-trees.js';
import type { Disk, Writer } from '../writer.js';
import { isBefore, type Position, positionIn } from './journal-format.js';

interface KeptRun extends Position {
  /** Lasts until the next is read. */
  readonly entries: Slice;
}

/** Gives runs, and after each frame its size, so that whoever reads can pause also where there are none. */
export type KeptRuns = Generator<KeptRun | number, void>;

/** The log's segments as they are now, as far back as none is missing. It reads the journal's runs out of them. */
export class KeptLog {
  /** The files hold every commit up to this one in complete units, which will never be written to again. */
  readonly lastCommit: number;
  private readonly first: number;
  private readonly last: number;

  constructor(
    { log, history }: Writer,
    private readonly disk: Disk,
  ) {
    const present = new Set(segmentsIn(disk.directory.list()));
    this.lastCommit = log?.writtenCommit ?? history.tip.commit;
    // A later file was made and never used.
    this.last = log?.segmentNumber ?? disk.firstSegment - 1;
    this.first = this.last + 1;
    while (present.has(this.first - 1)) this.first--;
  }

  /** The commit that the oldest segment follows. Infinite if there is none. */
  get baseCommit(): number {
    return this.first > this.last ? Number.POSITIVE_INFINITY : this.baseOf(this.first);
  }

  /** The segment that a commit is in. */
  segmentOf(commit: number): number | undefined {
    const next = firstWhere(this.first, this.last + 1, (segment) => this.baseOf(segment) >= commit);
    return next > this.first ? next - 1 : undefined;
  }

  /** The runs from a position in that segment up to `lastCommit`. It holds a file open until it ends or is returned. */
  *runsFrom(segment: number, from: Position): KeptRuns {
    for (let number = segment; number <= this.last; number++) {
      // A crash may have left a unit that recovery did not take, and whose commits' numbers were given out again.
      const lastCommit = number < this.last ? this.baseOf(number + 1) : this.lastCommit;
      const file = this.disk.directory.open(logName(number), 'read');
      try {
        yield* runsIn(this.readerOf(file, number), from, lastCommit);
      } finally {
        file.close();
      }
    }
  }

  private baseOf(segment: number): number {
    const file = this.disk.directory.open(logName(segment), 'read');
    try {
      return this.readerOf(file, segment).header.baseCommit;
    } finally {
      file.close();
    }
  }

  private readerOf(file: DiskFile, segment: number): SegmentReader {
    const reader = new SegmentReader(file, this.disk.directory.cipher);
    const { storeId, number } = reader.header;
    if (!storeId.equals(this.disk.checkpoint.header.storeId)) throw reader.damage(0, 'it belongs to another store');
    if (number !== segment) throw reader.damage(0, `it was written as ${logName(number)}`);
    return reader;
  }
}

function* runsIn(reader: SegmentReader, from: Position, lastCommit: number): KeptRuns {
  const changes = new ChangeReader();
  const entries = new ByteWriter(2 ** 16);
  /** Of the run that is being put together. A long one is logged in parts. */
  let position: Position | undefined;
  let reached = reader.header.baseCommit;
  let end = SEGMENT_HEADER_BYTES;
  for (const frame of reader.chain()) {
    if (frame.commit > lastCommit) break;
    for (changes.open(frame.payload); frame.commit >= from.commit && changes.next(); ) {
      const { change, tree, key, value } = changes;
      // A run may lie between the parts of another tree's value.
      if (position !== undefined && (change !== Change.extend || tree !== JOURNAL_TREE)) {
        yield { ...position, entries: entries.content(new Slice()) };
        position = undefined;
        entries.reset();
      }
      if (change === Change.put && tree === JOURNAL_TREE && key.length > 0 && !isBefore(positionIn(key), from)) {
        position = positionIn(key);
      }
      if (position !== undefined) entries.copy(value.block, value.start, value.length);
    }
    if (frame.kind === FrameKind.end) reached = frame.commit;
    end = frame.end;
    yield frame.end - frame.position;
  }
  if (reached !== lastCommit)
    throw reader.damage(end, `it breaks off at commit ${reached}, before commit ${lastCommit}`);
}
