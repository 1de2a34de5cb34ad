/**
 * The real clock and timers, taken as this module loads. A test runner's fake timers replace the globals, and even the
 * exports of node:timers. The pool's threads are beyond their reach, so this thread has to keep real time too.
 */

import timers from 'node:timers';

export const { setTimeout, clearTimeout, setImmediate } = timers;
export const { queueMicrotask } = globalThis;
export const wallClock: () => number = Date.now;
