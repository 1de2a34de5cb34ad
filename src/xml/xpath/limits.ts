/** The limits of queries. docs/xpath.md states them. */

/** In UTF-16 code units. */
export const MAX_EXPRESSION_LENGTH = 65_536;
/** Brackets, steps, predicates and chained operators all count. Chains of `or`, `and` and `|` count once. */
export const MAX_EXPRESSION_DEPTH = 200;
/** In one array of results, one variable, or one set that has to be sorted or compared with another. */
export const MAX_HELD_NODES = 1_000_000;
/** Of any one string that an expression makes, and of the strings of one set, in UTF-16 code units. */
export const MAX_STRING_LENGTH = 2 ** 26;
/** Queries that are variables of queries. */
export const MAX_QUERY_NESTING = 16;
/** The evaluations that a store keeps between their batches, outside transactions. */
export const MAX_KEPT_QUERIES = 64;
