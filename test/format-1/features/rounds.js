/** 1 to `count`. */
export const upTo = (count) => Array.from({ length: count }, (_, at) => at + 1);

export const pairsOf = async (db) => (await db.range().toArray()).map(({ key, value }) => [key, value]);

export const putAll = (db, pairs) => db.batch(pairs.map(([key, value]) => ({ type: 'put', key, value })));

/** Bytes that compress well, but whose period divides no page's room, so that a page out of place shows. */
export const pattern = (length, seed) =>
  Buffer.alloc(length, Buffer.from(upTo(251).map((byte) => (byte * seed) % 251)));
