/**
 * When a write resolves. `sync`: once it is on disk. `write`: once the operating system has it, which survives the
 * process but not the power. `none`: at once; it is written within a second.
 */
export type Durability = 'none' | 'write' | 'sync';

/** The same, as numbers that grow with the promise made. */
export const Level = { none: 0, write: 1, sync: 2 } as const;
export type Level = (typeof Level)[Durability];
