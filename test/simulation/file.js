/** One file of the simulated disk: what reads show, what the disk surely has, and the changes between the two. */

export const SECTOR_BYTES = 512;
export const BLOCK_BYTES = 4096;
const SECTORS_PER_BLOCK = BLOCK_BYTES / SECTOR_BYTES;
const ZEROS = Buffer.alloc(BLOCK_BYTES);

/** A file's bytes. Blocks never change once made, so copies share them. Bytes past the size are zero. */
export class Content {
  constructor(blocks = [], size = 0) {
    this.blocks = blocks;
    this.size = size;
  }

  static of(bytes) {
    const content = new Content();
    content.write(bytes, 0);
    return content;
  }

  clone() {
    return new Content(this.blocks.slice(), this.size);
  }

  read(into, position) {
    const length = Math.max(0, Math.min(into.length, this.size - position));
    for (let done = 0; done < length; ) {
      const within = (position + done) % BLOCK_BYTES;
      const count = Math.min(BLOCK_BYTES - within, length - done);
      const block = this.blocks[(position + done - within) / BLOCK_BYTES] ?? ZEROS;
      into.set(count === BLOCK_BYTES ? block : block.subarray(within, within + count), done);
      done += count;
    }
    return length;
  }

  write(bytes, position) {
    for (let done = 0; done < bytes.length; ) {
      const within = (position + done) % BLOCK_BYTES;
      const count = Math.min(BLOCK_BYTES - within, bytes.length - done);
      const index = (position + done - within) / BLOCK_BYTES;
      const block = Buffer.allocUnsafeSlow(BLOCK_BYTES);
      if (count < BLOCK_BYTES) block.set(this.blocks[index] ?? ZEROS);
      block.set(bytes.subarray(done, done + count), within);
      this.blocks[index] = block;
      done += count;
    }
    this.size = Math.max(this.size, position + bytes.length);
  }

  resize(size) {
    const count = Math.ceil(size / BLOCK_BYTES);
    if (this.blocks.length > count) this.blocks.length = count;
    if (size % BLOCK_BYTES !== 0 && this.blocks[count - 1] !== undefined) {
      this.blocks[count - 1] = Buffer.from(this.blocks[count - 1]).fill(0, size % BLOCK_BYTES);
    }
    this.size = size;
  }

  toBuffer() {
    const bytes = Buffer.allocUnsafe(this.size);
    this.read(bytes, 0);
    return bytes;
  }
}

/** Decides what reaches the disk when nothing went wrong. */
const KEEP_ALL = { keeps: () => true, tears: () => false };

export class SimulatedFile {
  constructor(cached = new Content(), stored = cached.clone(), unsynced = []) {
    this.cached = cached;
    this.stored = stored;
    this.unsynced = unsynced;
  }

  clone() {
    return new SimulatedFile(this.cached.clone(), this.stored.clone(), this.unsynced.slice());
  }

  write(bytes, position) {
    const { cached } = this;
    const end = position + bytes.length;
    const grows = end > cached.size;
    cached.write(bytes, position);
    // The system writes whole sectors, as they stood at some moment, whatever part of them a call changed.
    const blocks = cached.blocks.slice(Math.floor(position / BLOCK_BYTES), Math.ceil(end / BLOCK_BYTES));
    this.unsynced.push({ position, end, blocks, grows });
  }

  truncate(size) {
    this.cached.resize(size);
    this.unsynced.push({ size });
  }

  sync() {
    this.stored = this.outcome(KEEP_ALL);
    this.stored.resize(this.cached.size);
    this.unsynced = [];
  }

  /** As on Linux: what did not reach the disk is marked clean, so reads still show it and no later sync writes it. */
  failSync(fate) {
    this.stored = this.outcome(fate);
    this.unsynced = [];
  }

  /** Forgets what a failed sync left only in the cache. */
  evict() {
    const { size } = this.cached;
    this.cached = this.outcome(KEEP_ALL);
    this.cached.resize(size);
  }

  /** What the disk holds if `fate` decides on each unsynced change. A write and the growth it made part ways. */
  outcome(fate) {
    const content = this.stored.clone();
    if (this.unsynced.length === 0) return content;
    for (const change of this.unsynced) {
      if (change.blocks === undefined) {
        if (fate.keeps()) content.resize(change.size);
        continue;
      }
      if (fate.tears()) applySectors(content, change, fate.keepsSector);
      else if (fate.keeps()) applySectors(content, change, () => true);
      if (change.grows && fate.keeps()) {
        const end = fate.tears() ? fate.sectorBetween(change.position, change.end) : change.end;
        content.size = Math.max(content.size, end);
      }
    }
    content.resize(content.size);
    return content;
  }
}

function applySectors(content, { position, end, blocks }, keeps) {
  const firstBlock = Math.floor(position / BLOCK_BYTES);
  blocks.forEach((block, offset) => {
    const index = firstBlock + offset;
    const kept = [];
    for (let at = 0; at < BLOCK_BYTES; at += SECTOR_BYTES) {
      const start = index * BLOCK_BYTES + at;
      if (start + SECTOR_BYTES > position && start < end && keeps()) kept.push(at);
    }
    if (kept.length === SECTORS_PER_BLOCK) {
      content.blocks[index] = block;
    } else if (kept.length > 0) {
      const mixed = Buffer.from(content.blocks[index] ?? ZEROS);
      for (const at of kept) block.copy(mixed, at, at, at + SECTOR_BYTES);
      content.blocks[index] = mixed;
    }
  });
}

/** Chance, with odds of its own: cuts that lose nearly all, and nearly nothing, find different faults. */
export function randomFate(random) {
  const keeping = random.pick([0, 0.2, 0.5, 0.8, 0.95, 1]);
  const tearing = random.pick([0, 0.1, 0.5]);
  const keepingSectors = random.pick([0.5, 0.9]);
  return {
    keeps: () => random.chance(keeping),
    tears: () => random.chance(tearing),
    keepsSector: () => random.chance(keepingSectors),
    sectorBetween: (start, end) => Math.floor((start + random.below(end - start)) / SECTOR_BYTES) * SECTOR_BYTES,
  };
}
