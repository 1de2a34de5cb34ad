const IDS_IN_PAGE = 4096;

/** A set of the ids of nodes. Those of one document lie close together, and take a bit each. */
export class IdSet {
  private readonly pages = new Map<number, Uint8Array>();

  /** Says whether it is new. */
  add(id: number): boolean {
    const number = Math.floor(id / IDS_IN_PAGE);
    const at = id % IDS_IN_PAGE;
    const page = this.pages.get(number) ?? new Uint8Array(IDS_IN_PAGE / 8);
    const isNew = (page[at >> 3] & (1 << (at & 7))) === 0;
    page[at >> 3] |= 1 << (at & 7);
    this.pages.set(number, page);
    return isNew;
  }
}
