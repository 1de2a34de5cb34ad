/** Berkeley DB's flags, without their `DB_`, with the values that they have in version 5.3. */

// The version whose interface this is.
export const VERSION_MAJOR = 5;
export const VERSION_MINOR = 3;
export const VERSION_PATCH = 28;

// Access methods.
export const BTREE = 1;
export const HASH = 2;
export const RECNO = 3;
export const QUEUE = 4;
export const UNKNOWN = 5;
export const HEAP = 6;

// Opening an environment.
export const JOINENV = 0x0;
export const CREATE = 0x1;
export const RECOVER = 0x2;
export const USE_ENVIRON = 0x4;
export const USE_ENVIRON_ROOT = 0x8;
export const FAILCHK = 0x10;
export const THREAD = 0x20;
export const INIT_CDB = 0x80;
export const INIT_LOCK = 0x100;
export const INIT_LOG = 0x200;
export const INIT_MPOOL = 0x400;
export const INIT_REP = 0x1000;
export const INIT_TXN = 0x2000;
export const LOCKDOWN = 0x4000;
export const PRIVATE = 0x10000;
export const RECOVER_FATAL = 0x20000;
export const REGISTER = 0x40000;
export const SYSTEM_MEM = 0x80000;

// An environment's `set_flags`.
export const CDB_ALLDB = 0x40;
export const AUTO_COMMIT = 0x100;
export const DIRECT_DB = 0x200;
export const DSYNC_DB = 0x400;
export const HOTBACKUP_IN_PROGRESS = 0x800;
export const NOLOCKING = 0x2000;
export const NOPANIC = 0x4000;
export const OVERWRITE = 0x8000;
export const PANIC_ENVIRONMENT = 0x10000;
export const REGION_INIT = 0x20000;
export const TIME_NOTGRANTED = 0x40000;
export const YIELDCPU = 0x80000;

// Other calls on an environment.
export const FORCE = 0x1;
export const FORCESYNC = 0x1;
export const ENCRYPT_AES = 0x1;
export const SET_LOCK_TIMEOUT = 0x1;
export const SET_TXN_TIMEOUT = 0x2;
export const LOG_AUTO_REMOVE = 0x1;
export const LOG_DIRECT = 0x2;
export const LOG_DSYNC = 0x4;
export const LOG_IN_MEMORY = 0x8;
export const LOG_ZERO = 0x10;
export const ARCH_ABS = 0x1;
export const ARCH_DATA = 0x2;
export const ARCH_LOG = 0x4;
export const ARCH_REMOVE = 0x8;
export const VERB_DEADLOCK = 0x2;
export const VERB_FILEOPS = 0x4;
export const VERB_FILEOPS_ALL = 0x8;
export const VERB_RECOVERY = 0x10;
export const VERB_REGISTER = 0x20;
export const VERB_REPLICATION = 0x40;
export const VERB_WAITSFOR = 0x10000;

// Whom a deadlock detector picks.
export const LOCK_NORUN = 0;
export const LOCK_DEFAULT = 1;
export const LOCK_EXPIRE = 2;
export const LOCK_MAXLOCKS = 3;
export const LOCK_MAXWRITE = 4;
export const LOCK_MINLOCKS = 5;
export const LOCK_MINWRITE = 6;
export const LOCK_OLDEST = 7;
export const LOCK_RANDOM = 8;
export const LOCK_YOUNGEST = 9;

// Statistics.
export const FAST_STAT = 0x1;
export const STAT_CLEAR = 0x1;
export const STAT_SUBSYSTEM = 0x2;
export const STAT_ALL = 0x4;
export const STAT_ALLOC = 0x8;
export const STAT_LOCK_CONF = 0x10;
export const STAT_LOCK_LOCKERS = 0x20;
export const STAT_LOCK_OBJECTS = 0x40;
export const STAT_LOCK_PARAMS = 0x80;

// Transactions.
export const TXN_NOSYNC = 0x1;
export const TXN_NOWAIT = 0x2;
export const TXN_SNAPSHOT = 0x4;
export const TXN_SYNC = 0x8;
export const TXN_BULK = 0x10;
export const TXN_WRITE_NOSYNC = 0x20;
export const TXN_WAIT = 0x80;
export const READ_UNCOMMITTED = 0x200;
export const READ_COMMITTED = 0x400;
export const GID_SIZE = 128;

// Making, opening, closing, compacting and verifying a database.
export const XA_CREATE = 0x1;
export const EXCL = 0x4;
export const MULTIVERSION = 0x8;
export const NOMMAP = 0x10;
export const RDONLY = 0x400;
export const TRUNCATE = 0x20000;
export const NOSYNC = 0x1;
export const FREELIST_ONLY = 0x1;
export const FREE_SPACE = 0x2;
export const AGGRESSIVE = 0x1;
export const NOORDERCHK = 0x2;
export const ORDERCHKONLY = 0x4;
export const PRINTABLE = 0x8;
export const SALVAGE = 0x40;

// A database's `set_flags`.
export const ENCRYPT = 0x1;
export const DUPSORT = 0x2;
export const TXN_NOT_DURABLE = 0x4;
export const CHKSUM = 0x8;
export const DUP = 0x10;
export const INORDER = 0x20;
export const RECNUM = 0x40;
export const RENUMBER = 0x80;
export const REVSPLITOFF = 0x100;
export const SNAPSHOT = 0x200;

// Operations. A call takes one, in the bits of `OPFLAGS_MASK`.
export const AFTER = 1;
export const APPEND = 2;
export const BEFORE = 3;
export const CONSUME = 4;
export const CONSUME_WAIT = 5;
export const CURRENT = 6;
export const FIRST = 7;
export const GET_BOTH = 8;
export const GET_BOTH_RANGE = 10;
export const GET_RECNO = 11;
export const JOIN_ITEM = 12;
export const KEYFIRST = 13;
export const KEYLAST = 14;
export const LAST = 15;
export const NEXT = 16;
export const NEXT_DUP = 17;
export const NEXT_NODUP = 18;
export const NODUPDATA = 19;
export const NOOVERWRITE = 20;
export const OVERWRITE_DUP = 21;
export const POSITION = 22;
export const PREV = 23;
export const PREV_DUP = 24;
export const PREV_NODUP = 25;
export const SET = 26;
export const SET_RANGE = 27;
export const SET_RECNO = 28;
export const OPFLAGS_MASK = 255;

// What may be added to an operation, or given to `cursor`.
export const MULTIPLE = 0x800;
export const IGNORE_LEASE = 0x1000;
export const RMW = 0x2000;
export const MULTIPLE_KEY = 0x4000;
export const CURSOR_BULK = 0x1;
export const WRITECURSOR = 0x10;

// Secondary indexes, foreign keys and joins.
export const IMMUTABLE_KEY = 0x2;
export const FOREIGN_ABORT = 0x1;
export const FOREIGN_CASCADE = 0x2;
export const FOREIGN_NULLIFY = 0x4;
export const JOIN_NOSORT = 0x1;

// Sequences.
export const SEQ_DEC = 0x1;
export const SEQ_INC = 0x2;
export const SEQ_WRAP = 0x8;

// Cache priorities.
export const PRIORITY_UNCHANGED = 0;
export const PRIORITY_VERY_LOW = 1;
export const PRIORITY_LOW = 2;
export const PRIORITY_DEFAULT = 3;
export const PRIORITY_HIGH = 4;
export const PRIORITY_VERY_HIGH = 5;

// Streams came with version 6.
export const STREAM_READ = 0x1;
export const STREAM_WRITE = 0x2;
export const STREAM_SYNC_WRITE = 0x4;

// Gone before 5.3. The first two have the values of their successors, and the last is always refused.
export const MPOOL_PRIVATE = PRIVATE;
export const RECORDCOUNT = FAST_STAT;
export const RPCCLIENT = 0x1;
