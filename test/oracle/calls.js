// Random reads and writes of records, for one database and the cursors on it.

const KEYS = ['', '\0', '\x01', 'a', 'A', 'a\0', 'a\x01b', 'ab', 'aB', 'b', 'c', 'd', 'k{60}', 'z', '\xff', '\xff\xff'];
const INDEX_KEYS = [...'abcde'];

/** Moves whose outcome depends on the order of different keys. */
const WALKS = ['FIRST', 'LAST', 'NEXT', 'NEXT', 'NEXT', 'PREV', 'PREV', 'NEXT_NODUP', 'PREV_NODUP'];
const STAYS = ['CURRENT', 'CURRENT', 'NEXT_DUP', 'PREV_DUP'];
const SEEKS = ['SET', 'SET', 'SET_RANGE', 'GET_BOTH', 'GET_BOTH_RANGE'];
const CURSOR_PUTS = ['CURRENT', 'CURRENT', 'AFTER', 'BEFORE', 'KEYFIRST', 'KEYLAST', 'NODUPDATA', 'OVERWRITE_DUP'];

/** For each verb, flags that belong to other verbs. */
const MISFITS = {
  put: ['NEXT', 'KEYFIRST', 'CURRENT', 'SET'],
  get: ['NEXT', 'APPEND', 'SET', 'SET_RANGE', 'GET_RECNO', 'NOOVERWRITE'],
  del: ['NEXT', 'NOOVERWRITE'],
  exists: ['NEXT', 'GET_BOTH'],
  c_get: ['0', 'APPEND', 'KEYFIRST', 'NOOVERWRITE', 'JOIN_ITEM', 'LAST|MULTIPLE', 'PREV|MULTIPLE_KEY'],
  c_put: ['0', 'NEXT', 'APPEND', 'NOOVERWRITE'],
  c_del: ['NEXT'],
  c_count: ['NEXT'],
};

export class Calls {
  /** The highest record number seen, or how many heap records were born. */
  highest = 0;
  /** Some pairs that were read, to give exact searches something to find. */
  seen = [];
  /** The keys that have been put. */
  written = new Set();

  constructor(random, slot, database) {
    Object.assign(this, { random, slot, database });
    this.type = database.type;
    this.isNumbered = this.type === 'RECNO' || this.type === 'QUEUE';
    this.isOrdered = this.type !== 'HEAP' && (this.type !== 'HASH' || database.oneBucket === true);
    this.hasDuplicates = database.flags.includes('DUP');
    // Few keys make long runs of duplicates and many collisions; many keys make deep trees.
    this.spread = random.pick([0, 0, 0, 10, 200]);
    this.keys = database.by || database.isForeign ? INDEX_KEYS : KEYS.filter(() => random.chance(0.5)).concat('b');
  }

  observe(call, { key, pkey, data }) {
    if (call.verb.endsWith('put')) this.written.add(call.key);
    if (typeof key === 'number') this.highest = Math.max(this.highest, key);
    if (this.type === 'HEAP' && key) this.highest = Math.max(this.highest, Number(key.slice(1)) + 1);
    if (key !== undefined && typeof data === 'string') this.seen = [{ key, pkey, data }, ...this.seen.slice(0, 7)];
  }

  key() {
    const { random } = this;
    const recent = () => Math.max(0, this.highest - random.below(12));
    if (this.type === 'HEAP') return `#${Math.max(0, recent() - 1)}`;
    if (this.isNumbered) return random.chance(0.5) ? recent() + random.below(4) : random.below(this.highest + 3);
    // Within a bucket, libdb puts a key after the longer ones that begin with it.
    if (this.database.oneBucket) return `n${100 + random.below(this.spread || 6)}`;
    if (this.keys === INDEX_KEYS || this.spread === 0 || random.chance(0.3)) return random.pick(this.keys);
    const isLong = this.type === 'HASH' && !this.isOrdered && random.chance(0.1);
    return `${isLong ? 'L{3000}' : 'n'}${random.below(this.spread)}`;
  }

  data() {
    const { random, database } = this;
    const letters = Array.from({ length: random.below(4) }, () => random.pick([...'aabbcdeB'])).join('');
    if (database.length) return random.chance(0.1) ? random.pick(['sixsix', 'toolong']) : letters;
    if ((this.type === 'HASH' && (this.isOrdered || this.hasDuplicates)) || random.chance(0.93)) return letters;
    // libdb's heap loses track of records that are split over pages.
    const isBounded = database.flags.includes('DUPSORT') || this.type === 'HEAP';
    return `${letters}x{${random.pick(isBounded ? [40, 300] : [40, 300, 5000, 20000])}}`;
  }

  /** An offset and a length, now and then. */
  partial(chance, data) {
    const { random } = this;
    if (!random.chance(chance)) return {};
    const length = this.database.length && data && random.chance(0.8) ? data.length : random.below(5);
    return { partial: [random.below(6), length] };
  }

  pair() {
    if (this.seen.length > 0 && this.random.chance(0.6)) return this.random.pick(this.seen);
    const pkey = this.primary?.key();
    return { key: this.key(), pkey, data: this.data() };
  }

  read(verb, flags) {
    const { random } = this;
    if (this.primary && random.chance(0.7)) verb = verb.replace('get', 'pget');
    if (flags === 'SET_RECNO') return { verb, flags, key: random.below(12) };
    if (flags.startsWith('GET_BOTH')) {
      const { key, pkey = this.primary?.key(), data } = this.pair();
      return verb.endsWith('pget') ? { verb, flags, key, pkey } : { verb, flags, key, data };
    }
    const key = flags === '0' || flags.startsWith('SET') ? { key: this.key() } : {};
    if (flags === 'GET_RECNO') return { verb, flags };
    return { verb, flags, ...key, ...this.partial(0.08) };
  }

  write(verb, flags) {
    const { key, data } = this.random.chance(0.15) ? this.pair() : { key: this.key(), data: this.data() };
    const isKeyless = ['APPEND', 'CURRENT', 'AFTER', 'BEFORE'].includes(flags);
    return { verb, flags, ...(isKeyless ? {} : { key }), data, ...this.partial(0.1, data) };
  }

  misfit(verbs) {
    const verb = this.random.pick(verbs);
    return { verb, flags: this.random.pick(MISFITS[verb]), key: this.key(), data: this.data() };
  }

  onDatabase() {
    const { random, type } = this;
    if (type === 'HEAP' && this.highest === 0) return this.write('put', 'APPEND');
    const appends = type === 'HEAP' || this.isNumbered;
    const roll = random.below(100);
    if (roll < 25) return this.write('put', appends ? 'APPEND' : '0');
    if (roll < 40) return this.write('put', '0');
    if (roll < 50) return this.write('put', random.pick(['NOOVERWRITE', 'NOOVERWRITE', 'NODUPDATA', 'OVERWRITE_DUP']));
    if (roll < 62) return { verb: 'del', key: this.key() };
    if (roll < 66) return { verb: 'exists', key: this.key() };
    if (roll < 78) return this.read('get', '0');
    if (roll < 84) return this.read('get', 'GET_BOTH');
    if (roll < 86 && type !== 'HEAP') return { verb: 'get', flags: 'MULTIPLE', key: this.key() };
    if (roll < 96 && type === 'QUEUE') return this.read('get', 'CONSUME');
    if (roll < 96 && this.database.flags === 'RECNUM') return this.read('get', 'SET_RECNO');
    if (roll < 96) return this.write('put', appends ? 'APPEND' : '0');
    if (roll < 97) return this.read('get', random.pick(['CONSUME', 'SET_RECNO']));
    if (roll < 98) return this.write('put', 'APPEND');
    return this.misfit(['put', 'get', 'del', 'exists']);
  }

  onCursor() {
    const { random } = this;
    if (this.type === 'HEAP' && this.highest === 0) return { verb: 'c_count' };
    const roll = random.below(100);
    if (roll < 30) return this.read('c_get', random.pick(this.isOrdered ? WALKS : SEEKS));
    if (roll < 45) return this.read('c_get', random.pick(STAYS));
    if (roll < 60) return this.read('c_get', random.pick(SEEKS));
    if (roll < 70) return { verb: 'c_del' };
    if (roll < 75) return { verb: 'c_count' };
    if (roll < 77) return this.bulk();
    if (roll < 78) return this.misfit(['c_get', 'c_put', 'c_del', 'c_count']);
    if (roll < (this.database.flags === 'RECNUM' ? 88 : 79)) {
      return this.read('c_get', random.pick(['GET_RECNO', 'SET_RECNO']));
    }
    return this.write('c_put', random.pick(CURSOR_PUTS));
  }

  bulk() {
    const { random } = this;
    if (this.type === 'HEAP') return this.read('c_get', 'SET');
    const move = random.pick(
      this.isOrdered ? ['FIRST', 'NEXT', 'NEXT_NODUP', 'NEXT_DUP', 'SET', 'SET_RANGE', 'CURRENT'] : ['SET'],
    );
    const flags = `${move}|${this.isOrdered && random.chance(0.5) ? 'MULTIPLE_KEY' : 'MULTIPLE'}`;
    return { verb: 'c_get', flags, ...(move.startsWith('SET') && { key: this.key() }) };
  }
}
