import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { open } from 'spindledb';
import { until } from './scenario.js';
import { scratchDirectory } from './store.js';

const PROGRAM = new URL('../fixtures/sharer.js', import.meta.url);

/** A process or a thread of the test's own. `run(fn, ...inputs)` calls `fn(self, ...inputs)` there. */
export class Sharer {
  onNote = () => {};
  #calls = new Map();
  #lastId = 0;

  constructor(t, { thread = false, ...options } = {}) {
    this.other = thread ? new Worker(PROGRAM) : fork(PROGRAM, { serialization: 'advanced', ...options });
    this.pid = this.other.pid ?? process.pid;
    this.ended = once(this.other, thread ? 'exit' : 'close');
    this.other.on('message', ({ id, value, error, note }) => {
      if (id === undefined) this.onNote(note);
      else this.#calls.get(id)(value, error);
    });
    t.after(() => this.kill());
  }

  /** One that has `directory` open as `self.env`, and its database `main` as `self.db`. */
  static async on(t, directory, { thread, open: options, database } = {}) {
    const sharer = new Sharer(t, { thread });
    const start = async (self, directory, options, database) => {
      self.env = await self.open(directory, { shared: true, ...options });
      self.db = await self.env.database('main', database);
    };
    await sharer.run(start, directory, options, database);
    return sharer;
  }

  run(fn, ...inputs) {
    const message = { id: ++this.#lastId, source: String(fn), inputs };
    return new Promise((resolve, reject) => {
      this.#calls.set(message.id, (value, error) =>
        error ? reject(Object.assign(new Error(), error)) : resolve(value),
      );
      if (this.other instanceof Worker) this.other.postMessage(message);
      else this.other.send(message);
    });
  }

  async kill() {
    if (this.other instanceof Worker) await this.other.terminate();
    else this.other.kill('SIGKILL');
    await this.ended;
  }

  /** Leaves it alive and deaf, so that requests pile up unanswered. */
  async freeze() {
    this.other.kill('SIGSTOP');
    await until(() => this.isFrozen);
  }

  get isFrozen() {
    const state = existsSync('/proc/self/stat')
      ? readFileSync(`/proc/${this.pid}/stat`, 'latin1').replace(/.*\) /, '')
      : execFileSync('ps', ['-o', 'stat=', '-p', String(this.pid)], { encoding: 'latin1' }).trim();
    return state.startsWith('T');
  }

  thaw() {
    this.other.kill('SIGCONT');
  }
}

/** This process as a client of another. */
export async function clientStore(t, { owner: ownerOptions, ...options } = {}) {
  const directory = scratchDirectory();
  const owner = await Sharer.on(t, directory, ownerOptions);
  const env = await open(directory, { shared: true, ...options });
  t.after(() => env.close());
  return { directory, owner, env, db: await env.database('main') };
}
