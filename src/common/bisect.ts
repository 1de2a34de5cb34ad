/** The first number from `from` up to `to` for which `holds` does, as it does for all later ones. Otherwise `to`. */
export function firstWhere(from: number, to: number, holds: (at: number) => boolean): number {
  let low = from;
  for (let high = to; low < high; ) {
    const middle = Math.floor((low + high) / 2);
    if (holds(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
