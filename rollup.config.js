/**
 * Joins the compiled modules of a pool thread into one, in place. Every thread loads them anew, and Node takes several
 * times as long over two hundred files as over one.
 */

import { isAbsolute } from 'node:path';

const ENTRY_POINT = 'dist/workers/pool-thread.js';

export default {
  input: ENTRY_POINT,
  external: (id) => id !== ENTRY_POINT && !id.startsWith('.') && !isAbsolute(id),
  treeshake: false,
  output: { file: ENTRY_POINT, inlineDynamicImports: true },
};
