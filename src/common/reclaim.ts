/** About what V8 lets accumulate outside its heap before it collects. */
const PRESSURE_BYTES = 2 ** 26;

/**
 * Shared memory is freed only when every thread has collected its views of it, and V8 does not count it as a reason
 * to collect. A thread that has dropped some calls this: an ordinary buffer, never touched, does count.
 */
export function encourageCollection(): ArrayBuffer | undefined {
  try {
    return new ArrayBuffer(PRESSURE_BYTES);
  } catch {
    // V8 has just collected all that it could.
    return undefined;
  }
}
