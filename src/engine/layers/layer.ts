/** What a layer gives the pool's threads. server/layers/table.ts lists the layers. */

import type { Steps } from '../../common/progress.js';
import type { Methods } from '../methods/methods.js';
import type { TreeId } from '../storage/page-format.js';
import type { Store } from '../store.js';
import type { Draft } from '../txn/draft.js';
import type { Transaction } from '../txn/transaction.js';
import type { Roots } from '../txn/view.js';
import type { Writer } from '../writer.js';
import type { Unit, UnitMark } from './catalog.js';

/** A table of operations, as a type. Inputs and outputs are whatever `v8.serialize` takes. */
export type Operations = Record<string, { input: unknown; output: unknown }>;

export interface Reading {
  readonly store: Store;
  /** `methods.findSchema(roots, main)?.definition` is the unit, and the same object for as long as that is unchanged. */
  readonly methods: Methods;
  readonly roots: Roots;
  /** Present in a transaction, and then to be told of all that is read. */
  readonly draft: Draft | undefined;
  /** Present for a read in a transaction. One that comes in parts can have it keep a state, as a range does. */
  readonly transaction?: Pick<Transaction, 'freeze' | 'frozenRoots'>;
}

export interface Writing extends Reading {
  readonly writer: Writer;
  /** `methods.schemaToWrite(draft, main).definition` is the unit, and makes a transaction depend on it. */
  readonly draft: Draft;
  /** Present for a write in a transaction. Calls `listener` when that has been committed or undone. */
  readonly onEnd?: (listener: () => void) => void;
}

/** A way to change a store step by step. Each `change` is one commit, and may run more than once. */
export interface Workplace {
  readonly writer: Writer;
  commit<T>(change: (draft: Draft) => T): Steps<T>;
}

export interface Layer<Reads extends Operations = Operations, Writes extends Operations = Operations> {
  /**
   * Each gets the unit's main tree, or 0. Outside a transaction it runs on any thread, over one version, and other
   * requests go on at its yields: so it must use cursors of its own, and keep nothing in shared scratch memory across
   * one. In a transaction it runs to its end. Either way an abort is thrown at a yield.
   */
  readonly reads: {
    readonly [Name in keyof Reads]: (
      reading: Reading,
      main: TreeId,
      input: Reads[Name]['input'],
    ) => Steps<Reads[Name]['output']>;
  };
  /** Each is one commit, or one step of a transaction. It should refuse bad input before it changes anything. */
  readonly writes: {
    readonly [Name in keyof Writes]: (
      writing: Writing,
      main: TreeId,
      input: Writes[Name]['input'],
    ) => Writes[Name]['output'];
  };
  /** Throws `SPINDLE_VERSION` for a unit in a later format. Opening, verifying and salvaging begin with it. */
  checkVersion?(unit: Unit): void;
  /** Comes once, as a writer opens a store that has units of this layer, or a prepared transaction that makes one. */
  opened?(writer: Writer): void;
  /** Comes as each write arrives that is no part of a transaction, outside any commit. */
  beforeWrite?(writer: Writer, main: TreeId, inputBytes: number): void;
  /** Does a little upkeep on the writer, between requests, and says whether it did any. It never throws. */
  tend?(writer: Writer, methods: Methods): boolean;
  /** Checks a unit whose trees are sound, and gives the problems. It yields often. */
  verify(reading: Reading, unit: Unit): Steps<string[]>;
  /** For a salvage that has only the name and main tree of a unit: its parts and settings, if they follow from those. */
  deduce?(name: string, main: TreeId, mainOf: (name: string) => TreeId | undefined): UnitMark;
  /** Makes a salvaged unit consistent again, after its `damaged` trees lost records. Gives what the user should know. */
  repair(workplace: Workplace, unit: Unit, damaged: readonly TreeId[]): Steps<string[]>;
}
