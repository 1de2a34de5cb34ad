/**
 * What piscina loads. It tries `require` first, and Node aborts the whole process if a thread is ended while it
 * requires an ES module. A thread may be ended at any time, so the real entry point is reached by `import`.
 * The build replaces this file with that entry point, joined as CommonJS.
 */

import type { ThreadSetup } from '../src/protocol/messages.js' with { 'resolution-mode': 'import' };

async function start(setup: ThreadSetup): Promise<void> {
  const { default: serve } = await import('./pool-thread.js');
  serve(setup);
}

export = start;
