/** Replays the log for as far as it is sound, onto trees that may have holes, and finds out what lay beyond. */

import { idOf, type Slice } from '../../common/bytes.js';
import { hasCode } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { FRAME_HEADER_BYTES, FrameKind, SEGMENT_HEADER_BYTES } from '../log/log-format.js';
import { surveyLog } from '../log/recovery.js';
import { Change, ChangeReader } from '../log/redo-format.js';
import { type LogFrame, SegmentReader } from '../log/segment-reader.js';
import { type Directory, type DiskFile, logName, segmentsIn } from '../storage/files.js';
import type { Header } from '../storage/header.js';
import type { TreeId } from '../storage/page-format.js';
import { FIRST_USER_TREE } from '../txn/system-trees.js';
import { Hole, PAST_ALL_KEYS } from './holes.js';
import { unlessDamaged } from './identify.js';
import type { Site } from './site.js';

/** Where in the log a state is. */
type Start = Pick<Header, 'storeId' | 'logSegment' | 'commit' | 'clean'>;

/** The sound beginning of a segment. */
interface Stretch {
  readonly number: number;
  /** Of its last complete unit. */
  end: number;
  commit: number;
  leadsOn: boolean;
}

export class Replay {
  private readonly names: string[];
  private readonly segments: number[];

  /** Without a header the trees may already hold some of the changes, which is harmless for all but moves and resizes. */
  constructor(
    private readonly site: Site,
    private readonly logs: Directory,
    private readonly header: Header | undefined,
  ) {
    this.names = unlessDamaged(() => logs.list()) ?? [];
    this.segments = segmentsIn(this.names);
  }

  /** Gives the last commit that the target now holds, if that is known. Without `hasTrees` it has nothing yet. */
  *run(hasTrees: boolean): Steps<number | undefined> {
    const start = this.header ?? (yield* this.guessStart(hasTrees));
    if (start === undefined) {
      if (this.segments.length > 0) this.reportBreak(undefined, this.segments[0], undefined);
      return undefined;
    }
    const stretches: Stretch[] = [];
    let { commit } = start;
    for (let number = start.logSegment; stretches.at(-1)?.leadsOn !== false; number++) {
      const stretch = yield* this.survey(number, { ...start, commit });
      if (stretch === undefined) break;
      stretches.push(stretch);
      commit = stretch.commit;
    }
    const bytes = stretches.reduce((sum, { end }) => sum + end, 0);
    if (commit > start.commit) this.site.beginPhase('replay', 'bytes', bytes);
    let done = 0;
    for (const stretch of commit > start.commit ? stretches : []) {
      yield* this.apply(stretch, done, this.header === undefined && hasTrees);
      done += stretch.end;
    }
    yield* this.account(start, stretches.at(-1), commit);
    return commit;
  }

  /** Runs `use` over a segment until it ends or meets damage. */
  private *read(number: number, use: (reader: SegmentReader, file: DiskFile) => Steps): Steps<boolean> {
    const file = unlessDamaged(() => this.logs.open(logName(number), 'read'));
    if (file === undefined) return false;
    try {
      yield* use(new SegmentReader(file, this.logs.cipher), file);
      return true;
    } catch (error) {
      if (error instanceof RangeError || hasCode(error, 'SPINDLE_CORRUPT') || hasCode(error, 'SPINDLE_IO'))
        return false;
      throw error;
    } finally {
      file.close();
    }
  }

  private *startOf(logSegment: number): Steps<Start | undefined> {
    let start: Start | undefined;
    yield* this.read(logSegment, function* ({ header }) {
      start = { storeId: header.storeId, logSegment, commit: header.baseCommit, clean: false };
      yield;
    });
    return start;
  }

  /** The last checkpoint began the last segment, or the one before if the next checkpoint was under way. */
  private *guessStart(hasTrees: boolean): Steps<Start | undefined> {
    let chosen: Start | undefined;
    for (const number of hasTrees ? this.segments.slice(-2).reverse() : this.segments.slice(0, 1)) {
      const start = yield* this.startOf(number);
      if (chosen === undefined) chosen = start;
      else if (start !== undefined && (yield* this.survey(number, start))?.leadsOn) chosen = start;
    }
    return chosen;
  }

  /** Gives nothing for a segment that does not go on from `start`. */
  private *survey(number: number, { storeId, commit }: Start): Steps<Stretch | undefined> {
    let found: Stretch | undefined;
    yield* this.read(number, function* (reader) {
      const { header } = reader;
      if (!header.storeId.equals(storeId) || header.number !== number || header.baseCommit !== commit) return;
      found = { number, end: SEGMENT_HEADER_BYTES, commit, leadsOn: false };
      for (const frame of reader.chain()) {
        found.leadsOn = frame.kind === FrameKind.next;
        if (found.leadsOn) return;
        for (const changes = new ChangeReader().open(frame.payload); changes.next(); );
        if (frame.kind === FrameKind.end) Object.assign(found, { end: frame.end, commit: frame.commit });
        yield;
      }
    });
    return found;
  }

  /** The survey has read all this, so an error now is the target's, or that of a disk that is getting worse. */
  private *apply({ number, end }: Stretch, done: number, mayRepeat: boolean): Steps {
    const file = this.logs.open(logName(number), 'read');
    try {
      const reader = new SegmentReader(file, this.logs.cipher);
      let reached = SEGMENT_HEADER_BYTES;
      for (const frame of reader.chain()) {
        if (frame.position >= end) break;
        const changes = new ChangeReader().open(frame.payload);
        for (let count = 1; changes.next(); count++) {
          if (changes.change !== Change.commit) applyChange(this.site, changes, mayRepeat);
          if (count % 64 === 0) yield;
        }
        reached = frame.end;
        yield done + reached;
      }
      if (reached !== end) throw reader.damage(reached, 'a record changed while it was being read');
    } finally {
      file.close();
    }
  }

  /** Recovery's own rules tell damage from the torn tail that a crash leaves. */
  private *account(start: Start, last: Stretch | undefined, commit: number): Steps {
    const survey = unlessDamaged(() => surveyLog(this.logs, start as Header, this.names));
    if (survey?.lastCommit === commit) {
      if (last !== undefined && (yield* this.endsUntidily(last))) {
        const text = `The log ends in an unfinished write after commit ${commit}, as a crash leaves it. Damage to the very last commits looks the same`;
        this.site.findings.add('notes', 'commits', undefined, text);
      }
      return;
    }
    const broken = last === undefined ? start.logSegment : last.number + (last.leadsOn ? 1 : 0);
    const trees = new Set<TreeId>();
    let newest: LogFrame | undefined;
    for (const number of this.segments.filter((other) => other >= broken)) {
      yield* this.read(number, function* (reader) {
        if (!reader.header.storeId.equals(start.storeId)) return;
        for (const frame of reader.survivors(number === last?.number ? last.end : SEGMENT_HEADER_BYTES)) {
          if (frame.commit > (newest?.commit ?? commit)) newest = frame;
          for (const changes = new ChangeReader().open(frame.payload); changes.next(); ) trees.add(changes.tree);
          yield;
        }
      });
    }
    this.reportBreak(commit, broken, newest);
    for (const tree of trees) {
      if (tree >= FIRST_USER_TREE) this.site.findings.addIfKept('lost', 'commits', tree, 'was changed by lost commits');
    }
  }

  private *endsUntidily({ number, end }: Stretch): Steps<boolean> {
    const bytes = Buffer.alloc(FRAME_HEADER_BYTES);
    yield* this.read(number, function* (_, file) {
      yield void file.read(bytes, 0, bytes.length, end);
    });
    return bytes.some((byte) => byte !== 0);
  }

  private reportBreak(commit: number | undefined, segment: number, newest: LogFrame | undefined): void {
    const path = this.logs.storage.pathOf(logName(segment));
    const cause = `${path} is ${this.segments.includes(segment) ? 'damaged' : 'missing'}`;
    const lost = commit === undefined ? 'The commits in it are lost' : `Any commits after number ${commit} are lost`;
    const extent = newest && `. They went on to at least ${newest.commit}, at ${new Date(newest.time).toISOString()}`;
    this.site.findings.add('lost', 'commits', undefined, `${cause}. ${lost}${extent ?? ''}`);
  }
}

function applyChange({ target, holes }: Site, changes: ChangeReader, mayRepeat: boolean): void {
  const { change, tree, key } = changes;
  const isMove = change === Change.move;
  const { fork } = target;
  for (const named of isMove ? [tree, changes.targetTree] : [tree]) {
    if (named < FIRST_USER_TREE || fork.find(named) !== undefined) continue;
    fork.createTree(named);
    if (change !== Change.createTree) holes.add(named, new Hole('', PAST_ALL_KEYS, undefined));
  }
  if (change === Change.createTree) return;
  const doubt = (where: TreeId, what: Slice): void => {
    const hole = Hole.at(idOf(what));
    hole.old = target.has(where, what) ? 1 : 0;
    holes.add(where, hole);
  };
  try {
    fork.apply(changes);
    if (isMove && (mayRepeat || holes.find(tree, idOf(key)))) doubt(changes.targetTree, changes.targetKey);
    else if (change === Change.resize && mayRepeat) doubt(tree, key);
  } catch (error) {
    // The value that was to be moved or changed in part is not there, and nothing has been touched.
    if (!(error instanceof RangeError)) throw error;
    doubt(isMove ? changes.targetTree : tree, isMove ? changes.targetKey : key);
  }
  target.settle();
}
