/**
 * A BDB.pm program, ported line by line. The Perl stands above each part.
 *
 *     node dist/examples/bdb-port.js [HOME]
 */

import * as BDB from 'spindledb/bdb';

/** `die "$!" if $!` */
function check<T extends BDB.Result>(result: T): T {
  if (result.status !== 0) throw result.error ?? new Error(BDB.strerror(result.status));
  return result;
}

// my $env = db_env_create;
// db_env_open $env, "bdtest", BDB::INIT_LOCK | BDB::INIT_LOG | BDB::INIT_MPOOL | BDB::INIT_TXN | …, 0600;
// $env->set_flags (BDB::AUTO_COMMIT | BDB::TXN_NOSYNC, 1);
const env = BDB.db_env_create();
const subsystems = BDB.INIT_LOCK | BDB.INIT_LOG | BDB.INIT_MPOOL | BDB.INIT_TXN;
check(await BDB.db_env_open(env, process.argv[2] ?? 'bdtest', subsystems | BDB.RECOVER | BDB.CREATE, 0o600));
env.set_flags(BDB.AUTO_COMMIT | BDB.TXN_NOSYNC, 1);

// my $db = db_create $env;
// db_open $db, undef, $file, undef, BDB::BTREE, BDB::AUTO_COMMIT | BDB::CREATE, 0600;
async function openBtree(file: string, flags = 0): Promise<BDB.Db> {
  const db = BDB.db_create(env);
  db.set_flags(flags);
  check(await BDB.db_open(db, null, file, null, BDB.BTREE, BDB.AUTO_COMMIT | BDB.CREATE, 0o600));
  return db;
}
const table = await openBtree('table');
const counters = await openBtree('counters');

// db_put $table, undef, "key $_", "data $_", 0, sub { $stored++ unless $! } for 1..1000;
// BDB::flush;
// db_key_range $table, undef, "key 500", my $range;
let stored = 0;
for (let n = 1; n <= 1000; n++) {
  BDB.db_put(table, null, `key ${n}`, `data ${n}`, 0, ({ status }) => {
    if (status === 0) stored++;
  });
}
BDB.flush();
const { range } = check(await BDB.db_key_range(table, null, 'key 500', null));
console.log(`Stored ${stored} records, of which ${range?.[0].toFixed(3)} come before "key 500"`);

// my $c = $table->cursor;
// db_c_get $c, my $key = "key 998", my $data, BDB::SET_RANGE;
// until ($!) { print "$key = $data\n"; db_c_get $c, $key, $data, BDB::NEXT }
const cursor = table.cursor();
let found = await BDB.db_c_get(cursor, 'key 998', null, BDB.SET_RANGE);
while (found.status === 0) {
  console.log(`${found.key} = ${found.data}`);
  found = await BDB.db_c_get(cursor, null, null, BDB.NEXT);
}
await BDB.db_c_close(cursor);

// my $txn = $env->txn_begin;
// db_get $counters, $txn, "visits", my $visits;
// db_put $counters, $txn, "visits", $visits + 1;
// db_txn_finish $txn;
// redo if $! == BDB::LOCK_DEADLOCK;
async function visit(): Promise<void> {
  const txn = env.txn_begin();
  const { data = 0 } = await BDB.db_get(counters, txn, 'visits');
  BDB.db_put(counters, txn, 'visits', String(Number(data) + 1));
  const finished = await BDB.db_txn_finish(txn);
  if (finished.status === BDB.LOCK_DEADLOCK) await visit();
  else check(finished);
}
await Promise.all(Array.from({ length: 20 }, visit));
console.log(`${check(await BDB.db_get(counters, null, 'visits')).data} visits were counted`);

// BDB.pm has no secondaries. With BerkeleyDB.pm: $orders->associate ($buyers, sub { ($_[2]) = split /:/, $_[1]; 0 });
const orders = await openBtree('orders');
const buyers = await openBtree('buyers', BDB.DUPSORT);
check(await BDB.db_associate(orders, null, buyers, (_key, data) => data.toString().split(':')[0], BDB.CREATE));

// my $seq = $counters->sequence;
// $seq->initial_value (1);
// db_sequence_open $seq, undef, "orders", BDB::CREATE;
// db_sequence_get $seq, undef, 1, my $id;
const sequence = counters.sequence();
sequence.initial_value(1);
check(await BDB.db_sequence_open(sequence, null, 'orders', BDB.CREATE));
for (const order of ['ada:gears', 'alan:tape', 'ada:cards']) {
  const { value: id } = check(await BDB.db_sequence_get(sequence, null, 1, null));
  check(await BDB.db_put(orders, null, `order ${id}`, order));
}

// db_c_pget $c, my $buyer = "ada", my $pkey, my $data, BDB::SET;
const byBuyer = buyers.cursor();
const bought: string[] = [];
for (let flags: number = BDB.SET; ; flags = BDB.NEXT_DUP) {
  const { status, pkey } = await BDB.db_c_pget(byBuyer, 'ada', null, null, flags);
  if (status !== 0) break;
  bought.push(String(pkey));
}
console.log(`Bought by ada: ${bought.join(', ')}`);

// Perl closes each handle as it leaves scope. Here closing the environment closes them all.
check(await BDB.db_env_close(env));
