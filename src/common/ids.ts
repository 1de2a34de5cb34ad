export const MAX_ID = 0x3fffffff;

/** Gives out ids from 1 that fit a request's header. They wrap, long after their first holders have gone. */
export function idCounter(start = 0): () => number {
  let last = start;
  return () => {
    last = (last % MAX_ID) + 1;
    return last;
  };
}
