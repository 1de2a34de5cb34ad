/** Works out again what the store keeps about its records: deadlines, sizes, empty slots, and the journal. */

import { idOf, type Slice } from '../../common/bytes.js';
import {
  deadlineKey,
  hasDigestId,
  markKey,
  NEVER,
  scheduledDeadline,
  scheduledKey,
  scheduleKey,
} from '../../common/deadline-keys.js';
import { ALL_TREES } from '../../common/journal-entries.js';
import { EMPTY, keep, numberPiece } from '../../common/pieces.js';
import type { Steps } from '../../common/progress.js';
import { bytesAt } from '../eviction/accounting.js';
import { deadlineProblem } from '../expiry/check-deadlines.js';
import { COVERAGE_KEY, CoverageReader, encodeCoverage } from '../journal/journal-format.js';
import { Counter, counterKey } from '../methods/counters.js';
import { type Definition, prefixRange, treeKey, valueFound, writeDefinition } from '../methods/definition.js';
import type { Records } from '../methods/records.js';
import type { TreeId } from '../storage/page-format.js';
import {
  COUNTERS_TREE,
  DEADLINES_TREE,
  JOURNAL_TREE,
  RELABELS_TREE,
  SCHEDULE_TREE,
  SEQUENCES_TREE,
  STAGING_TREE,
  USAGE_TREE,
} from '../txn/system-trees.js';
import { type Definitions, readDefinitions } from './definitions.js';
import type { Site } from './site.js';
import type { Target } from './target.js';

/** The system trees whose keys begin with the tree that they are about. */
const BY_TREE = [COUNTERS_TREE, SEQUENCES_TREE, RELABELS_TREE, USAGE_TREE, DEADLINES_TREE, SCHEDULE_TREE];

/** For checks, which count in their own way. */
export function* silently<T>(steps: Generator<unknown, T>): Steps<T> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    yield;
  }
}

export function* mendUpkeep(site: Site): Steps {
  const { target, holes } = site;
  const definitions = readDefinitions(target);
  // Unfinished streams are of no use to anyone, and the other two trees are only advice.
  for (const tree of [STAGING_TREE, ...[RELABELS_TREE, USAGE_TREE].filter((advice) => holes.loses(advice))])
    target.fork.remove(tree, 0, target.size(tree));
  for (const system of BY_TREE) clearStrays(target, system, definitions);
  for (const definition of definitions.values()) {
    if (definition.layer === undefined && definition.index === undefined) yield* mendDeadlines(site, definition);
    yield* mendSize(target, definition);
    yield* mendBlanks(site, definition);
  }
}

function clearOwn({ fork }: Target, system: TreeId, tree: TreeId): void {
  const [from, to] = fork.ranksOf(system, prefixRange(treeKey(tree)));
  if (from < to) fork.remove(system, from, to);
}

function clearStrays(target: Target, system: TreeId, definitions: Definitions): void {
  for (let rank = 0; rank < target.size(system); ) {
    const cursor = target.cursor(system);
    cursor.moveTo(rank);
    const tree = cursor.key.block.view.getUint32(cursor.key.start);
    if (definitions.has(tree) || (tree === 0 && system === COUNTERS_TREE)) rank = cursor.rankOf(treeKey(tree + 1));
    else clearOwn(target, system, tree);
  }
}

/** Records that stay readable while the target's fork moves on, as long as their own tree does not change. */
function recordsOf(target: Target, tree: TreeId): Records {
  return target.methods.read({ find: (wanted) => target.fork.find(wanted) }, undefined, tree);
}

/** Each deadline is stored twice, by record and by time, so one tree makes up for the other's holes. */
function* mendDeadlines({ target, holes, findings }: Site, definition: Definition): Steps {
  const { tree } = definition;
  const own = (system: TreeId): ReturnType<Target['records']> =>
    target.records(system, treeKey(tree), treeKey(tree + 1));
  if (!definition.expires && own(DEADLINES_TREE).next().done && own(SCHEDULE_TREE).next().done) return;
  if (!definition.expires) target.commit((draft) => writeDefinition(draft, { ...definition, expires: true }));
  if (holes.losesOf(DEADLINES_TREE, tree) && holes.losesOf(SCHEDULE_TREE, tree))
    findings.add('lost', 'deadlines', tree, 'may have lost deadlines. Such records stay until they are deleted');
  const records = recordsOf(target, tree);
  if ((yield* silently(deadlineProblem(records))) === undefined) return;

  function* copySchedule(isWanted: (key: Slice) => boolean): Steps {
    for (const cursor of own(SCHEDULE_TREE)) {
      const key = deadlineKey(tree, scheduledKey(cursor.key) ?? valueFound(cursor));
      if (isWanted(key)) target.fork.put(DEADLINES_TREE, key, numberPiece(scheduledDeadline(cursor.key)));
      yield target.settle();
    }
  }
  yield* copySchedule((key) => holes.find(DEADLINES_TREE, idOf(key)) !== undefined && !target.has(DEADLINES_TREE, key));
  clearOwn(target, SCHEDULE_TREE, tree);
  for (let rank = 0; rank < records.size; rank++) {
    const key = records.keyAt(rank);
    const deadline = target.methods.schedule.deadlineOf(target.fork, undefined, tree, key);
    if (deadline !== NEVER)
      target.fork.put(SCHEDULE_TREE, scheduleKey(tree, deadline, key), hasDigestId(key) ? key : EMPTY);
    yield target.settle();
  }
  clearOwn(target, DEADLINES_TREE, tree);
  target.fork.put(DEADLINES_TREE, markKey(tree), EMPTY);
  yield* copySchedule(() => true);
}

function* mendSize(target: Target, { tree, cache, maxSize }: Definition): Steps {
  if (cache === undefined && maxSize === undefined) return;
  const records = recordsOf(target, tree);
  let bytes = 0;
  for (let rank = 0; rank < records.size; rank++) {
    bytes += cache === undefined ? records.dataLengthAt(rank) : bytesAt(records, rank);
    yield;
  }
  target.fork.put(COUNTERS_TREE, counterKey(tree, Counter.size), numberPiece(bytes));
}

/** A slot of a renumbering database cannot be both empty and filled. */
function* mendBlanks({ target, holes }: Site, { tree, blanks }: Definition): Steps {
  if (blanks === undefined || !(holes.loses(tree) || holes.loses(blanks))) return;
  for (const { key } of target.records(tree)) {
    target.delete(blanks, keep(key));
    yield target.settle();
  }
}

/** After a loss the recorded changes no longer lead to what the store holds, so they begin anew. */
export function mendJournal({ target, holes, findings }: Site, commit: number): void {
  if (target.size(JOURNAL_TREE) === 0 && !holes.loses(JOURNAL_TREE)) return;
  if (findings.isComplete && !holes.loses(JOURNAL_TREE)) return;
  const { keepLogs } = new CoverageReader(target.methods.pager).of(target.fork);
  const mayHaveKeptLogs = !keepLogs && holes.loses(JOURNAL_TREE, '', '\0');
  target.fork.remove(JOURNAL_TREE, 0, target.size(JOURNAL_TREE));
  const coverage = { followed: new Map([[ALL_TREES, commit]]), trimmed: commit, keepLogs };
  if (keepLogs) target.fork.put(JOURNAL_TREE, COVERAGE_KEY, encodeCoverage(coverage));
  const advice = mayHaveKeptLogs ? '. If the store kept its logs, open it with keepLogs again' : '';
  findings.add('notes', 'changes', undefined, `Change feeds cannot go on from before commit ${commit}${advice}`);
}
