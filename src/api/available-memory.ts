/**
 * How much more memory this process could use.
 *
 * `process.availableMemory` will not do. In a container it counts the system's cache of files as used, and a database
 * soon fills the container with that. Both it and `process.constrainedMemory` look only at the process's own control
 * group, and miss a limit on one further up, such as a pod's or a systemd slice's.
 */

import { readFileSync } from 'node:fs';
import { freemem } from 'node:os';
import { join } from 'node:path';

/** Where a version of control groups keeps its figures. */
interface Layout {
  /** Finds the group's path in /proc/self/cgroup. */
  readonly line: RegExp;
  readonly mount: string;
  readonly limits: readonly string[];
  readonly usage: string;
  /** Finds the cached files in memory.stat. */
  readonly cachedFiles: RegExp;
}

const LAYOUTS: readonly Layout[] = [
  {
    line: /^\d+:(?:[^:\n]*,)?memory(?:,[^:\n]*)?:(.*)$/m,
    mount: 'sys/fs/cgroup/memory',
    limits: ['memory.limit_in_bytes'],
    usage: 'memory.usage_in_bytes',
    cachedFiles: /^total_(?:in)?active_file (\d+)$/gm,
  },
  {
    line: /^0::(.*)$/m,
    mount: 'sys/fs/cgroup',
    limits: ['memory.max', 'memory.high'],
    usage: 'memory.current',
    cachedFiles: /^(?:in)?active_file (\d+)$/gm,
  },
];

/** A file that is absent, or may not be read, says nothing. */
function textOf(...path: string[]): string {
  try {
    return readFileSync(join(...path), 'latin1');
  } catch {
    return '';
  }
}

function roomIn(group: string, { limits, usage, cachedFiles }: Layout): number {
  // No limit is "max" in version 2, and nearly 2 ** 63 in version 1.
  const figures = limits.map((name) => Number.parseInt(textOf(group, name), 10));
  const limit = Math.min(...figures.filter(Number.isSafeInteger));
  if (limit === Number.POSITIVE_INFINITY) return limit;
  const cached = [...textOf(group, 'memory.stat').matchAll(cachedFiles)].reduce((sum, [, bytes]) => sum + +bytes, 0);
  return limit - Math.max(Number(textOf(group, usage)) - cached, 0);
}

/** The least room in the process's control group and those above it, in a file system that begins at `root`. */
export function roomInControlGroups(root: string): number {
  const membership = textOf(root, 'proc/self/cgroup');
  const rooms = LAYOUTS.flatMap((layout) => {
    const names = layout.line.exec(membership)?.[1].split('/').filter(Boolean);
    // A group outside the process's namespace cannot be seen.
    if (names === undefined || names.includes('..')) return [];
    // A container may be told its host's path, and have only its own group, at the mount point.
    const groups = [[], ...names.map((_, depth) => names.slice(0, depth + 1))];
    return groups.map((group) => roomIn(join(root, layout.mount, ...group), layout));
  });
  return Math.min(...rooms);
}

export function availableMemory(): number {
  // No limit is 2 ** 64 on Linux, and 0 or undefined where Node cannot tell.
  const limit = process.constrainedMemory() || Number.POSITIVE_INFINITY;
  const inGroups = process.platform === 'linux' ? roomInControlGroups('/') : Number.POSITIVE_INFINITY;
  return Math.max(Math.min(freemem(), limit - process.memoryUsage.rss(), inGroups), 0);
}
