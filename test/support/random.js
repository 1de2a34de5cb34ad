/** A seeded generator. `SEED=n npm test` repeats a run. */
export class Random {
  constructor(seed) {
    this.seed = seed;
    this.state = seed | 0;
  }

  /** A fresh generator whose seed is printed with the test. */
  static for(t) {
    const seed = Number(process.env.SEED ?? Math.floor(Math.random() * 2 ** 31));
    t.diagnostic(`SEED=${seed}`);
    return new Random(seed);
  }

  uint32() {
    this.state = (this.state + 0x9e3779b9) | 0;
    let bits = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (bits ^ (bits >>> 16)) >>> 0;
  }

  /** From 0 up to, but not including, `limit`. */
  below(limit) {
    return Math.floor((this.uint32() / 2 ** 32) * limit);
  }

  chance(probability) {
    return this.uint32() / 2 ** 32 < probability;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  bytes(length) {
    const bytes = Buffer.alloc(length + 3);
    for (let at = 0; at < length; at += 4) bytes.writeUInt32LE(this.uint32(), at);
    return bytes.subarray(0, length);
  }
}
