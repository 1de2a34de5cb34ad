/** Secondaries and foreign keys. The engine stores each link, and keeps it up for every writer. */

import { sourceOf, type UserCode } from '../api/code.js';
import { Table } from '../api/table.js';
import { invalid } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import type { OnDelete } from '../engine/methods/definition.js';
import type { Calls } from '../protocol/operations.js';
import { checkFlags } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import type { Db } from './db.js';
import { type DbCore, dbCoreOf, enter } from './db-core.js';
import { define } from './define.js';
import type { Datum, FoundKey } from './items.js';
import { OK } from './result.js';
import { type Steps, step } from './steps.js';
import type { DbTxn } from './txn.js';

/**
 * Gives a record's secondary key, an array of them, or nothing to leave it out. It runs on the pool, so it may use no
 * variable from outside itself.
 */
export type KeyCallback = UserCode<(key: FoundKey, data: Buffer) => Datum | readonly Datum[] | null | undefined>;
/** Gives a record's data without its reference to `foreignKey`. It runs on the pool too. */
export type NullifyCallback = UserCode<(key: FoundKey, data: Buffer, foreignKey: Buffer) => Datum>;

const ON_DELETE: ReadonlyMap<unknown, OnDelete> = new Map([
  [DB.FOREIGN_ABORT, 'abort'],
  [DB.FOREIGN_CASCADE, 'cascade'],
  [DB.FOREIGN_NULLIFY, 'nullify'],
]);

function secondaryIn({ env }: DbCore, handle: unknown): DbCore {
  const secondary = dbCoreOf(handle);
  secondary.assertOpen();
  if (secondary.env.connection.session !== env.connection.session)
    throw invalid('Databases can be linked only within one environment, or one file');
  return secondary;
}

function* declare(call: Call, primary: DbCore, secondary: DbCore, link: Partial<Calls['index']['input']>): Steps<void> {
  const { id, name } = secondary.table.tree;
  const readOnly = primary.isReadOnly || secondary.isReadOnly;
  const input = { primary: primary.table.tree.id, secondary: id, name, readOnly, ...link };
  yield* step(primary.env.connection.call('index', input, call.context, ignore));
}

/**
 * Makes `secondary` an index of `primary`, and builds it over the records that there are. It has to be called at every
 * opening, before the primary is written to. The callback may be null if both are open with `RDONLY`.
 */
export const db_associate = define(function* (
  call,
  primary: Db,
  txn: DbTxn | null,
  secondary: Db,
  callback: KeyCallback | null,
  flags?: number,
) {
  const core = enter(call, primary, txn);
  const index = secondaryIn(core, secondary);
  // The index is always whole, and an update touches it only if the key has changed.
  checkFlags('db_associate', flags, DB.CREATE | DB.IMMUTABLE_KEY);
  if (index.primary?.phase === 'open') throw invalid('The secondary has been associated already');
  const onlyReads = core.isReadOnly && index.isReadOnly;
  const extract = onlyReads && (callback ?? null) === null ? undefined : sourceOf('The callback', callback);
  yield* declare(call, core, index, { extract });
  const { connection, tree, definition } = index.table;
  index.table = new Table(connection, tree, definition, index.items, core.table);
  index.primary = core;
  core.hasSecondaries = true;
  return OK;
}, 4);

/**
 * Requires every key of `secondary` to be a key of `foreign`. `flags` says what deleting such a key does: `FOREIGN_ABORT`
 * refuses, `FOREIGN_CASCADE` deletes the records that refer to it, and `FOREIGN_NULLIFY` has `callback` change them.
 */
export const db_associate_foreign = define(function* (
  call,
  foreign: Db,
  secondary: Db,
  callback: NullifyCallback | null,
  flags: number,
) {
  const core = enter(call, foreign, null);
  const index = secondaryIn(core, secondary);
  const onDelete = ON_DELETE.get(flags);
  if (index.primary === undefined) throw invalid('Only a secondary can have a foreign key. Call db_associate first');
  if (onDelete === undefined)
    throw invalid('db_associate_foreign takes one of FOREIGN_ABORT, FOREIGN_CASCADE and FOREIGN_NULLIFY');
  if (onDelete !== 'nullify' && (callback ?? null) !== null) throw invalid('Only FOREIGN_NULLIFY takes a callback');
  const nullify = onDelete === 'nullify' ? sourceOf('The callback', callback) : undefined;
  yield* declare(call, index.primary, index, { foreign: { tree: core.table.tree.id, onDelete, nullify } });
  return OK;
}, 3);

export { db_associate as associate, db_associate_foreign as associate_foreign };
