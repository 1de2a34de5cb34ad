/** What the jobs of backup and restore are given, and give. Paths are absolute. */

import type { Goal } from '../engine/backup/roll-forward.js';
import type { Ticket } from '../lock/index.js';

/** Describes a backup. It is plain data, which can be kept as JSON and given as `since` or `before` later. */
export interface Backup {
  readonly kind: 'full' | 'incremental';
  /** The last commit that it holds. */
  readonly commit: number;
  /** When it was taken, in milliseconds since 1970. */
  readonly time: number;
  readonly pages: number;
  readonly bytes: number;
  /** Names the store and its state. Two backups with one id restore to the same. */
  readonly id: string;
}

/** It has one of the two. */
export interface BackupReference {
  readonly id?: string;
  readonly path?: string;
}

export interface BackupInput {
  /** Null for the caller's stream. */
  readonly path: string | null;
  readonly overwrite: boolean;
  readonly since: BackupReference | undefined;
}

export interface RestoreInput {
  /** Null for the caller's streams, one after another. */
  readonly paths: readonly string[] | null;
  readonly directory: string;
  readonly ticket: Ticket | undefined;
  readonly overwrite: boolean;
  readonly logs: string | undefined;
  readonly goal: Goal;
  readonly password: Uint8Array | undefined;
}
