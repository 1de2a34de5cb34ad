/**
 * Results that stay in the young generation. Once most objects from one literal have survived a collection, as in a
 * burst of reads or one large result, V8 makes its later ones in the old generation. Dead there, they keep alive all
 * that they point to, and each cheap collection takes ten times as long. What no literal makes is spared that.
 */

const NONE: readonly never[] = [];

export function youngArray<T>(): T[] {
  return NONE.slice();
}

function PlainEntry(this: { key: unknown; value: unknown }, key: unknown, value: unknown): void {
  this.key = key;
  this.value = value;
}
PlainEntry.prototype = Object.prototype;

/** Makes what cannot be told from `{ key, value }`. */
export const YoungEntry = PlainEntry as unknown as new <K, V>(key: K, value: V) => { key: K; value: V };
