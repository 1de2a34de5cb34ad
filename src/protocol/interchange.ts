/** What the jobs that load and dump are asked, and answer. */

import type { DumpFormat, LoadFormat } from '../interchange/formats.js';

/** The options of `env.load` that only XML takes. */
export interface XmlLoadOptions {
  /** The name of the elements that are records, at any depth. Default: every child of the root is one. */
  element?: string;
  /** The names of the elements that are to be arrays even where there is only one. */
  arrays?: readonly string[];
  /** The encoding of the file, whatever its declaration says. */
  encoding?: string;
}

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
  readonly xml: XmlLoadOptions;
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
