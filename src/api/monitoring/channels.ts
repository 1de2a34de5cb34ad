/** The diagnostics channels, and their messages. Times are milliseconds. No message holds a key or a value. */

import { type Channel, channel } from 'node:diagnostics_channel';
import type { ErrorCode } from '../../common/errors.js';
import type { CheckpointFacts, CommitFacts, LockWaitFacts } from '../../common/store-events.js';
import type { EnvironmentStats } from '../environment.js';
import type { RequestKind } from './request-meters.js';

/** What every message has. */
export interface Diagnostic {
  /** As `env.path`. */
  readonly path: string | null;
  /** When it happened, in milliseconds since 1970. */
  readonly at: number;
}

/** On `spindledb:request`: a request of this thread is being given its outcome. */
export interface RequestDiagnostic extends Diagnostic {
  readonly kind: RequestKind;
  /** The name of the database or index, for a read or a write. */
  readonly database: string | undefined;
  readonly duration: number;
  /** Whether the calling thread answered it without the pool. */
  readonly inline: boolean;
  /** Only the code, since a message may show a key. */
  readonly error: ErrorCode | undefined;
}

/** On `spindledb:commit`. */
export interface CommitDiagnostic extends Diagnostic, CommitFacts {}
/** On `spindledb:checkpoint`. */
export interface CheckpointDiagnostic extends Diagnostic, CheckpointFacts {}
/** On `spindledb:lock-wait`. */
export interface LockWaitDiagnostic extends Diagnostic, LockWaitFacts {}

/** On `spindledb:stats`, every second. */
export interface StatsDiagnostic extends Diagnostic {
  readonly stats: EnvironmentStats;
}

export const requestChannel: Channel = channel('spindledb:request');
export const commitChannel: Channel = channel('spindledb:commit');
export const checkpointChannel: Channel = channel('spindledb:checkpoint');
export const lockWaitChannel: Channel = channel('spindledb:lock-wait');
export const statsChannel: Channel = channel('spindledb:stats');
