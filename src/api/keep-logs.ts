/** The `keepLogs` and `logDirectory` options of `open`. They are a call on the open store, which another handle or process may have opened. */

import { invalid } from '../common/errors.js';
import { checkBoolean } from '../common/validate.js';
import { dispatcher } from '../requests/dispatcher.js';
import { AGAIN, Phase, type Task, TaskFlag } from '../requests/task.js';
import type { Connection } from './connection.js';
import { abandonOpening, innerStep } from './opening-steps.js';

/** Makes the result of the task that opens a store, or has the task go on. */
type Finish<T> = (connection: Connection, opening: Task<T>) => T | typeof AGAIN;

export function keepingLogs<T>(
  option: unknown,
  logDirectory: string | undefined,
  inMemory: boolean,
  wrap: (connection: Connection) => T,
): Finish<T> {
  if (option === undefined && logDirectory === undefined) return wrap;
  const wanted = option === undefined ? undefined : checkBoolean('keepLogs', option);
  if (logDirectory !== undefined && inMemory)
    throw invalid('An environment in memory has no log. Leave logDirectory out');
  if (wanted && inMemory) throw invalid('An environment in memory has no log to keep. Leave keepLogs out');
  return (connection, opening) => {
    const { session, defaults, preferences } = connection;
    opening.phase = Phase.held;
    opening.flags |= TaskFlag.continued | TaskFlag.firm;
    opening.watcher = undefined;
    opening.decode = () => wrap(connection);
    dispatcher.hold(opening);
    const setting = innerStep(({ error }) => {
      if (error === undefined) dispatcher.conclude(opening, undefined);
      else abandonOpening(opening, session, error, defaults);
    });
    session.call(setting, defaults, 'keepLogs', { wanted, readOnly: preferences.readOnly, logDirectory });
    return AGAIN;
  };
}
