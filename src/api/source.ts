/** The calling side of a recno database's source file: when it is written back. */

import { Level } from '../common/durability.js';
import type { SpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { dispatcher } from '../requests/dispatcher.js';
import type { Request } from '../requests/request.js';
import { TaskFlag } from '../requests/task.js';
import type { Connection } from './connection.js';
import type { Context } from './message.js';
import type { Table } from './table.js';

/** Has the file written when the environment closes, unless the table is closed first. */
export function attachSource(table: Table, path: string): void {
  const { connection } = table;
  if (connection.preferences.readOnly) return;
  connection.sources.set(table, path);
  table.closers.add(() => connection.sources.delete(table));
}

/** Makes all earlier writes durable, and writes the table's source file if it has one and has changed. */
export function syncTable(table: Table, given: Context): Request<void> {
  const { connection, tree } = table;
  const path = connection.sources.get(table);
  const context = { ...given, txn: undefined, level: Level.sync };
  if (path === undefined) return connection.call('sync', null, context, ignore);
  return connection.call('writeSource', { tree: tree.id, path }, context, ignore);
}

/** For a closing environment. Gives the function that throws the first failure, once the store has closed. */
export function writeSources({ sources, session, defaults }: Connection): () => void {
  let failure: SpindleError | undefined;
  for (const [{ tree }, path] of sources) {
    const task = dispatcher.create(ignore, TaskFlag.internal | TaskFlag.firm);
    session.looseEnds.add();
    task.watcher = {
      arrived({ error }) {
        failure ??= error;
        session.looseEnds.arrived();
      },
    };
    session.call(task, { ...defaults, level: Level.sync }, 'writeSource', { tree: tree.id, path });
  }
  sources.clear();
  return () => {
    if (failure !== undefined) throw failure;
  };
}
