import { pool } from 'spindledb';

const DEFAULTS = pool.configure();

/** Changes the pool's settings for one test. Call it before `freshStore`, whose tidying needs a pool that runs. */
export function restorePoolAfter(t) {
  t.after(() => {
    pool.configure(DEFAULTS);
  });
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
