import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { EntryFlag, type EntryType } from '../../common/journal-entries.js';
import type { Draft } from '../txn/draft.js';
import { JOURNAL_TREE } from '../txn/system-trees.js';
import { runKey } from './journal-format.js';

/** A run ends at the first entry that takes it past this. */
const RUN_BYTES = 2 ** 15;

/** The database and the record that an entry is about. */
export interface Place {
  /** The subject's entry. */
  readonly subject: Slice;
  readonly key: Slice;
  readonly index: number | undefined;
}

interface Extent {
  readonly offset: number;
  readonly length: number;
}

/** Packs the entries of one commit at a time into runs, and adds those to that commit. */
export class RunWriter {
  /** The next run's. A commit that is undone leaves a gap, which does no harm. */
  offset = 0;
  private draft: Draft | undefined;
  private commit = 0;
  private subject: Slice | undefined;
  private readonly out = new ByteWriter(2 * RUN_BYTES);
  private readonly run = new Slice();

  begin(draft: Draft, commit: number): void {
    this.draft = draft;
    this.commit = commit;
    this.empty();
  }

  add(type: EntryType, place: Place, value?: Slice, extent?: Extent): void {
    this.beginEntry(type | (value === undefined ? 0 : EntryFlag.value), place, extent);
    if (value !== undefined) this.out.field(value);
  }

  /** As `add`, for a value that `copy` appends. */
  addCopy(type: EntryType, place: Place, copy: (out: ByteWriter) => void, extent?: Extent): void {
    const { out } = this;
    this.beginEntry(type | EntryFlag.value, place, extent);
    const start = out.beginField();
    copy(out);
    out.endField(start);
  }

  flush(): void {
    if (this.out.length === 0) return;
    // Not through the draft's own `put`: no prepared transaction, whatever it has reserved, depends on the journal.
    const { fork, redo } = this.draft as Draft;
    const key = runKey(this.commit, this.offset);
    const run = this.out.content(this.run);
    fork.put(JOURNAL_TREE, key, run);
    redo.put(JOURNAL_TREE, key, run);
    this.offset += run.length;
    this.empty();
  }

  private beginEntry(head: number, { subject, key, index }: Place, extent: Extent | undefined): void {
    const { out } = this;
    if (out.length >= RUN_BYTES) this.flush();
    if (subject !== this.subject) out.copy(subject.block, subject.start, subject.length);
    this.subject = subject;
    out.u8(head | (index === undefined ? 0 : EntryFlag.index) | (extent === undefined ? 0 : EntryFlag.extent));
    out.field(key);
    if (index !== undefined) out.f64(index);
    if (extent === undefined) return;
    out.f64(extent.offset);
    out.f64(extent.length);
  }

  private empty(): void {
    this.out.reset().content(this.run);
    this.subject = undefined;
  }
}
