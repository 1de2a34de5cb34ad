/** The limits of indexes. docs/xml-indexes.md states them. Characters are UTF-16 code units. */

export const MAX_INDEXES = 64;
/** The parts of a key, and as many again of carried data. */
export const MAX_PARTS = 8;
export const MAX_PATH_STEPS = 30;
/** What a key keeps of one part's text, and of all together. At three bytes each, they leave room for the ids. */
export const MAX_PART_CHARACTERS = 200;
export const MAX_KEY_CHARACTERS = 600;
/** What a substring index keeps of each ending. */
export const MAX_SUBSTRING_CHARACTERS = 32;
/** What an entry keeps of one carried value. */
export const MAX_DATA_CHARACTERS = 1000;

/** A node whose keys would take more than any of these is oversized. It gets one entry without a key. */
export const MAX_NODES_READ = 10_000;
export const MAX_CHARACTERS_READ = 1_000_000;
export const MAX_ENTRIES = 100_000;
export const MAX_ENTRY_BYTES = 2 ** 24;

/** The ids that a query holds at a time, to bring them into document order. */
export const MAX_GATHERED_NODES = 100_000;
