import { markKey, NEVER, scheduleKey } from '../../common/deadline-keys.js';
import { Cursor } from '../btree/cursor.js';
import { type Definition, prefixRange } from '../methods/definition.js';
import { showKey } from '../methods/index-entries.js';
import type { Methods } from '../methods/methods.js';
import type { Records } from '../methods/records.js';
import type { TreeId } from '../storage/page-format.js';
import { DEADLINES_TREE, SCHEDULE_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';

function countOwn(methods: Methods, roots: Roots, system: TreeId, tree: TreeId): number {
  const cursor = new Cursor(methods.pager).open(rootOf(roots, system));
  const range = prefixRange(markKey(tree));
  return cursor.endOf(range) - cursor.startOf(range);
}

/** Whether both trees name just the records that there are, with the same deadlines. */
export function* deadlineProblem(records: Records): Generator<number, string | undefined> {
  const { methods, roots, tree, schema } = records;
  if (!schema.definition.expires) return undefined;
  if (!methods.lookup.has(rootOf(roots, DEADLINES_TREE), markKey(tree))) return 'it is not marked as having deadlines';
  let expiring = 0;
  for (let rank = 0; rank < records.size; rank++) {
    const key = records.keyAt(rank);
    const deadline = methods.schedule.deadlineOf(roots, undefined, tree, key);
    if (deadline !== NEVER) {
      expiring++;
      if (!methods.lookup.has(rootOf(roots, SCHEDULE_TREE), scheduleKey(tree, deadline, key))) {
        return `the deadline of the record ${showKey(schema, key)} is not scheduled`;
      }
    }
    yield rank;
  }
  const deadlines = countOwn(methods, roots, DEADLINES_TREE, tree) - 1;
  const scheduled = countOwn(methods, roots, SCHEDULE_TREE, tree);
  if (deadlines === expiring && scheduled === expiring) return undefined;
  return `${expiring} records expire, yet ${deadlines} deadlines are stored and ${scheduled} scheduled`;
}

export function* strayDeadlines(methods: Methods, roots: Roots, definitions: readonly Definition[]): Generator<string> {
  const expiring = definitions.filter(({ expires }) => expires);
  for (const system of [DEADLINES_TREE, SCHEDULE_TREE]) {
    const owned = expiring.reduce((count, { tree }) => count + countOwn(methods, roots, system, tree), 0);
    const stray = rootOf(roots, system).records - owned;
    if (stray > 0) yield `Tree ${system} has ${stray} deadlines that belong to no database`;
  }
}
