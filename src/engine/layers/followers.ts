/** Units that follow a database hear of each change to its records, and add their own to the same commit. */

import type { Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import type { Editor } from '../methods/editor.js';
import { Source } from '../methods/index-keys.js';
import type { TreeId } from '../storage/page-format.js';
import type { UnitMark } from './catalog.js';

/** Planning comes just before the records change. It changes nothing, and may refuse. A plan keeps no lent bytes. */
export interface Follower<Plan = unknown> {
  planPut(editor: Editor, main: TreeId, record: Source): Plan;
  planRemoval(editor: Editor, main: TreeId, from: number, to: number): Iterable<Plan>;
  apply(editor: Editor, main: TreeId, plans: readonly Plan[]): void;
}

/** By kind. A layer adds itself as it is loaded, which for a writer is before its first request. */
export const FOLLOWERS = new Map<string, Follower>();

/** What is put off at most. A removal counts as a record of the usual size. */
const MAX_WAITING_BYTES = 2 ** 19;
const PLAN_BYTES = 256;

/** Present within `followTogether`: the plans that have been put off, by unit. */
let waiting: Map<TreeId, { editor: Editor; plans: unknown[]; bytes: number }> | undefined;

function followerOf(editor: Editor, main: TreeId): Follower {
  const { kind } = editor.sibling(main).schema.definition.layer as UnitMark;
  const follower = FOLLOWERS.get(kind);
  if (follower !== undefined) return follower;
  throw new SpindleError('SPINDLE_VERSION', `The ${kind} layer follows this database, and has not been loaded`);
}

function apply(editor: Editor, main: TreeId, plan: unknown, bytes: number): void {
  const list = waiting?.get(main) ?? { editor, plans: [], bytes: 0 };
  list.plans.push(plan);
  list.bytes += PLAN_BYTES + bytes;
  if (waiting !== undefined && list.bytes < MAX_WAITING_BYTES) {
    waiting.set(main, list);
  } else {
    waiting?.delete(main);
    followerOf(editor, main).apply(editor, main, list.plans);
  }
}

/** Runs many changes to one draft, which its followers then take in at once. That costs a fraction. */
export function followTogether<T>(change: () => T): T {
  if (waiting !== undefined) return change();
  waiting = new Map();
  try {
    const result = change();
    for (const [main, { editor, plans }] of waiting) followerOf(editor, main).apply(editor, main, plans);
    return result;
  } finally {
    waiting = undefined;
  }
}

/** Gives what brings the followers up to date, once the record has been stored. */
export function planFollowing(editor: Editor, key: Slice, data: Slice): () => void {
  const { followers = [] } = editor.schema.definition;
  const record = new Source(editor.schema, key, data);
  const plans = followers.map((main) => followerOf(editor, main).planPut(editor, main, record));
  return () => {
    for (const [at, main] of followers.entries()) apply(editor, main, plans[at], data.length);
  };
}

export function followRemoval(editor: Editor, from: number, to: number): void {
  followTogether(() => {
    for (const main of editor.schema.definition.followers ?? []) {
      for (const plan of followerOf(editor, main).planRemoval(editor, main, from, to)) apply(editor, main, plan, 0);
    }
  });
}
