/** Berkeley DB's flags, without their `DB_`, with the values that they have in version 5.3. */

/** The major version of Berkeley DB whose interface this is. */
export const VERSION_MAJOR = 5;
/** Its minor version. */
export const VERSION_MINOR = 3;
/** Its patch level. */
export const VERSION_PATCH = 28;

// Access methods.
/** Records in the order of their keys. */
export const BTREE = 1;
/** Records by keys of any length, in no order. */
export const HASH = 2;
/** Records by number. */
export const RECNO = 3;
/** Numbered records of one length, to be consumed in order. */
export const QUEUE = 4;
/** For `db_open`: whichever type the database has. */
export const UNKNOWN = 5;
/** Records under keys that the database gives out. */
export const HEAP = 6;

// Opening an environment.
/** No effect: every opening joins the store that is there. */
export const JOINENV = 0x0;
/** Makes what is missing. */
export const CREATE = 0x1;
/** No effect: every opening recovers if need be. */
export const RECOVER = 0x2;
/** Lets `DB_HOME` stand for a null home. */
export const USE_ENVIRON = 0x4;
/** As `USE_ENVIRON`, for the root user. */
export const USE_ENVIRON_ROOT = 0x8;
/** No effect: a process that dies leaves no locks behind. */
export const FAILCHK = 0x10;
/** No effect: a handle belongs to the thread that made it. */
export const THREAD = 0x20;
/** Allows `cds_lock`. */
export const INIT_CDB = 0x80;
/** No effect: every store has its lock. */
export const INIT_LOCK = 0x100;
/** No effect: every store has its log. */
export const INIT_LOG = 0x200;
/** No effect: every store has its cache. */
export const INIT_MPOOL = 0x400;
/** Replication, which gives `ENOTSUP`. */
export const INIT_REP = 0x1000;
/** Allows transactions, and makes commits durable. */
export const INIT_TXN = 0x2000;
/** No effect: Node cannot lock memory. */
export const LOCKDOWN = 0x4000;
/** No effect: the cache is always the process's own. */
export const PRIVATE = 0x10000;
/** No effect: every recovery reads the whole log. */
export const RECOVER_FATAL = 0x20000;
/** Opens the store as shared among processes. */
export const REGISTER = 0x40000;
/** As `REGISTER`. */
export const SYSTEM_MEM = 0x80000;

// An environment's `set_flags`.
/** No effect: locks always cover the whole environment. */
export const CDB_ALLDB = 0x40;
/** No effect: a write outside a transaction is always atomic. */
export const AUTO_COMMIT = 0x100;
/** No effect: pages go through the system's cache. */
export const DIRECT_DB = 0x200;
/** No effect: pages are synced at checkpoints. */
export const DSYNC_DB = 0x400;
/** No effect: a backup needs no notice. */
export const HOTBACKUP_IN_PROGRESS = 0x800;
/** No effect: readers take no locks, and writers need theirs. */
export const NOLOCKING = 0x2000;
/** Lets requests run despite `PANIC_ENVIRONMENT`. */
export const NOPANIC = 0x4000;
/** No effect: there are no region files to wipe. */
export const OVERWRITE = 0x8000;
/** Makes this handle's requests give `RUNRECOVERY`. */
export const PANIC_ENVIRONMENT = 0x10000;
/** No effect: there are no region files to fault in. */
export const REGION_INIT = 0x20000;
/** Makes a timeout give `LOCK_NOTGRANTED`, and not `LOCK_DEADLOCK`. */
export const TIME_NOTGRANTED = 0x40000;
/** No effect: it is for testing Berkeley DB's mutexes. */
export const YIELDCPU = 0x80000;

// Other calls on an environment.
/** Takes a checkpoint whatever the thresholds. */
export const FORCE = 0x1;
/** No effect: closing always syncs. */
export const FORCESYNC = 0x1;
/** For `set_encrypt`. It is the only cipher. */
export const ENCRYPT_AES = 0x1;
/** For `set_timeout`: bounds each wait for the write lock. */
export const SET_LOCK_TIMEOUT = 0x1;
/** For `set_timeout`: bounds a transaction's life. */
export const SET_TXN_TIMEOUT = 0x2;
/** Removes the logs that recovery no longer needs. It starts on. */
export const LOG_AUTO_REMOVE = 0x1;
/** No effect: the log has one way of being written. */
export const LOG_DIRECT = 0x2;
/** No effect: the log has one way of being written. */
export const LOG_DSYNC = 0x4;
/** Turning it on gives `ENOTSUP`. */
export const LOG_IN_MEMORY = 0x8;
/** No effect: the log has one way of being written. */
export const LOG_ZERO = 0x10;
/** For `db_env_log_archive`: whole paths. */
export const ARCH_ABS = 0x1;
/** For `db_env_log_archive`: the data file. */
export const ARCH_DATA = 0x2;
/** For `db_env_log_archive`: all logs, needed or not. */
export const ARCH_LOG = 0x4;
/** For `db_env_log_archive`: removes the logs that are not needed. */
export const ARCH_REMOVE = 0x8;
/** For `set_verbose`, which has no effect. */
export const VERB_DEADLOCK = 0x2;
/** For `set_verbose`, which has no effect. */
export const VERB_FILEOPS = 0x4;
/** For `set_verbose`, which has no effect. */
export const VERB_FILEOPS_ALL = 0x8;
/** For `set_verbose`, which has no effect. */
export const VERB_RECOVERY = 0x10;
/** For `set_verbose`, which has no effect. */
export const VERB_REGISTER = 0x20;
/** For `set_verbose`, which has no effect. */
export const VERB_REPLICATION = 0x40;
/** For `set_verbose`, which has no effect. */
export const VERB_WAITSFOR = 0x10000;

// Whom a deadlock detector picks.
/** A policy of the deadlock detector. With one write lock there is no deadlock to detect. */
export const LOCK_NORUN = 0;
/** A policy of the deadlock detector. With one write lock there is no deadlock to detect. */
export const LOCK_DEFAULT = 1;
/** A policy of the deadlock detector. With one write lock there is no deadlock to detect. */
export const LOCK_EXPIRE = 2;
/** A policy of the deadlock detector. With one write lock there is no deadlock to detect. */
export const LOCK_MAXLOCKS = 3;
/** A policy of the deadlock detector. With one write lock there is no deadlock to detect. */
export const LOCK_MAXWRITE = 4;
/** A policy of the deadlock detector. With one write lock there is no deadlock to detect. */
export const LOCK_MINLOCKS = 5;
/** A policy of the deadlock detector. With one write lock there is no deadlock to detect. */
export const LOCK_MINWRITE = 6;
/** A policy of the deadlock detector. With one write lock there is no deadlock to detect. */
export const LOCK_OLDEST = 7;
/** A policy of the deadlock detector. With one write lock there is no deadlock to detect. */
export const LOCK_RANDOM = 8;
/** A policy of the deadlock detector. With one write lock there is no deadlock to detect. */
export const LOCK_YOUNGEST = 9;

// Statistics.
/** No effect: every figure is counted. */
export const FAST_STAT = 0x1;
/** Starts this handle's counts again. */
export const STAT_CLEAR = 0x1;
/** No effect: all statistics are printed. */
export const STAT_SUBSYSTEM = 0x2;
/** No effect: all statistics are printed. */
export const STAT_ALL = 0x4;
/** No effect: all statistics are printed. */
export const STAT_ALLOC = 0x8;
/** No effect: all statistics are printed. */
export const STAT_LOCK_CONF = 0x10;
/** No effect: all statistics are printed. */
export const STAT_LOCK_LOCKERS = 0x20;
/** No effect: all statistics are printed. */
export const STAT_LOCK_OBJECTS = 0x40;
/** No effect: all statistics are printed. */
export const STAT_LOCK_PARAMS = 0x80;

// Transactions.
/** A commit is buffered, and a crash may lose it. */
export const TXN_NOSYNC = 0x1;
/** A commit does not wait for the write lock. */
export const TXN_NOWAIT = 0x2;
/** No effect: every read sees a snapshot. */
export const TXN_SNAPSHOT = 0x4;
/** A commit is on disk before it is answered. */
export const TXN_SYNC = 0x8;
/** The transaction takes the write lock, and may be of any size. */
export const TXN_BULK = 0x10;
/** A commit survives the process, but not the power. */
export const TXN_WRITE_NOSYNC = 0x20;
/** A commit waits for the write lock, whatever the environment says. */
export const TXN_WAIT = 0x80;
/** No effect: every transaction is serializable. */
export const READ_UNCOMMITTED = 0x200;
/** No effect: every transaction is serializable. */
export const READ_COMMITTED = 0x400;
/** The most bytes in a prepared transaction's id. */
export const GID_SIZE = 128;

// Making, opening, closing, compacting and verifying a database.
/** `db_create` throws for it. */
export const XA_CREATE = 0x1;
/** With `CREATE`: a database that exists gives `EEXIST`. */
export const EXCL = 0x4;
/** No effect: every read sees a snapshot. */
export const MULTIVERSION = 0x8;
/** No effect: nothing is mapped. */
export const NOMMAP = 0x10;
/** Writes give `EACCES`. */
export const RDONLY = 0x400;
/** Empties the file as it is opened. */
export const TRUNCATE = 0x20000;
/** Closes without syncing. */
export const NOSYNC = 0x1;
/** For `db_compact`: shortens the data file, and fills no pages. */
export const FREELIST_ONLY = 0x1;
/** For `db_compact`: fills pages, and shortens the data file. */
export const FREE_SPACE = 0x2;
/** No effect: a salvage always is. */
export const AGGRESSIVE = 0x1;
/** No effect: the check needs none of your functions. */
export const NOORDERCHK = 0x2;
/** No effect: the check needs none of your functions. */
export const ORDERCHKONLY = 0x4;
/** With `SALVAGE`: writes printable characters as they are. */
export const PRINTABLE = 0x8;
/** Makes `db_verify` dump what can be read of a closed store. */
export const SALVAGE = 0x40;

// A database's `set_flags`.
/** Insists on an environment that has a password. */
export const ENCRYPT = 0x1;
/** Allows several records under a key, in the order of their data. */
export const DUPSORT = 0x2;
/** No effect: all databases share one log. */
export const TXN_NOT_DURABLE = 0x4;
/** No effect: every page has a checksum. */
export const CHKSUM = 0x8;
/** Allows several records under a key, in the order in which they are put. */
export const DUP = 0x10;
/** A queue's records are consumed strictly in order. */
export const INORDER = 0x20;
/** Lets a btree's records be found by number. */
export const RECNUM = 0x40;
/** A recno's numbers shift as records come and go. */
export const RENUMBER = 0x80;
/** No effect: pages are always merged. */
export const REVSPLITOFF = 0x100;
/** No effect: a source file is always read whole. */
export const SNAPSHOT = 0x200;

// Operations. A call takes one, in the bits of `OPFLAGS_MASK`.
/** Puts a record after the cursor's. */
export const AFTER = 1;
/** Puts a record under the next number. */
export const APPEND = 2;
/** Puts a record before the cursor's. */
export const BEFORE = 3;
/** Takes a queue's first record. */
export const CONSUME = 4;
/** Takes a queue's first record, waiting for one if need be. */
export const CONSUME_WAIT = 5;
/** The cursor's own record. */
export const CURRENT = 6;
/** The first record. */
export const FIRST = 7;
/** The record with this key and this data. */
export const GET_BOTH = 8;
/** The key's first record whose data is not less than this. */
export const GET_BOTH_RANGE = 10;
/** The number of the cursor's record. */
export const GET_RECNO = 11;
/** Gives a join's key without reading the record. */
export const JOIN_ITEM = 12;
/** Puts a record before the others of its key. */
export const KEYFIRST = 13;
/** Puts a record after the others of its key. */
export const KEYLAST = 14;
/** The last record. */
export const LAST = 15;
/** The next record. */
export const NEXT = 16;
/** The next record of the same key. */
export const NEXT_DUP = 17;
/** The first record of the next key. */
export const NEXT_NODUP = 18;
/** A key and data that exist give `KEYEXIST`. */
export const NODUPDATA = 19;
/** A key that exists gives `KEYEXIST`. */
export const NOOVERWRITE = 20;
/** Replaces a sorted duplicate that compares equal. */
export const OVERWRITE_DUP = 21;
/** A cursor's copy starts at the same place. */
export const POSITION = 22;
/** The record before. */
export const PREV = 23;
/** The record before, of the same key. */
export const PREV_DUP = 24;
/** The last record of the key before. */
export const PREV_NODUP = 25;
/** The first record of this key. */
export const SET = 26;
/** The first record whose key is not less than this. */
export const SET_RANGE = 27;
/** The record of this number. */
export const SET_RECNO = 28;
/** The bits of a call's flags that hold its operation. */
export const OPFLAGS_MASK = 255;

// What may be added to an operation, or given to `cursor`.
/** Gives many of a key's records at once, as `entries`. */
export const MULTIPLE = 0x800;
/** No effect: there is no replication. */
export const IGNORE_LEASE = 0x1000;
/** No effect: reads take no locks. */
export const RMW = 0x2000;
/** Gives the records of many keys at once, as `entries`. */
export const MULTIPLE_KEY = 0x4000;
/** No effect: a cursor holds no pages. */
export const CURSOR_BULK = 0x1;
/** Lets a cursor write under `INIT_CDB`. */
export const WRITECURSOR = 0x10;

// Secondary indexes, foreign keys and joins.
/** No effect: a secondary is touched only when its key changes. */
export const IMMUTABLE_KEY = 0x2;
/** A key that is referred to cannot be deleted. */
export const FOREIGN_ABORT = 0x1;
/** Deleting a key deletes the records that refer to it. */
export const FOREIGN_CASCADE = 0x2;
/** Deleting a key has a function change the records that refer to it. */
export const FOREIGN_NULLIFY = 0x4;
/** Joins the cursors in the order given. */
export const JOIN_NOSORT = 0x1;

// Sequences.
/** A sequence counts down. */
export const SEQ_DEC = 0x1;
/** A sequence counts up. */
export const SEQ_INC = 0x2;
/** A sequence starts again at the end of its range. */
export const SEQ_WRAP = 0x8;

// Cache priorities.
/** For `set_priority`, which has no effect. */
export const PRIORITY_UNCHANGED = 0;
/** For `set_priority`, which has no effect. */
export const PRIORITY_VERY_LOW = 1;
/** For `set_priority`, which has no effect. */
export const PRIORITY_LOW = 2;
/** For `set_priority`, which has no effect. */
export const PRIORITY_DEFAULT = 3;
/** For `set_priority`, which has no effect. */
export const PRIORITY_HIGH = 4;
/** For `set_priority`, which has no effect. */
export const PRIORITY_VERY_HIGH = 5;

// Streams came with version 6.
/** Opens a stream for reading only. */
export const STREAM_READ = 0x1;
/** Opens a stream for reading and writing. */
export const STREAM_WRITE = 0x2;
/** Syncs each of a stream's writes outside a transaction. */
export const STREAM_SYNC_WRITE = 0x4;

// Gone before 5.3. The first two have the values of their successors, and the last is always refused.
/** The old name of `PRIVATE`. */
export const MPOOL_PRIVATE = PRIVATE;
/** The old name of `FAST_STAT`. */
export const RECORDCOUNT = FAST_STAT;
/** `db_env_create` throws for it. */
export const RPCCLIENT = 0x1;
