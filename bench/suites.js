/** The benchmarks beside the main one. Each is a script, which opens by saying what it takes and needs. */

import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const SUITES = {
  large: { script: 'run.js', args: ['--workloads', 'large'], about: 'ten times the records over the same cache' },
  backup: { script: 'backup.js', about: 'backup and restore, beside a copy of the files' },
  load: { script: 'load-tool.js', about: 'spindle load, beside db5.3_load' },
  xml: { script: 'xml.js', about: 'import, export and edits of XML, beside xmllint' },
  xpath: { script: 'xpath.js', about: 'queries with and without indexes, beside xmllint' },
  search: { script: 'search.js', about: 'full-text search, beside Xapian, FTS5 and MiniSearch', hasPeers: true },
  level: { script: 'level.js', about: 'spindledb/level, beside classic-level', hasPeers: true },
};

/** Gives its exit status. */
export function runSuite({ script, args: own = [] }, args) {
  const path = fileURLToPath(new URL(script, import.meta.url));
  return spawnSync(process.execPath, [path, ...own, ...args], { stdio: 'inherit' }).status ?? 1;
}
