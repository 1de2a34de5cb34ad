/** A value that `put` takes from standard input and cannot stream. It has to fit in a string. */
export const MAX_INPUT_BYTES = 2 ** 28;
