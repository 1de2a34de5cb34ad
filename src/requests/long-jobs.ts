import PQueue from 'p-queue';
import { dispatcher } from './dispatcher.js';
import { settings } from './settings.js';
import { Phase, type Task } from './task.js';

let queue: PQueue | undefined;

/** Calls `send` when the job's turn has come. Long jobs go by priority, and leave a thread for other requests. */
export function admitLongJob<T>(task: Task<T>, priority: number, send: () => void): void {
  const { watcher } = task;
  const finished = new Promise<void>((resolve) => {
    task.watcher = {
      arrived(arrived) {
        task.hurry = undefined;
        watcher?.arrived(arrived);
        resolve();
      },
    };
  });
  const start = (): Promise<void> => {
    if (task.phase === Phase.held) send();
    return finished;
  };
  task.hurry = start;
  dispatcher.hold(task);
  queue ??= new PQueue();
  queue.concurrency = Math.max(settings.maxParallel - 1, 1);
  void queue.add(start, { priority });
}
