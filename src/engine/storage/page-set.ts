import type { PageNumber } from './page-format.js';

/** A set of pages: bit n % 8 of byte n / 8 stands for page n. The space map on disk is these bytes. */
export class PageSet {
  constructor(private bits: Uint8Array = new Uint8Array(64)) {}

  /** One past its last page. */
  get end(): PageNumber {
    const index = this.bits.findLastIndex((byte) => byte !== 0);
    return index < 0 ? 0 : 8 * index + 32 - Math.clz32(this.bits[index]);
  }

  get size(): number {
    let count = 0;
    for (let byte of this.bits) for (; byte !== 0; byte &= byte - 1) count++;
    return count;
  }

  has(page: PageNumber): boolean {
    return page >> 3 < this.bits.length && (this.bits[page >> 3] & (1 << (page & 7))) !== 0;
  }

  add(page: PageNumber): void {
    if (page >> 3 >= this.bits.length) {
      const grown = new Uint8Array(2 * (page >> 3) + 1);
      grown.set(this.bits);
      this.bits = grown;
    }
    this.bits[page >> 3] |= 1 << (page & 7);
  }

  delete(page: PageNumber): void {
    if (page >> 3 < this.bits.length) this.bits[page >> 3] &= ~(1 << (page & 7));
  }

  /** A copy of the bytes that cover `pageCount` pages. */
  toBytes(pageCount: number): Buffer {
    const bytes = Buffer.alloc(Math.ceil(pageCount / 8));
    bytes.set(this.bits.subarray(0, bytes.length));
    return bytes;
  }
}
