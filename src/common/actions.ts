/** What can be asked of the access methods, as the numbers that cross between threads. */

/**
 * `overwrite` is `replace` that also stores over a sorted duplicate that compares equal. `shift` makes room at a
 * record number of a renumbering database.
 */
export const PutMode = { replace: 0, insert: 1, modify: 2, overwrite: 3, shift: 4 } as const;
export type PutMode = (typeof PutMode)[keyof typeof PutMode];

/** `find` wants a record exactly, and `seek` the first that is not less. A `Pair` is a key with its data. */
export const Action = {
  first: 0,
  last: 1,
  next: 2,
  previous: 3,
  nextDuplicate: 4,
  previousDuplicate: 5,
  nextKey: 6,
  previousKey: 7,
  current: 8,
  find: 9,
  findPair: 10,
  seek: 11,
  seekPair: 12,
  findNumber: 13,

  /** These give a number: the record's (and through an index, then its primary's), or how many share its key. */
  number: 16,
  count: 17,
  /** Makes the cursor `number`, at this one's place. */
  clone: 19,
  /** Makes the cursor `number`, on the join of this one and those whose u32 ids `data` lists. */
  join: 20,
  close: 21,

  putFirst: 32,
  putLast: 33,
  putCurrent: 34,
  putBefore: 35,
  putAfter: 36,
  delete: 37,
} as const;
export type Action = (typeof Action)[keyof typeof Action];

export const CommandFlag = {
  part: 1,
  /** A move that gives several records goes on forward, and with this only over duplicates. */
  sameKey: 2,
  /** A join goes through its first cursor, not the one with the fewest duplicates. */
  keepOrder: 4,
  /** The move is refused unless the cursor is on a join. */
  inJoin: 8,
  /** A put by key stores over a sorted duplicate that compares equal. */
  overwrite: 16,
  /** Where the cursor's record has gone, `putCurrent` makes it again. */
  remake: 32,
  /** Where it has gone, no put beside it is made either. */
  needsRecord: 64,
  /** A move that gives several records passes over duplicates. */
  eachKey: 128,
} as const;

export function isEdit(action: Action): boolean {
  return action >= Action.putFirst;
}

/** `empty` is a record number that is in use and has no record, or a cursor's place whose record has gone. */
export const Outcome = { done: 0, notFound: -1, empty: -2, exists: -3 } as const;
export type Outcome = (typeof Outcome)[keyof typeof Outcome];

/** Where keys do not sort as their bytes, a range's lower bound is a list of these, each a u8 and a key field. */
export const Condition = { gte: 0, gt: 1, lt: 2, lte: 3, key: 4 } as const;
