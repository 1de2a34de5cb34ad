/** The limits of loading and dumping. docs/moving-data.md lists them. */

/** One record as a dump spells it, and so one line. It must fit a string. */
export const MAX_DUMP_RECORD_BYTES = 500 * 2 ** 20;
/** The databases that one load fills. */
export const MAX_LOADED_DATABASES = 100_000;
/** The databases that one message names. */
export const LISTED_NAMES = 20;
