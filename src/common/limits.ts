/** Every limit that a user can meet. docs/api.md lists them. */

const KiB = 2 ** 10;
const MiB = 2 ** 20;
const GiB = 2 ** 30;

/** Encoded. Two such keys fit a branch page of the smallest size. */
export const MAX_KEY_BYTES = 1978;
/** Encoded, with each byte 0 or 1 counted twice, where a key may have several records: they need room beside it. */
export const MAX_SHARED_KEY_BYTES = 1700;
/** The keys that one record may have in one index. */
export const MAX_INDEX_KEYS = 100_000;
/** The empty slots that one put past the end of a renumbering database may make. */
export const MAX_NEW_SLOTS = 1_000_000;
/** What the empty slots of a database may take of its source file. */
export const MAX_SOURCE_GAP_BYTES = 128 * MiB;
/** How far past a value's end a partial write may begin. */
export const MAX_GAP_BYTES = GiB;
/** Encoded: 1 GiB of content, with room for its encoding's own header. */
export const MAX_VALUE_BYTES = GiB + KiB;
/** One request or one result: a batch, the keys or values of a `getMany`. */
export const MAX_MESSAGE_BYTES = 2 * GiB - MiB;
/** Arrays within keys, and arrays and objects within values. */
export const MAX_NESTING_DEPTH = 100;
/** The name of a database, or the id of a prepared transaction, as UTF-8. */
export const MAX_NAME_BYTES = 1024;
/** As UTF-8. A key file of that size fits. */
export const MAX_PASSWORD_BYTES = 64 * KiB;

export const MIN_PAGE_BYTES = 4 * KiB;
export const MAX_PAGE_BYTES = 64 * KiB;
export const MAX_PAGES = 2 ** 31 - 2 ** 16;
/** The writer holds a path from root to leaf, so a smaller cache is rounded up to this. */
export const MIN_CACHE_PAGES = 64;
export const MAX_CACHE_BYTES = 256 * GiB;
/** The longest growable SharedArrayBuffer on Node 20. */
export const MAX_MEMORY_STORE_BYTES = 4 * GiB;

/** What an optimistic transaction has written, plus the keys and bounds it has read. */
export const MAX_OPTIMISTIC_BYTES = 64 * MiB;
/** Different commits that open snapshots and ranges hold at once. */
export const MAX_PINNED_VERSIONS = 60_000;

/** The newest changes of followed databases that can be had without kept logs, whether or not a feed is open. */
export const JOURNAL_BYTES = 16 * MiB;
/** How far an open feed may fall behind without kept logs, not counting the largest commit: on disk, and in memory. */
export const MAX_BACKLOG_BYTES = 256 * MiB;
export const MAX_MEMORY_BACKLOG_BYTES = 64 * MiB;
/** How long changes go on being recorded after the last feed has closed, or the store has opened. */
export const FOLLOW_GRACE_MS = 60_000;

/** The records that a cache's `keep` may spare for one group of commits. Otherwise it could be asked about all, each time. */
export const MAX_SPARED_RECORDS = 1024;
/** The problems that one `verify` reports. */
export const MAX_PROBLEMS = 100;
/** The key ranges that a salvage reports for one database. The last covers all that remain. */
export const MAX_SALVAGE_RANGES = 1000;

/** The sub-databases in one of Berkeley DB's files. */
export const MAX_BERKELEY_DATABASES = 100_000;
/** How many of such a file's pages are checked for being reached exactly once, at a bit of memory each. */
export const MAX_BERKELEY_CENSUS_PAGES = 2 ** 27;

/** The events that a writer keeps for diagnostics channels, and how long it goes on after the last question for them. */
export const MAX_KEPT_EVENTS = 8192;
export const EVENT_GRACE_MS = 60_000;

/** How long a write waits for any one holder of the write lock, unless it is told otherwise. */
export const DEFAULT_LOCK_TIMEOUT_MS = 5000;
/** How long requests wait for an owner of a shared store, or for one that says nothing. */
export const OWNER_TIMEOUT_MS = 30_000;
/** How long the module of a user's function may take to load. */
export const CODE_TIMEOUT_MS = 30_000;
/** How long an exit waits for requests. Neither a disk that does not answer nor endless callbacks hold it for longer. */
export const EXIT_FLUSH_MS = 30_000;

export const MAX_THREADS = 128;
export const MAX_REQUESTS = 2 ** 24;
export const MIN_PRIORITY = -4;
export const MAX_PRIORITY = 4;

/** The longest delay that Node's timers take. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
