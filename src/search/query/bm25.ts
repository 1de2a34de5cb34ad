/** BM25 with Xapian's defaults: k1 = 1, b = 0.5, and no document counted as shorter than half the average. */

const K1 = 1;
const B = 0.5;
const LEAST_RELATIVE_LENGTH = 0.5;

/** A ratio below 2 is drawn towards 1, so that a term which most documents have still counts for a little. */
export function termWeight(documents: number, allDocuments: number): number {
  const ratio = (allDocuments - documents + 0.5) / (documents + 0.5);
  return Math.log(ratio < 2 ? ratio / 2 + 1 : ratio) * (K1 + 1);
}

/** The share of a term's weight that a document gets. `lengthScale` is 1 over the average length. */
export function share(occurrences: number, length: number, lengthScale: number): number {
  return occurrences / (K1 * (Math.max(length * lengthScale, LEAST_RELATIVE_LENGTH) * B + (1 - B)) + occurrences);
}

/** With fewer occurrences, not even the shortest document gets this share. */
export function leastOccurrences(wanted: number): number {
  return Math.ceil((K1 * (LEAST_RELATIVE_LENGTH * B + (1 - B)) * wanted) / (1 - wanted) - 1e-6);
}
