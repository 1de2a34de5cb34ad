import { pool } from 'spindledb';

const DEFAULTS = pool.configure();

/** Changes the pool's settings for one test. Call it before `freshStore`, whose tidying needs a pool that runs. */
export function restorePoolAfter(t) {
  t.after(() => {
    pool.configure(DEFAULTS);
  });
}

/** Makes requests while the pool runs none, so that they are sure to be `ready`. */
export function whileHeld(make) {
  const { maxParallel } = pool.configure();
  pool.configure({ maxParallel: 0 });
  try {
    return make();
  } finally {
    pool.configure({ maxParallel });
  }
}

/** An encoding of text whose decoding calls `onDecode`, on the calling thread, as a result is delivered. */
export function spyEncoding(onDecode) {
  return {
    encode: String,
    decode(bytes) {
      onDecode(bytes.toString());
      return bytes.toString();
    },
  };
}

export { times } from './transactions.js';
