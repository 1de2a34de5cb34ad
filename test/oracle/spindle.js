import * as BDB from 'spindledb/bdb';
import { backwardsCaseless, blankFirstByte, firstByte, laterBytes, oneBucket as sameHash } from './functions.js';

const CONSTANTS = { ...BDB };
const KEY_FUNCTIONS = { firstByte, laterBytes };
const STATUSES = 'EPERM ENOENT EACCES EEXIST EINVAL FOREIGN_CONFLICT KEYEMPTY KEYEXIST NOTFOUND SECONDARY_BAD'.split(
  ' ',
);
const nameOf = (status) => (status === 0 ? 'OK' : (STATUSES.find((name) => CONSTANTS[name] === status) ?? `${status}`));
const bitsOf = (names) => (names === '0' ? 0 : names.split('|').reduce((bits, name) => bits | CONSTANTS[name], 0));

/** `spindledb/bdb` as a back end. See `Player`. */
export class Spindle {
  databases = [];
  cursors = [];
  sequences = [];
  transactions = [];

  async call(call) {
    const handle = (call.verb.startsWith('c_') ? this.cursors : this.databases)[call.on];
    if (call.verb === 'c_get' && call.flags.includes('MULTIPLE')) handle.set_bulk_size(2 ** 23);
    if (call.partial) handle.partial_set(...call.partial);
    const pending = this.start(call, bitsOf(call.flags ?? '0'));
    if (call.partial) handle.partial_clear();
    const result = await pending;
    if (typeof result === 'number') return { status: nameOf(result) };
    this.lastError = result.error;
    return { ...result, status: nameOf(result.status) };
  }

  /** Gives a request, or the status of a call that cannot block. */
  start(call, flags) {
    const { verb, on, of, key = null, pkey = null, data = null } = call;
    const db = this.databases[on];
    const cursor = this.cursors[on];
    const sequence = this.sequences[on];
    const txn = this.transactions.at(-1) ?? null;
    const keep = (handles, handle) => {
      handles[on] = handle;
      return 0;
    };
    const calls = {
      env: () => this.openEnvironment(call.path, flags),
      create: () => this.createDatabase(call, flags),
      open: () => BDB.db_open(db, txn, call.path, null, CONSTANTS[call.type], flags | this.autoCommit, 0o600),
      close: () => BDB.db_close(db),
      begin: () => this.transactions.push(this.env.txn_begin(txn)) && 0,
      commit: () => BDB.db_txn_commit(this.transactions.pop()),
      abort: () => BDB.db_txn_abort(this.transactions.pop()),
      associate: () => BDB.db_associate(db, txn, this.databases[of], KEY_FUNCTIONS[call.by], flags),
      foreign: () => {
        const nullify = flags === BDB.FOREIGN_NULLIFY ? blankFirstByte : null;
        return BDB.db_associate_foreign(db, this.databases[of], nullify, flags);
      },
      put: () => BDB.db_put(db, txn, key, data, flags),
      get: () => BDB.db_get(db, txn, key, data, flags),
      pget: () => BDB.db_pget(db, txn, key, pkey, data, flags),
      del: () => BDB.db_del(db, txn, key, flags),
      exists: () => BDB.db_exists(db, txn, key, flags),
      truncate: () => BDB.db_truncate(db, txn, null, flags),
      cursor: () => keep(this.cursors, this.databases[of].cursor(txn)),
      join: () => {
        const members = call.cursors.map((slot) => this.cursors[slot]);
        return keep(this.cursors, this.databases[of].join(members, flags));
      },
      c_dup: () => keep(this.cursors, this.cursors[of].dup(flags)),
      c_close: () => BDB.db_c_close(cursor),
      c_get: () => BDB.db_c_get(cursor, key, data, flags),
      c_pget: () => BDB.db_c_pget(cursor, key, pkey, data, flags),
      c_put: () => BDB.db_c_put(cursor, key, data, flags),
      c_del: () => BDB.db_c_del(cursor, flags),
      c_count: () => BDB.db_c_count(cursor, null, flags),
      s_create: () => this.createSequence(call, flags),
      s_open: () => BDB.db_sequence_open(sequence, txn, key, flags),
      s_get: () => BDB.db_sequence_get(sequence, txn, call.delta, null, flags),
      s_close: () => BDB.db_sequence_close(sequence),
      s_remove: () => BDB.db_sequence_remove(sequence, txn),
    };
    return calls[verb]();
  }

  openEnvironment(home, flags) {
    this.env = BDB.db_env_create();
    this.env.set_cachesize(0, 2 ** 23);
    this.env.set_flags(BDB.TXN_NOSYNC, 1);
    this.autoCommit = flags ? BDB.AUTO_COMMIT : 0;
    const logging = flags ? BDB.INIT_LOG | BDB.INIT_LOCK : 0;
    return BDB.db_env_open(this.env, home, BDB.CREATE | BDB.PRIVATE | BDB.INIT_MPOOL | logging | flags, 0o600);
  }

  createDatabase({ on, length, pad, compare, dupCompare, oneBucket }, flags) {
    const db = BDB.db_create(this.env);
    this.databases[on] = db;
    if (length !== undefined) db.set_re_len(length);
    if (pad !== undefined) db.set_re_pad(pad);
    if (compare) db.set_bt_compare(backwardsCaseless);
    if (dupCompare) db.set_dup_compare(backwardsCaseless);
    if (oneBucket) db.set_h_hash(sameHash);
    return db.set_flags(flags);
  }

  createSequence({ on, of, min, max, initial, cache }, flags) {
    const sequence = this.databases[of].sequence();
    this.sequences[on] = sequence;
    return (
      sequence.set_flags(flags) ||
      sequence.set_range(BigInt(min), BigInt(max)) ||
      sequence.initial_value(BigInt(initial)) ||
      sequence.set_cachesize(cache)
    );
  }

  number(key) {
    return key;
  }

  async end() {
    while (this.transactions.length > 0) await BDB.db_txn_abort(this.transactions.pop());
    const { error } = await BDB.db_verify(BDB.db_create(this.env), 'db0');
    await BDB.db_env_close(this.env);
    if (error !== undefined) throw error;
  }
}
