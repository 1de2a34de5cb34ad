/** What the jobs that load and dump are asked, and answer. */

import type { DumpFormat, LoadFormat } from '../interchange/formats.js';

export interface LoadInput {
  /** Names the input in messages. */
  readonly label: string;
  /** A plain file. Without it, the caller sends the bytes. */
  readonly path?: string;
  readonly size?: number;
  readonly database: string | undefined;
  readonly format: LoadFormat | undefined;
  readonly key: string | undefined;
  readonly keys: string | undefined;
  readonly values: string | undefined;
}

/** What `env.load` has stored. */
export interface LoadResult {
  readonly format: LoadFormat;
  /** In the file's order, each with the number of records that were read for it. */
  readonly databases: { readonly name: string; readonly records: number }[];
}

export interface DumpInput {
  readonly database: string | undefined;
  readonly format: DumpFormat;
}
