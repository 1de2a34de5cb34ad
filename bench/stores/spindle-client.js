import { fork } from 'node:child_process';
import { once } from 'node:events';
import { open as openSpindle } from './spindle.js';

/** Spindle as the client of an owner that is a process of its own, and does nothing else. */
export async function open(directory, options) {
  const owner = fork(new URL('./spindle-owner.js', import.meta.url), [directory, JSON.stringify(options)]);
  const ended = once(owner, 'exit');
  await Promise.race([once(owner, 'message'), ended.then(() => Promise.reject(new Error('The owner did not start')))]);
  const store = await openSpindle(directory, { ...options, shared: true });
  return {
    ...store,
    isClient: true,
    async close() {
      await store.close();
      owner.disconnect();
      await ended;
    },
  };
}
