/** What a user may do with the tables of a `Run` (workloads.js). */

import { MAX_PAGE_BYTES } from '../../dist/src/common/limits.js';
import { write, writeWithin } from './actions.js';
import { noise } from './changes.js';
import { FUTURE, INDEXES, MORTAL, PAST, SEQUENCE_HOME, SEQUENCES, TABLES } from './tables.js';

const TEAMS = ['red', 'green', 'blue', 'gold'];
/** Leaves room between the keys of a comparator for `squeeze`. */
const KEY_SPACING = 10_000;
/** Enough inserts, closing in from both sides, to take a label past its limit. */
const SQUEEZE_STEPS = 560;
/** Sorted duplicates that share this much are told apart by labels. */
const LONG_PREFIX = Buffer.alloc(200, 'shared');
const MAX_STREAMS = 2;

function keyFor({ random }, table, count = TABLES[table].duplicates ? 3 : 16) {
  const { keys, type, compare } = TABLES[table];
  const number = 1 + random.below(count);
  if (table === 'teams') return random.pick(TEAMS);
  if (keys === 'number') return number;
  if (compare) return String(number * KEY_SPACING);
  return `k${number}`.padEnd(number % 2 === 0 ? random.pick(type === 'hash' ? [257, 5000] : [900]) : 0, '\0\x01k');
}

function person({ random }) {
  const team = () => (random.chance(0.5) ? random.pick(TEAMS) : null);
  return {
    email: `e${random.below(60)}`,
    tags: Array.from({ length: random.below(4) }, () => `t${random.below(6)}`),
    owns: random.chance(0.1) ? team() : null,
    team: team(),
    likes: team(),
    note: 'n'.repeat(random.below(random.pick([5, 50, 3000]))),
  };
}

function dataFor(run, table) {
  const { random } = run;
  const { duplicates, recordLength } = TABLES[table];
  if (TABLES[table].values === 'json') return Buffer.from(JSON.stringify(person(run)));
  const data = noise(random, random.below(recordLength ?? random.pick([3, 200, 1500, 6000])));
  return duplicates === 'sorted' && random.chance(0.4) ? Buffer.concat([LONG_PREFIX, data]) : data;
}

function typesFor({ type, keys, duplicates, renumber }) {
  return [
    ...['put', 'put', 'put', 'delete'],
    ...(keys === 'number' ? ['push', 'push', 'push'] : []),
    ...(type === 'queue' ? ['push', 'consume', 'consume', 'consume', 'consume'] : []),
    ...(renumber ? ['shift', 'shift', 'delete'] : []),
    ...(duplicates ? ['put', 'put', 'deleteDuplicate'] : []),
    ...(duplicates === 'ordered' ? ['insertDuplicate', 'insertDuplicate'] : []),
  ];
}

function edits(run) {
  const { random } = run;
  return Array.from({ length: 1 + random.below(random.pick([1, 10])) }, () => {
    const table = random.pick(run.tables);
    const type = random.pick(typesFor(TABLES[table]));
    return { table, type, key: keyFor(run, table), at: random.below(4), data: dataFor(run, table) };
  });
}

function timedEdits(run) {
  const { random } = run;
  return Array.from({ length: 1 + random.below(random.pick([1, 10])) }, () => {
    const table = random.pick(MORTAL);
    const type = random.pick(['timedPut', 'timedPut', 'expire']);
    const deadline = random.pick([PAST, FUTURE + random.below(3), undefined]);
    return { table, type, deadline, key: keyFor(run, table), data: dataFor(run, table) };
  });
}

/** How to put a record between the two that bound the gap, and to remove one of them. The gap is at `at`. */
function squeezer(run, table) {
  const { compare, compareDuplicates, renumber } = TABLES[table];
  const key = keyFor(run, table);
  if (renumber) {
    return { add: (at) => ({ type: 'shift', key: at + 1 }), remove: (at) => ({ type: 'delete', key: at + 1 }) };
  }
  const remove = (at) => ({ type: 'deleteDuplicate', key, at });
  if (compareDuplicates) {
    const dataAt = (place) => Buffer.of(0xff, 0xff, 0xff - (place >> 8), 0xff - (place & 0xff));
    return { add: (_, place) => ({ type: 'put', key, data: dataAt(place) }), remove };
  }
  if (!compare) return { add: (at) => ({ type: 'insertDuplicate', key, at }), remove };
  const keyAt = (place) => String(Number(key) - 1 - place);
  return {
    add: (_, place) => ({ type: 'put', key: keyAt(place) }),
    remove: (_, place) => ({ type: 'delete', key: keyAt(place) }),
  };
}

/** Inserts that force a relabelling. Most are removed again, so that the table stays small. */
function squeeze(run) {
  const { random } = run;
  const table = random.pick(run.tables);
  const { add, remove } = squeezer(run, table);
  const placeOf = (step) => (step % 2 === 0 ? step : 2 * SQUEEZE_STEPS - step);
  const changes = [];
  let gap = 0;
  for (let step = 0; step < SQUEEZE_STEPS; step++) {
    const isLower = step % 2 === 0;
    const data = noise(random, random.chance(0.02) ? 5000 : 4);
    changes.push({ table, data, ...add(gap, placeOf(step)) });
    if (isLower) gap++;
    if (step < 2 || random.chance(0.03)) continue;
    changes.push({ table, ...remove(isLower ? --gap - 1 : gap + 1, placeOf(step - 2)) });
  }
  return changes;
}

/** Few keys, so that parts meet values which are long enough to be changed in place. */
function target(run) {
  const table = run.random.pick(run.tables.slice(0, 2 + run.random.below(run.tables.length)));
  return { table, key: keyFor(run, table, 2) };
}

function parts(run) {
  const { random } = run;
  const place = target(run);
  const part = () => {
    const data = noise(random, random.below(random.pick([2, 100, 9000])));
    const length = random.pick([data.length, data.length, 0, random.below(9000)]);
    return { ...place, type: 'part', data, part: { offset: random.below(MAX_PAGE_BYTES + 25_000), length } };
  };
  const whole = { ...place, type: 'put', data: noise(random, MAX_PAGE_BYTES + random.below(20_000)) };
  return [...(random.chance(0.4) ? [whole] : []), ...Array.from({ length: 1 + random.below(3) }, part)];
}

/** The commits of one stream. */
function streamSteps(run) {
  const { random } = run;
  const stream = { ...target(run), id: run.nextId() };
  const lengths = Array.from({ length: 1 + random.below(3) }, () => 1 + random.below(random.pick([30, 9000, 40_000])));
  const data = noise(
    random,
    lengths.reduce((sum, length) => sum + length),
  );
  let offset = 0;
  const steps = lengths.map((length) => {
    offset += length;
    return [{ ...stream, type: 'stage', offset: offset - length, data: data.subarray(offset - length, offset) }];
  });
  steps.at(-1).push({ ...stream, type: random.chance(0.85) ? 'finish' : 'discard', data });
  return steps;
}

const isWithin = ({ host, random }) => host.transactions.length > 0 && random.chance(0.6);
const send = (run, changes) => (isWithin(run) ? writeWithin : write)(run, changes);
/** `teams` stays, since `people` refers to it. */
const anyButTeams = ({ random, tables }) => random.pick(tables.filter((table) => table !== 'teams'));
const anyIndex = ({ random }) => ({ table: 'people', name: random.pick(Object.keys(INDEXES)) });

export const TABLE_ACTIONS = {
  edit: (run) => send(run, edits(run)),
  editTimed: (run) => send(run, timedEdits(run)),
  editPlainly: (run) => write(run, edits(run)),
  editInVain: (run) => run.host.writeInVain(edits(run), run.level()),
  mergeStep: (run) => write(run, [{ type: 'mergeStep', table: 'searched', most: run.random.pick([30, 200, 2000]) }]),
  squeeze: (run) => send(run, squeeze(run)),
  part: (run) => send(run, parts(run)),
  truncate: (run) => send(run, [{ type: 'truncate', table: anyButTeams(run) }]),
  dropTable(run) {
    run.hasDropped = true;
    send(run, [{ type: 'drop', table: anyButTeams(run) }]);
  },

  stream(run) {
    const { host, random } = run;
    if (isWithin(run) && random.chance(0.5)) return writeWithin(run, streamSteps(run).flat());
    if (host.streams.length <= random.below(MAX_STREAMS)) host.streams.push(streamSteps(run));
    write(run, random.pick(host.streams).shift());
    host.streams = host.streams.filter((steps) => steps.length > 0);
  },

  index: (run) => send(run, [{ ...anyIndex(run), type: 'index' }]),
  dropIndex: (run) => send(run, [{ ...anyIndex(run), type: 'dropIndex' }]),
  /** As in a real build, a part waits for the outcome of the one before. */
  buildIndex(run) {
    const { host, random } = run;
    const index = anyIndex(run);
    const last = host.builds.get(index.name);
    if (last?.outcome === 'pending') return;
    const [before] = last?.outcome === 'done' ? last.changes : [];
    const previous = before?.progress?.after === undefined ? undefined : before;
    host.builds.set(index.name, write(run, [{ ...index, type: 'buildPart', previous, most: 1 + random.below(4) }]));
  },

  next(run) {
    const { random } = run;
    const name = random.pick(Object.keys(SEQUENCES));
    const change = { table: SEQUENCE_HOME, type: 'next', name, count: random.pick([1, 1, 4]), cache: 0 };
    if (isWithin(run)) writeWithin(run, [change]);
    else write(run, [{ ...change, cache: random.pick([0, 4, 4, 10]) }]);
  },
};
