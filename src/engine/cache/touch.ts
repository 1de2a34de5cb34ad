/** Stands in for a prefetch instruction. In a large cache most of a search's time goes on waiting for memory. */

const LINE_BYTES = 64;
/** Nothing depends on what is stored here, but the compiler must not know that. */
const sink = new Int32Array(1);

/**
 * Reads from three cache lines, so that the processor fetches them together rather than one after another. Only for the
 * cache's frames, after which there is slack. They may be changing.
 */
export function touchLines(view: DataView, at: number): void {
  sink[0] = view.getUint8(at) ^ view.getUint8(at + LINE_BYTES) ^ view.getUint8(at + 2 * LINE_BYTES);
}
