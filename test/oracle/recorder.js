import { Random } from '../support/random.js';
import { Calls } from './calls.js';
import { isAboutQueueEnds, isDefined, mayBeHalfDone, mayTruncate, upsetsCursor } from './exclusions.js';
import { Libdb } from './libdb.js';
import { Player } from './player.js';
import { sequenceStep } from './sequence-calls.js';

const CURSORS = 4;
const JOIN_SLOTS = [8, 9, 10];
const MAX_DEPTH = 3;

/** Makes about `length` seeded random calls on libdb. Gives the trace: each call with its answer. */
export async function record(configuration, seed, length) {
  const recorder = new Recorder(configuration, new Random(seed));
  try {
    await recorder.begin();
    while (recorder.trace.length < length) await recorder.step();
    await recorder.finish();
    return recorder.trace;
  } catch (error) {
    throw Object.assign(error, { trace: recorder.trace });
  } finally {
    await recorder.player.end();
  }
}

class Recorder {
  player = new Player(new Libdb());
  trace = [];
  /** By slot: the calls of its database, and the depth of the transaction that it belongs to. */
  cursors = new Map();
  depth = 0;
  hasAborted = false;

  constructor(configuration, random) {
    const { database, secondaries = [], foreign } = configuration;
    Object.assign(this, { configuration, random });
    const all = [database, ...secondaries, ...(foreign ? [{ type: 'BTREE', flags: '0', isForeign: true }] : [])];
    this.databases = all.map((each, slot) => new Calls(random, slot, each));
    this.secondaries = this.databases.filter((calls) => calls.database.by);
    for (const secondary of this.secondaries) secondary.primary = this.databases[0];
  }

  async play(call) {
    const answer = await this.player.play(call).catch((error) => {
      throw Object.assign(error, { call });
    });
    this.trace.push([call, answer]);
    if (answer.status === 'RUNRECOVERY') throw new Error(`libdb panicked in ${JSON.stringify(call)}`);
    return answer;
  }

  async begin() {
    await this.play({ verb: 'env', flags: this.configuration.transactions ? 'INIT_TXN' : '0' });
    await this.open(true);
  }

  async open(isNew) {
    const { foreign } = this.configuration;
    for (const { slot: on, database } of this.databases) {
      const { type, by, isForeign, ...settings } = database;
      await this.play({ verb: 'create', on, ...settings });
      const isKnown = isNew || this.random.chance(0.5);
      await this.play({
        verb: 'open',
        on,
        path: `db${on}`,
        type: isKnown ? type : 'UNKNOWN',
        flags: isNew ? 'CREATE' : '0',
      });
    }
    // Records that are there first make `associate` build the index.
    if (isNew && this.secondaries.length > 1 && !foreign) {
      for (let n = 0; n < 10; n++) await this.onDatabase(this.databases[0]);
    }
    for (const { slot, database } of this.secondaries) {
      await this.play({ verb: 'associate', on: 0, of: slot, by: database.by, flags: 'CREATE' });
    }
    if (foreign) await this.play({ verb: 'foreign', on: this.databases.length - 1, of: 1, flags: foreign });
  }

  async step() {
    const { random, configuration } = this;
    if (configuration.transactions && random.chance(this.depth === 0 ? 0.2 : 0.04)) return this.changeTransaction();
    if (configuration.sequences) return sequenceStep(this);
    const roll = random.below(1000);
    const calls = random.chance(0.5) ? this.databases[0] : random.pick(this.databases);
    // libdb would wait for ever on the locks of a cursor that is outside the transaction.
    const mayUseCursors = !configuration.transactions || this.depth > 0;
    if (roll < 3 && this.depth === 0) return this.reopen();
    if (roll < 6 && mayTruncate(this)) return this.truncate();
    if (roll < 15) return this.scan(calls);
    if (roll < 35 && mayUseCursors && this.secondaries.length > 1) return this.join();
    if (roll < 400 || !mayUseCursors) return this.onDatabase(calls);
    return this.onCursor(calls);
  }

  async onDatabase(calls) {
    await this.attempt(calls, { ...calls.onDatabase(), on: calls.slot });
  }

  async onCursor(calls) {
    const { random, cursors, depth } = this;
    const on = random.below(CURSORS);
    const cursor = cursors.get(on);
    if (cursor === undefined) {
      const [of, original] = random.pick([...cursors]) ?? [];
      const isCopy = original?.depth === depth && random.chance(0.5);
      cursors.set(on, isCopy ? { ...original } : { calls, depth });
      if (isCopy) await this.play({ verb: 'c_dup', on, of, flags: random.chance(0.8) ? 'POSITION' : '0' });
      else await this.play({ verb: 'cursor', on, of: calls.slot });
    } else if (cursor.depth === depth) {
      if (random.chance(0.03)) await this.closeCursors((_, slot) => slot === on);
      else await this.attempt(cursor.calls, { ...cursor.calls.onCursor(), on });
    }
  }

  /** Makes a call, unless libdb has no sound answer to it. */
  async attempt(calls, call) {
    if (!(await isDefined(this, calls, call))) return;
    await this.closeCursors((cursor, slot) => upsetsCursor(this, call, cursor, slot));
    const answer = await this.play(call);
    calls.observe(call, answer);
    if (await isAboutQueueEnds(this, calls, call, answer)) this.trace.pop();
    if (answer.status === 'OK' && call.verb.startsWith('c_')) {
      const cursor = this.cursors.get(call.on);
      cursor.key = answer.key ?? (/KEY[FL]|OVERWRITE/.test(call.flags) ? call.key : cursor.key);
    }
    if (this.depth > 0 && mayBeHalfDone(this, calls, call, answer.status)) await this.endTransaction('abort');
    else if (answer.status === 'EINVAL') await this.afterErrno();
    else if (answer.entries && call.verb === 'c_get') await this.afterBulk(call.on);
  }

  /**
   * BDB.pm, unlike libdb, dooms a transaction at its first errno, so the trace must abort it. To let transactions grow
   * long, most calls that were refused inside one, and did nothing, are left out instead.
   */
  async afterErrno() {
    if (this.depth === 0) return;
    if (this.random.chance(0.05)) await this.endTransaction('abort');
    else this.trace.pop();
  }

  /** A bulk read leaves libdb's cursor past the end of its page, where any use but going on corrupts the database. */
  async afterBulk(on) {
    if (this.cursors.get(on).calls.isOrdered) await this.play({ verb: 'c_get', on, flags: 'NEXT' });
    await this.closeCursors((_, slot) => slot === on);
  }

  async closeCursors(isChosen) {
    for (const [on, cursor] of this.cursors) {
      if (cursor.depth < this.depth || !(await isChosen(cursor, on))) continue;
      this.cursors.delete(on);
      await this.play({ verb: 'c_close', on });
    }
  }

  async changeTransaction() {
    if (this.depth > 0 && (this.depth === MAX_DEPTH || this.random.chance(0.6))) {
      return this.endTransaction(this.random.chance(0.6) ? 'commit' : 'abort');
    }
    await this.closeCursors((cursor, slot) => upsetsCursor(this, { verb: 'begin' }, cursor, slot));
    this.depth++;
    await this.play({ verb: 'begin' });
  }

  async endTransaction(verb) {
    await this.closeCursors(({ depth }) => depth === this.depth);
    this.depth--;
    this.hasAborted ||= verb === 'abort';
    await this.play({ verb });
  }

  /** libdb refuses while a cursor is open. Spindle does not, since it cannot know which cursors have been dropped. */
  async truncate() {
    await this.closeCursors(() => true);
    if (this.cursors.size === 0) await this.play({ verb: 'truncate', on: 0 });
  }

  scan({ slot, isOrdered }) {
    return this.play({ verb: 'scan', on: slot, flags: this.random.pick(['NEXT', 'PREV']), unordered: !isOrdered });
  }

  async join() {
    const { random } = this;
    const [joined, ...members] = JOIN_SLOTS;
    let found = true;
    for (const on of members) {
      const calls = random.pick(this.secondaries);
      await this.play({ verb: 'cursor', on, of: calls.slot });
      found &&= (await this.play({ verb: 'c_get', on, flags: 'SET', key: calls.key() })).status === 'OK';
    }
    if (found) {
      await this.play({ verb: 'join', on: joined, of: 0, cursors: members, flags: random.pick(['0', 'JOIN_NOSORT']) });
      while ((await this.play({ verb: 'c_get', on: joined, flags: random.pick(['0', 'JOIN_ITEM']) })).status === 'OK');
      await this.play({ verb: 'c_close', on: joined });
    }
    for (const on of members) await this.play({ verb: 'c_close', on });
  }

  async close() {
    await this.closeCursors(() => true);
    for (const { slot } of [...this.secondaries, ...this.databases.filter((calls) => !calls.primary)]) {
      await this.play({ verb: 'close', on: slot });
    }
  }

  async reopen() {
    await this.close();
    await this.open(false);
  }

  async finish() {
    while (this.depth > 0) await this.endTransaction('commit');
    if (this.configuration.sequences) return;
    for (const calls of this.databases) await this.scan(calls);
    await this.close();
  }
}
