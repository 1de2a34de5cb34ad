import { basename, join } from 'node:path';
import { invalid } from '../common/errors.js';
import { DATA_FILE } from '../engine/storage/files.js';
import { checkFlags, checkOneOf } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import { define } from './define.js';
import type { DbEnv } from './env.js';
import { enter } from './env-core.js';
import { step } from './steps.js';

/**
 * `files` are the logs that recovery no longer needs, with `ARCH_LOG` all logs, and with `ARCH_DATA` the data file.
 * `ARCH_ABS` gives whole paths. `ARCH_REMOVE` removes the logs that are not needed, and names none.
 */
export const db_env_log_archive = define(function* (call: Call<{ files: string[] }>, env: DbEnv, flags?: number) {
  const { environment } = enter(call, env);
  const { priority } = call;
  const given = checkFlags('db_env_log_archive', flags, DB.ARCH_ABS | DB.ARCH_DATA | DB.ARCH_LOG | DB.ARCH_REMOVE);
  checkOneOf('db_env_log_archive', given, DB.ARCH_DATA | DB.ARCH_LOG, 'ARCH_DATA and ARCH_LOG');
  if ((given & DB.ARCH_REMOVE) !== 0) {
    if (given !== DB.ARCH_REMOVE) throw invalid('ARCH_REMOVE goes with no other flag');
    yield* step(environment.removeLogs({ before: Number.POSITIVE_INFINITY, priority }));
    return { status: 0, files: [] };
  }
  const wantsData = (given & DB.ARCH_DATA) !== 0;
  const logs = wantsData ? [] : yield* step(environment.logs({ priority }));
  const paths = wantsData
    ? [join(environment.path as string, DATA_FILE)]
    : logs.filter(({ needed }) => !needed || (given & DB.ARCH_LOG) !== 0).map(({ path }) => path);
  return { status: 0, files: (given & DB.ARCH_ABS) !== 0 ? paths : paths.map((path) => basename(path)) };
});
