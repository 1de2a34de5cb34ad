/** Concurrent transactions of every kind over lists, recorded for history.js. */
import assert from 'node:assert/strict';
import { times } from './transactions.js';

const LIVE_KEYS = 12;
/** The keys in use move on this often, so that lists stay short and ranges keep meeting keys that are new. */
const ATTEMPTS_PER_KEY = 12;

export class ListWorkload {
  history = [];
  #clock = 0;

  /** With `isolated` false, reads bypass their transactions, which must give anomalies. */
  constructor(random, isolated = true) {
    Object.assign(this, { random, isolated });
  }

  get committed() {
    return this.history.filter(({ outcome }) => outcome === 'committed').length;
  }

  async attach(env) {
    this.env = env;
    this.databases = [await env.database('even'), await env.database('odd')];
    for (const prepared of await env.prepared()) {
      const commit = this.random.chance(0.5);
      await (commit ? prepared.commit() : prepared.abort());
      Object.assign(this.history[Number(prepared.id)], {
        outcome: commit ? 'committed' : 'failed',
        ended: this.#now(),
      });
    }
  }

  /** Runs clients until `shouldStop`, or until the pool dies under them. */
  async run(clients, shouldStop) {
    const client = async () => {
      try {
        while (!shouldStop()) await this.#transact();
      } catch (error) {
        if (error.code !== 'SPINDLE_WORKER' && error.code !== 'SPINDLE_COMMIT_UNKNOWN') throw error;
      }
    };
    await Promise.all(times(clients, client));
  }

  async lists() {
    const entries = await Promise.all(this.databases.map((db) => db.range().toArray()));
    return new Map(entries.flat().map(({ key, value }) => [key, value]));
  }

  async #transact() {
    const { env, random } = this;
    const kind = random.pick(['callback', 'callback', 'callback', 'exclusive', 'explicit', 'prepared', 'snapshot']);
    const began = this.#now();
    let attempt;
    const work = (txn) => {
      attempt = { id: this.history.length, outcome: 'failed', began, reads: [], appends: [] };
      this.history.push(attempt);
      return this.#work(attempt, txn, kind === 'snapshot');
    };
    try {
      if (kind === 'callback' || kind === 'exclusive') {
        await env.transaction(work, { exclusive: kind === 'exclusive' });
      } else {
        const txn = kind === 'snapshot' ? env.snapshot() : await env.begin();
        await work(txn);
        if (kind === 'prepared') await txn.prepare(String(attempt.id));
        if (random.chance(0.1)) return await txn.abort();
        await txn.commit();
      }
      attempt.outcome = 'committed';
    } catch (error) {
      if (error.code === 'SPINDLE_COMMIT_UNKNOWN' && attempt !== undefined) attempt.outcome = 'unknown';
      if (error.code !== 'SPINDLE_CONFLICT') throw error;
    } finally {
      if (attempt !== undefined) attempt.ended = this.#now();
    }
  }

  async #work(attempt, txn, readOnly) {
    const { random } = this;
    const first = Math.floor(attempt.id / ATTEMPTS_PER_KEY);
    for (let steps = 1 + random.below(4); steps > 0; steps--) {
      const key = first + random.below(LIVE_KEYS);
      const roll = random.below(readOnly ? 4 : 10);
      if (roll < 2) await this.#read(attempt, txn, key);
      else if (roll < 4) await this.#readRange(attempt, txn, key);
      else if (attempt.appends.includes(key)) continue;
      else if (roll < 8) await this.#append(attempt, txn, key);
      else await this.env.transaction((child) => this.#appendInChild(attempt, child, key), { parent: txn });
    }
  }

  async #appendInChild(attempt, child, key) {
    await this.#append(attempt, child, key);
    if (this.random.chance(0.5)) return;
    attempt.appends.pop();
    await child.abort();
  }

  async #append(attempt, txn, key) {
    const list = await this.#read(attempt, txn, key);
    await this.databases[key % 2].put(key, [...list, attempt.id], { txn });
    attempt.appends.push(key);
  }

  async #read(attempt, txn, key) {
    const list = (await this.databases[key % 2].get(key, this.isolated ? { txn } : {})) ?? [];
    this.#note(attempt, key, list);
    return list;
  }

  /** A key that the range lacks was read as empty, which is how a phantom shows. */
  async #readRange(attempt, txn, gte) {
    const bounds = { gte, lt: gte + 8, reverse: this.random.chance(0.5) };
    const entries = await this.databases[gte % 2].range(this.isolated ? { ...bounds, txn } : bounds).toArray();
    for (let key = gte; key < bounds.lt; key += 2) {
      this.#note(attempt, key, entries.find((entry) => entry.key === key)?.value ?? []);
    }
  }

  #note({ id, reads, appends }, key, list) {
    const own = list.at(-1) === id;
    if (this.isolated) assert.equal(own, appends.includes(key), 'A transaction reads its own writes');
    reads.push([key, own ? list.slice(0, -1) : list]);
  }

  #now() {
    return ++this.#clock;
  }
}
