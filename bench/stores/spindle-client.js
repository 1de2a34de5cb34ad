import { fork } from 'node:child_process';
import { once } from 'node:events';
import { open as openSpindle } from './spindle.js';

/** Spindle as the client of an owner that is a process of its own, and by itself does nothing. */
export async function open(directory, options) {
  const owner = fork(new URL('./spindle-owner.js', import.meta.url), [directory, JSON.stringify(options)]);
  const ended = once(owner, 'exit');
  const hear = () =>
    Promise.race([once(owner, 'message'), ended.then(() => Promise.reject(new Error('The owner has ended')))]);
  await hear();
  const store = await openSpindle(directory, { ...options, shared: true });
  return {
    ...store,
    isClient: true,
    async loadThroughOwner(records) {
      owner.send(records);
      return (await hear())[0];
    },
    async killOwner() {
      owner.kill('SIGKILL');
      await ended;
    },
    async close() {
      await store.close();
      if (owner.connected) owner.disconnect();
      await ended;
    },
  };
}
