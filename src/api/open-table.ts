import { Level } from '../common/durability.js';
import type { Request } from '../requests/request.js';
import type { Connection } from './connection.js';
import type { Context } from './message.js';
import { attachSource } from './source.js';
import { Table } from './table.js';
import type { Wish } from './wish.js';

export function openTable<T>(
  connection: Connection,
  wish: Wish,
  { create, clearIfFirst }: { create: boolean; clearIfFirst: boolean },
  given: Context,
  wrap: (table: Table) => T,
): Request<T> {
  const { name, code, source } = wish;
  const settings = create && !connection.preferences.readOnly ? wish.settings : undefined;
  if (clearIfFirst) connection.assertWritable();
  const limits = connection.preferences.readOnly ? undefined : wish.cache?.limits;
  // A database that died with its owner could pass its id on to another, while a sharer still has a handle on it.
  const mayBeLost = connection.session.share !== undefined && given.level === Level.none && settings !== undefined;
  const context = mayBeLost ? { ...given, level: Level.write } : given;
  let table: () => Table;
  return connection.call(
    'database',
    { name, settings, exclusive: false, clearIfFirst, code, source, limits, keep: wish.cache?.keep },
    context,
    () => wrap(table()),
    (definition) => {
      const tree = connection.session.tree(definition.tree, name);
      table = () => {
        const opened = new Table(connection, tree, definition, wish.codecsFor(definition));
        if (source !== undefined) attachSource(opened, source.path);
        return opened;
      };
    },
  );
}
