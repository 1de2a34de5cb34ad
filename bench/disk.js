/** What the disk itself does and holds. */

import { spawnSync } from 'node:child_process';
import { closeSync, fdatasyncSync, fsyncSync, openSync, readdirSync, rmSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { RECORD_BYTES } from './records.js';

const FILE_BYTES = 2 ** 20;
const BLOCK_BYTES = 4096;

/** Syncs a second in a plain loop that writes one record after another over a preallocated file. */
export function syncRate(directory, durationMs) {
  const path = join(directory, 'sync-rate');
  const descriptor = openSync(path, 'wx');
  // A block at a time: after one large write the kernel may cache the file in large pieces, which sync more slowly.
  const block = Buffer.alloc(BLOCK_BYTES);
  for (let bytes = 0; bytes < FILE_BYTES; bytes += BLOCK_BYTES) writeSync(descriptor, block);
  fsyncSync(descriptor);

  const record = Buffer.alloc(RECORD_BYTES, 1);
  const start = performance.now();
  let syncs = 0;
  while (performance.now() - start < durationMs) {
    writeSync(descriptor, record, 0, RECORD_BYTES, (syncs++ * RECORD_BYTES) % (FILE_BYTES - RECORD_BYTES));
    fdatasyncSync(descriptor);
  }
  const rate = syncs / ((performance.now() - start) / 1000);
  closeSync(descriptor);
  rmSync(path);
  return rate;
}

export function sizeOf(directory) {
  const entries = readdirSync(directory, { recursive: true }).map((entry) => statSync(join(directory, entry)));
  return entries.reduce((total, entry) => total + (entry.isFile() ? entry.size : 0), 0);
}

/**
 * Has the system cache the files, of which it may have dropped any share by now. Another process reads them, since
 * closing a file would end this one's locks on it.
 */
export function readThrough(directory) {
  const paths = readdirSync(directory, { recursive: true }).map((entry) => join(directory, entry));
  const { error } = spawnSync('cat', paths, { stdio: 'ignore' });
  if (error) throw error;
}
