/** A value that `put` takes from standard input and cannot stream. It has to fit in a string. */
export const MAX_INPUT_BYTES = 2 ** 28;

/** The start of a piped backup that is kept, to be read again once its password has been typed. */
export const MAX_REPLAY_BYTES = 2 ** 24;
