import type PQueue from 'p-queue';
import { ignore } from '../common/ignore.js';
import { dispatcher } from './dispatcher.js';
import { settings } from './settings.js';
import { Phase, type Task } from './task.js';

interface Job {
  /** Sends the job unless it has been sent, and resolves when it has ended. */
  readonly start: () => Promise<void>;
  readonly priority: number;
}

/** Loaded when a job first has to wait, which in most programs none ever does. */
let queue: PQueue | undefined;
/** Until then, the jobs that run, and those that wait for it. */
const running = new Set<Job>();
const waiting: Job[] = [];

const mostAtOnce = (): number => Math.max(settings.maxParallel - 1, 1);

/**
 * Calls `send` when the job's turn has come. Long jobs go by priority, and leave a thread for other requests.
 * Gives a function that ends the turn.
 */
export function admitLongJob<T>(task: Task<T>, priority: number, send: () => void): () => void {
  let leave: () => void = ignore;
  const finished = new Promise<void>((resolve) => {
    leave = () => {
      running.delete(job);
      resolve();
    };
  });
  let isStarted = false;
  const start = (): Promise<void> => {
    if (!isStarted && task.phase === Phase.held) {
      isStarted = true;
      task.hurry = undefined;
      send();
    }
    return finished;
  };
  const job: Job = { start, priority };
  task.hurry = start;
  dispatcher.hold(task);
  if (queue !== undefined) {
    queue.concurrency = mostAtOnce();
    void queue.add(start, { priority });
  } else if (waiting.length === 0 && running.size < mostAtOnce()) {
    running.add(job);
    void start();
  } else if (waiting.push(job) === 1) {
    import('p-queue').then(({ default: Queue }) => handOver(new Queue({ autoStart: false })), startWaiting);
  }
  return leave;
}

function handOver(loaded: PQueue): void {
  queue = loaded;
  queue.concurrency = mostAtOnce();
  for (const { start } of running) void queue.add(start, { priority: Number.MAX_SAFE_INTEGER });
  for (const { start, priority } of waiting.splice(0)) void queue.add(start, { priority });
  queue.start();
}

/** If the queue cannot be loaded, say for lack of descriptors, the jobs go out of turn and do not hang. */
function startWaiting(): void {
  for (const { start } of waiting.splice(0)) void start();
}
