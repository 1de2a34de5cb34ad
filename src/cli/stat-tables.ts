/** What `spindle stat` shows. docs/monitoring.md explains each figure. */

import type { EnvironmentStats } from '../api/environment.js';
import type { DatabaseStats } from '../engine/maintenance/database-stats.js';
import { type LayerReport, layerTables } from './layers.js';
import { spaced, table } from './terminal/table.js';
import { counted, formatBytes, formatCount, formatDuration, formatShare, formatTime } from './terminal/units.js';

interface TreeReport extends DatabaseStats {
  readonly name: string;
}

export interface DatabaseReport extends TreeReport {
  readonly type: string;
  readonly indexes: TreeReport[];
}

export interface StoreReport extends Omit<EnvironmentStats, 'requests' | 'missedEvents'>, LayerReport {
  readonly path: string;
  readonly encrypted: boolean;
  readonly databases?: DatabaseReport[];
}

export function statTables(report: StoreReport): string[] {
  const { databases = [] } = report;
  // With nobody else there, the counts would be those of this command's own opening.
  const live = report.sharers > 1 ? [activity(report), traffic(report), waits(report)] : [];
  return spaced([overview(report), trees(databases), caches(databases), ...layerTables(report), ...live]);
}

function overview(report: StoreReport): string[] {
  const { files, checkpointing, sharers, owner } = report;
  const last = checkpointing.lastAt === null ? 'none' : formatTime(checkpointing.lastAt);
  return table('ll', [
    ['Store', `${report.path}${report.encrypted ? ', encrypted' : ''}`],
    ['Last commit', formatCount(report.commit)],
    ['Data file', formatBytes(files.data)],
    ['Pages', `${formatCount(report.pages)} of ${formatBytes(report.pageSize)}, ${formatCount(report.freePages)} free`],
    ['Log', `${formatBytes(files.log)} in ${counted(files.logFiles, 'file')}`],
    ['Last checkpoint', `${last}${checkpointing.running ? ', and one is under way' : ''}`],
    ...(files.temporary > 0 ? [['Temporary files', formatBytes(files.temporary)]] : []),
    ...(report.preparedTransactions > 0 ? [['Prepared', counted(report.preparedTransactions, 'transaction')]] : []),
    ['In use', sharers > 1 ? `by ${counted(sharers - 1, 'other thread')}; process ${owner.pid} is the owner` : 'no'],
  ]);
}

function trees(databases: readonly DatabaseReport[]): string[] {
  const row = (name: string, type: string, { records, keys, levels, pages, pageSize, fill }: TreeReport): string[] => {
    const size = formatBytes((pages.branch + pages.leaf + pages.value) * pageSize);
    const counts = [records, keys, levels, pages.branch, pages.leaf, pages.value].map(formatCount);
    return [name, type, ...counts, size, formatShare(fill.all)];
  };
  const rows = databases.flatMap((db) => [
    row(db.name, db.type, db),
    ...db.indexes.map((index) => row(`  ${index.name}`, 'index', index)),
  ]);
  const headings = [
    'Database',
    'Type',
    'Records',
    'Keys',
    'Levels',
    'Branches',
    'Leaves',
    'Value pages',
    'Size',
    'Fill',
  ];
  return rows.length === 0 ? [] : table('llrrrrrrrr', [headings, ...rows]);
}

function caches(databases: readonly DatabaseReport[]): string[] {
  const rows = databases.flatMap(({ name, cache }) => {
    if (cache === undefined) return [];
    const { policy, size, maxSize, maxRecords, hits, misses, evictions } = cache;
    const limits = [maxSize && formatBytes(maxSize), maxRecords && counted(maxRecords, 'record')].filter(Boolean);
    return [[name, policy, limits.join(', '), formatBytes(size), ...[hits, misses, evictions].map(formatCount)]];
  });
  const headings = ['Cache', 'Policy', 'Limit', 'Size', 'Hits', 'Misses', 'Evictions'];
  return rows.length === 0 ? [] : table('lllrrrr', [headings, ...rows]);
}

function activity(report: StoreReport): string[] {
  const { cache, commits, checkpointing, oldestReader: reader } = report;
  const { mean, p99, max } = commits.groupSize;
  const wanted = cache.hits + cache.faults;
  const rate = wanted === 0 ? '' : ` (${formatShare(cache.hits / wanted)})`;
  const list = (...parts: string[]): string => parts.join(', ');
  return table('ll', [
    ['Counted since', formatTime(report.since)],
    [
      'Page cache',
      list(formatBytes(cache.size), `${formatBytes(cache.usedBytes)} used`, `${formatBytes(cache.dirtyBytes)} dirty`),
    ],
    [
      'Page look-ups',
      list(
        counted(cache.hits, 'hit') + rate,
        counted(cache.faults, 'fault'),
        counted(cache.evictions, 'eviction'),
        counted(cache.spills, 'spill'),
      ),
    ],
    ['Commits', list(formatCount(commits.count), formatBytes(commits.bytes), counted(commits.conflicts, 'conflict'))],
    [
      'Groups',
      list(
        formatCount(commits.groups),
        `${formatCount(commits.failedGroups)} failed`,
        `size mean ${mean.toFixed(1)}`,
        `p99 ${p99}`,
        `max ${max}`,
      ),
    ],
    [
      'Checkpoints',
      list(
        formatCount(report.checkpoints),
        counted(checkpointing.pages, 'page'),
        `longest ${formatDuration(checkpointing.longest)}`,
      ),
    ],
    ['Log to replay', formatBytes(report.logBytes)],
    ['Transactions', `${formatCount(report.transactions)} open`],
    [
      'Oldest reader',
      reader === null ? 'none' : `at commit ${formatCount(reader.commit)}, holding ${formatBytes(reader.pinnedBytes)}`,
    ],
  ]);
}

function traffic({ io }: StoreReport): string[] {
  const rows = Object.entries(io).map(([file, { reads, writes, syncs }]) => [
    file,
    ...[reads, writes].flatMap(({ count, bytes }) => [formatCount(count), formatBytes(bytes)]),
    formatCount(syncs.count),
    formatDuration(reads.time + writes.time + syncs.time),
  ]);
  return table('lrrrrrr', [['Disk', 'Reads', 'Read', 'Writes', 'Written', 'Syncs', 'Time'], ...rows]);
}

function waits({ lockWaits, lockWaiters }: StoreReport): string[] {
  const waiting = { write: lockWaiters, application: lockWaits.application.waiting };
  const rows = (['write', 'application'] as const).map((lock) => {
    const { count, timeouts, time, longest } = lockWaits[lock];
    return [lock, ...[waiting[lock], count, timeouts].map(formatCount), ...[time, longest].map(formatDuration)];
  });
  return table('lrrrrr', [['Lock', 'Waiting', 'Waits', 'Timeouts', 'Time', 'Longest'], ...rows]);
}
