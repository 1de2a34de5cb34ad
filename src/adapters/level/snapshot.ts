import { AbstractSnapshot } from 'abstract-level';
import type { Connection } from '../../api/connection.js';
import type { Context } from '../../api/message.js';
import { TransactionState } from '../../api/transaction-state.js';
import { invalid } from '../../common/errors.js';

export class LevelSnapshot extends (AbstractSnapshot as new (options: object) => AbstractSnapshot) {
  readonly #context: Context;

  constructor(connection: Connection, options: object) {
    super(options);
    this.#context = { ...connection.defaults, txn: TransactionState.snapshot(connection, false) };
  }

  /** For a read with these options. */
  static contextOf(connection: Connection, { snapshot }: { snapshot?: object | null }): Context {
    if (snapshot === undefined || snapshot === null) return connection.defaults;
    if (#context in snapshot) return snapshot.#context;
    throw invalid('snapshot must come from the snapshot() of this database');
  }

  async _close(): Promise<void> {
    this.#context.txn?.release();
  }
}
