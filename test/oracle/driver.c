/*
 * Makes calls on the real libdb, one for each line of input, and prints what each gave. It is in C because no binding
 * reaches everything: Perl's lacks sequence ranges and bulk reads, Python's lacks heaps and foreign keys.
 *
 *   in:   verb slot other flags key pkey data a b c d
 *   out:  status item...
 *
 * `slot` and `other` index the tables of handles, `flags` are names joined by "|", items are "x" and hexadecimal
 * digits or "-" for none, and a to d are numbers whose meaning depends on the verb.
 */
#include <ctype.h>
#include <db.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SLOTS 16
#define ITEM_BYTES (1 << 17)
#define BULK_BYTES (1 << 23)
#define IS(name) (strcmp(verb, name) == 0)
#define FLAG(name) {#name, DB_##name}

static const struct { const char *name; u_int32_t value; } FLAGS[] = {
  FLAG(AFTER), FLAG(APPEND), FLAG(BEFORE), FLAG(CONSUME), FLAG(CREATE), FLAG(CURRENT), FLAG(DUP),
  FLAG(DUPSORT), FLAG(EXCL), FLAG(FIRST), FLAG(FOREIGN_ABORT), FLAG(FOREIGN_CASCADE), FLAG(FOREIGN_NULLIFY),
  FLAG(GET_BOTH), FLAG(GET_BOTH_RANGE), FLAG(GET_RECNO), FLAG(INIT_TXN), FLAG(JOIN_ITEM),
  FLAG(JOIN_NOSORT), FLAG(KEYFIRST), FLAG(KEYLAST), FLAG(LAST), FLAG(MULTIPLE), FLAG(MULTIPLE_KEY), FLAG(NEXT),
  FLAG(NEXT_DUP), FLAG(NEXT_NODUP), FLAG(NODUPDATA), FLAG(NOOVERWRITE), FLAG(OVERWRITE_DUP), FLAG(POSITION),
  FLAG(PREV), FLAG(PREV_DUP), FLAG(PREV_NODUP), FLAG(RDONLY), FLAG(RECNUM), FLAG(RENUMBER),
  FLAG(SEQ_DEC), FLAG(SEQ_INC), FLAG(SEQ_WRAP), FLAG(SET), FLAG(SET_RANGE), FLAG(SET_RECNO),
};

static DB_ENV *env;
static DB *databases[SLOTS];
static DBC *cursors[SLOTS];
static DB_SEQUENCE *sequences[SLOTS];
/* transactions[0] stays null: it is what calls outside a transaction pass. */
static DB_TXN *transactions[SLOTS];
static int depth, transactional;
static char reply[4 * BULK_BYTES], *replied;

static u_int32_t parse_flags(char *names) {
  u_int32_t flags = 0;
  for (char *name = strtok(names, "|"); name && strcmp(name, "0"); name = strtok(NULL, "|")) {
    size_t at = 0;
    while (strcmp(FLAGS[at].name, name)) if (++at == sizeof FLAGS / sizeof *FLAGS) abort();
    flags |= FLAGS[at].value;
  }
  return flags;
}

static DBT parse_item(const char *text, unsigned char *bytes) {
  DBT item = {.data = bytes, .ulen = ITEM_BYTES, .flags = DB_DBT_USERMEM};
  for (text++; *text; text += 2) bytes[item.size++] = strtol((char[]){text[0], text[1], 0}, NULL, 16);
  return item;
}

static void give(const void *bytes, size_t size) {
  replied += sprintf(replied, " x");
  for (size_t at = 0; at < size; at++) replied += sprintf(replied, "%02x", ((const unsigned char *)bytes)[at]);
}

static void give_number(long long number) { replied += sprintf(replied, " %lld", number); }

static void give_bulk(DB *db, DBT *buffer, int with_keys) {
  DBTYPE type;
  db_recno_t number;
  void *at, *key, *data;
  u_int32_t key_size, size;
  db->get_type(db, &type);
  DB_MULTIPLE_INIT(at, buffer);
  for (;;) {
    if (!with_keys) {
      DB_MULTIPLE_NEXT(at, buffer, data, size);
    } else if (type == DB_RECNO || type == DB_QUEUE) {
      DB_MULTIPLE_RECNO_NEXT(at, buffer, number, data, size);
      key = &number, key_size = sizeof number;
    } else {
      DB_MULTIPLE_KEY_NEXT(at, buffer, key, key_size, data, size);
    }
    if (!at) return;
    /* Stands for an empty slot. Spindle numbers each entry instead. */
    if (!data) continue;
    if (with_keys) give(key, key_size);
    give(data, size);
  }
}

/* The next five have twins in functions.js. */
static int backwards_caseless(DB *db, const DBT *a, const DBT *b) {
  for (u_int32_t at = 0; at < a->size && at < b->size; at++) {
    int order = tolower(((unsigned char *)b->data)[at]) - tolower(((unsigned char *)a->data)[at]);
    if (order) return order;
  }
  return (int)b->size - (int)a->size;
}

static u_int32_t one_bucket(DB *db, const void *bytes, u_int32_t size) { return 0; }

static int first_byte(DB *db, const DBT *key, const DBT *data, DBT *result) {
  if (data->size == 0 || *(char *)data->data == '_') return DB_DONOTINDEX;
  *result = (DBT){.data = data->data, .size = 1};
  return 0;
}

static int later_bytes(DB *db, const DBT *key, const DBT *data, DBT *result) {
  DBT *keys = calloc(2, sizeof(DBT));
  char *bytes = data->data;
  u_int32_t count = 0;
  if (data->size > 1) keys[count++] = (DBT){.data = bytes + 1, .size = 1};
  if (data->size > 2 && bytes[2] != bytes[1]) keys[count++] = (DBT){.data = bytes + 2, .size = 1};
  if (count == 0) return free(keys), DB_DONOTINDEX;
  *result = (DBT){.data = keys, .size = count, .flags = DB_DBT_MULTIPLE | DB_DBT_APPMALLOC};
  return 0;
}

static int blank_first_byte(DB *db, const DBT *key, DBT *data, const DBT *foreign, int *changed) {
  *(char *)data->data = '_';
  *changed = 1;
  return 0;
}

/* Reads and writes of records, through a database or a cursor. `a` and `b` are a partial offset and length. */
static int record_call(const char *verb, int slot, u_int32_t flags, DBT *key, DBT *pkey, DBT *data, long long *n) {
  static u_int32_t bulk[BULK_BYTES / 4];
  DB *db = databases[slot];
  DBC *cursor = cursors[slot];
  DB_TXN *txn = transactions[depth];
  int many = flags & (DB_MULTIPLE | DB_MULTIPLE_KEY), status;
  if (n[0] >= 0) data->flags |= DB_DBT_PARTIAL, data->doff = n[0], data->dlen = n[1];
  if (many) data->data = memcpy(bulk, data->data, data->size), data->ulen = BULK_BYTES;
  if (IS("put")) status = db->put(db, txn, key, data, flags);
  else if (IS("get")) status = db->get(db, txn, key, data, flags);
  else if (IS("pget")) status = db->pget(db, txn, key, pkey, data, flags);
  else if (IS("del")) status = db->del(db, txn, key, flags);
  else if (IS("exists")) status = db->exists(db, txn, key, flags);
  else if (IS("c_put")) status = cursor->put(cursor, key, data, flags);
  else if (IS("c_get")) status = cursor->get(cursor, key, data, flags);
  else if (IS("c_pget")) status = cursor->pget(cursor, key, pkey, data, flags);
  else if (IS("c_del")) status = cursor->del(cursor, flags);
  else abort();
  if (status) return status;
  if (many) give_bulk(IS("get") ? db : cursor->dbp, data, flags & DB_MULTIPLE_KEY);
  else give(key->data, key->size), give(pkey->data, pkey->size), give(data->data, data->size);
  return 0;
}

/* `a` is a record length, `b` a padding byte, `c` the bits of functions to install, and `d` the page size. */
static int configure(int slot, u_int32_t flags, long long *n) {
  db_create(&databases[slot], env, 0);
  DB *db = databases[slot];
  if (n[0] >= 0) db->set_re_len(db, n[0]);
  if (n[1] >= 0) db->set_re_pad(db, n[1]);
  if (n[2] & 1) db->set_bt_compare(db, backwards_caseless);
  if (n[2] & 2) db->set_dup_compare(db, backwards_caseless);
  if (n[2] & 4) db->set_h_hash(db, one_bucket);
  db->set_pagesize(db, n[3]);
  return db->set_flags(db, flags);
}

/* `a` and `b` are the range, `c` the first value and `d` the size of the cache. */
static int create_sequence(int slot, DB *db, u_int32_t flags, long long *n) {
  db_sequence_create(&sequences[slot], db, 0);
  DB_SEQUENCE *sequence = sequences[slot];
  int status = sequence->set_flags(sequence, flags);
  if (!status) status = sequence->set_range(sequence, n[0], n[1]);
  if (!status) status = sequence->initial_value(sequence, n[2]);
  return status ? status : sequence->set_cachesize(sequence, n[3]);
}

static int call(const char *verb, int slot, int other, u_int32_t flags, DBT *key, DBT *pkey, DBT *data, long long *n) {
  DB *db = databases[slot];
  DBC *cursor = cursors[slot];
  DB_SEQUENCE *sequence = sequences[slot];
  DB_TXN *txn = transactions[depth];
  u_int32_t count = 0;
  db_seq_t value = 0;
  int status;
  ((char *)key->data)[key->size] = 0;
  if (IS("env")) {
    db_env_create(&env, 0);
    env->set_cachesize(env, 0, 1 << 21, 1);
    env->set_flags(env, DB_TXN_NOSYNC, 1);
    env->set_errfile(env, getenv("ORACLE_VERBOSE") ? stderr : NULL);
    transactional = flags != 0;
    if (transactional) flags |= DB_INIT_LOG | DB_INIT_LOCK;
    return env->open(env, key->data, DB_CREATE | DB_PRIVATE | DB_INIT_MPOOL | flags, 0600);
  }
  if (IS("create")) return configure(slot, flags, n);
  if (IS("open")) return db->open(db, txn, key->data, NULL, other, flags | (transactional ? DB_AUTO_COMMIT : 0), 0600);
  if (IS("close")) return db->close(db, 0);
  if (IS("begin")) return depth++, env->txn_begin(env, txn, &transactions[depth], 0);
  if (IS("commit")) return depth--, txn->commit(txn, 0);
  if (IS("abort")) return depth--, txn->abort(txn);
  if (IS("associate")) return db->associate(db, txn, databases[other], n[0] ? later_bytes : first_byte, flags);
  if (IS("foreign")) {
    return db->associate_foreign(db, databases[other], flags == DB_FOREIGN_NULLIFY ? blank_first_byte : NULL, flags);
  }
  if (IS("cursor")) return databases[other]->cursor(databases[other], txn, &cursors[slot], 0);
  if (IS("c_dup")) return cursors[other]->dup(cursors[other], &cursors[slot], flags);
  if (IS("c_close")) return cursor->close(cursor);
  if (IS("join")) {
    return databases[other]->join(databases[other], (DBC *[]){cursors[n[0]], cursors[n[1]], NULL}, &cursors[slot], flags);
  }
  if (IS("truncate")) return status = db->truncate(db, txn, &count, flags), give_number(count), status;
  if (IS("c_count")) return status = cursor->count(cursor, &count, flags), give_number(count), status;
  if (IS("s_create")) return create_sequence(slot, databases[other], flags, n);
  if (IS("s_open")) return sequence->open(sequence, txn, key, flags);
  if (IS("s_get")) return status = sequence->get(sequence, txn, n[0], &value, flags), give_number(value), status;
  if (IS("s_close")) return sequence->close(sequence, 0);
  if (IS("s_remove")) return sequence->remove(sequence, txn, 0);
  return record_call(verb, slot, flags, key, pkey, data, n);
}

int main(void) {
  static char verb[16], names[128], texts[3][2 * ITEM_BYTES];
  static unsigned char bytes[3][ITEM_BYTES];
  int slot, other;
  long long n[4];
  while (scanf("%15s %d %d %127s %262143s %262143s %262143s %lld %lld %lld %lld", verb, &slot, &other, names, texts[0],
               texts[1], texts[2], &n[0], &n[1], &n[2], &n[3]) == 11) {
    DBT key = parse_item(texts[0], bytes[0]), pkey = parse_item(texts[1], bytes[1]), data = parse_item(texts[2], bytes[2]);
    *(replied = reply) = 0;
    /* libdb can loop for ever. */
    alarm(5);
    int status = call(verb, slot, other, parse_flags(names), &key, &pkey, &data, n);
    printf("%d%s\n", status, status ? "" : reply);
    fflush(stdout);
    alarm(0);
  }
  return 0;
}
