/** The changes to tables, as the model does them. Each takes a table (tables.js), and gives the new one, or nothing. */

import { MAX_SHORT_KEY_BYTES } from '../../dist/src/common/stored-keys.js';
import { CODE, keyOrder, PAST, REFERENCES, TABLES } from './tables.js';

const EMPTY = { records: [], last: 0, indexes: {} };
const NOTHING = Buffer.alloc(0);

const find = ({ records }, key) => records.find((record) => record.key === key);
const without = (table, isGone) => ({ ...table, records: table.records.filter((record) => !isGone(record)) });
const spliced = (table, ...splice) => ({ ...table, records: table.records.toSpliced(...splice) });
const fieldsOf = ({ data }) => JSON.parse(data);

/** The ranks of a key's records. */
function spanOf({ records }, settings, key) {
  const order = keyOrder(settings);
  let from = 0;
  while (from < records.length && order(records[from].key, key) < 0) from++;
  let to = from;
  while (records[to]?.key === key) to++;
  return { from, to };
}

function renumbered(table, from, step) {
  const records = table.records.map(({ key, data }) => ({ key: key >= from ? key + step : key, data }));
  return { ...table, records, last: table.last + step };
}

function breaksConstraint({ records }, { key, data }, state) {
  const fields = JSON.parse(data);
  const isDangling = (field) => fields[field] !== null && !find(state.get('=teams'), fields[field]);
  const hasEmail = (other) => other.key !== key && fieldsOf(other).email === fields.email;
  return Object.keys(REFERENCES).some(isDangling) || records.some(hasEmail);
}

/** Stores a record, wherever its key comes from. */
function store(table, settings, key, given) {
  const { duplicates, compareDuplicates, recordLength, maxSize } = settings;
  const data = recordLength ? Buffer.concat([given, Buffer.alloc(recordLength - given.length, ' ')]) : given;
  const { from, to } = spanOf(table, settings, key);
  if (duplicates === 'ordered') return spliced(table, to, 0, { key, data });
  if (duplicates === 'sorted') {
    const order = compareDuplicates ? CODE.compareDuplicates.run : Buffer.compare;
    const orders = table.records.slice(from, to).map((record) => order(record.data, data));
    if (orders.includes(0)) return undefined;
    return spliced(table, from + orders.filter((sign) => sign < 0).length, 0, { key, data });
  }
  const next = spliced(table, from, to - from, { key, data });
  if (maxSize && next.records.reduce((bytes, record) => bytes + record.data.length, 0) > maxSize) return undefined;
  return typeof key === 'number' ? { ...next, last: Math.max(table.last, key) } : next;
}

/** Says whether the team may go. */
function followReferences(state, team) {
  const people = state.get('=people');
  if (people === undefined) return true;
  if (people.records.some((record) => fieldsOf(record).owns === team)) return false;
  const forget = (record) => {
    const fields = fieldsOf(record);
    return fields.likes === team
      ? { ...record, data: Buffer.from(JSON.stringify({ ...fields, likes: null })) }
      : record;
  };
  const records = people.records.filter((record) => fieldsOf(record).team !== team).map(forget);
  state.set('=people', { ...people, records });
  return true;
}

const stagedName = ({ table, id }) => `+${table}:${id}`;

function carriedBytes({ type, compare }, key) {
  return compare || (type === 'hash' && key.length > MAX_SHORT_KEY_BYTES) ? 4 + key.length : 0;
}

const withIndex = (table, name, isWhole) => ({ ...table, indexes: { ...table.indexes, [name]: isWhole } });

function withDeadline(table, key, deadline) {
  const records = table.records.map((record) => (record.key === key ? { ...record, deadline } : record));
  return without({ ...table, records }, (record) => record.deadline === PAST);
}

const CHANGES = {
  timedPut: (table, settings, { key, data, deadline }) =>
    withDeadline(store(table, settings, key, data), key, deadline),
  expire: (table, _, { key, deadline }) => withDeadline(table, key, deadline),
  put(table, settings, change, state) {
    if (settings.type === 'heap' && !find(table, change.key)) return undefined;
    if (change.table === 'people' && breaksConstraint(table, change, state)) return undefined;
    return store(table, settings, change.key, change.data);
  },
  delete(table, { renumber }, { table: name, key }, state) {
    if (name === 'teams' && !followReferences(state, key)) return undefined;
    const rest = without(table, (record) => record.key === key);
    return renumber && find(table, key) ? renumbered(rest, key, -1) : rest;
  },
  shift: (table, settings, { key, data }) =>
    store(key <= table.last ? renumbered(table, key, 1) : table, settings, key, data),
  part(table, settings, { table: name, key, part: { offset, length }, data }, state) {
    const old = find(table, key)?.data ?? NOTHING;
    const whole = Buffer.concat([Buffer.concat([old], offset), data, old.subarray(offset + length)]);
    return CHANGES.put(table, settings, { table: name, key, data: whole }, state);
  },
  mergeStep: (table) => table,
  truncate: (table) => ({ ...table, records: [], last: 0 }),
  drop: (_, __, { table }, state) => void state.delete(`=${table}`),

  insertDuplicate(table, settings, { key, at, data }) {
    const { from, to } = spanOf(table, settings, key);
    return spliced(table, Math.min(from + at, to), 0, { key, data });
  },
  deleteDuplicate(table, settings, { key, at }) {
    const { from, to } = spanOf(table, settings, key);
    return from + at < to ? spliced(table, from + at, 1) : undefined;
  },

  push(table, settings, { number, data }) {
    const isChosen = settings.type !== 'recno' && number !== undefined && !find(table, number);
    return store(table, settings, isChosen ? number : table.last + 1, data);
  },
  consume: (table) => spliced(table, 0, 1),

  stage(_, settings, change, state) {
    const start = carriedBytes(settings, change.key) + change.offset;
    if (change.offset === 0 || state.get(stagedName(change)) === start) {
      state.set(stagedName(change), start + change.data.length);
    }
  },
  finish(table, settings, change, state) {
    if (state.get(stagedName(change)) !== carriedBytes(settings, change.key) + change.data.length) return undefined;
    state.delete(stagedName(change));
    return CHANGES.put(table, settings, change, state);
  },
  discard: (_, __, change, state) => void state.delete(stagedName(change)),

  index: (table, _, { name }) => withIndex(table, name, true),
  buildPart: (table, _, { name, progress }) => progress && withIndex(table, name, progress.after === undefined),
  dropIndex: (table, _, { name }) => withIndex(table, name, undefined),
};

export function applyToTableState(state, change) {
  const { table: name, type } = change;
  if (type === 'next') {
    if (change.stored) state.set(`#${change.name}`, Math.max(state.get(`#${change.name}`) ?? 0, change.stored));
    return;
  }
  if (name === 'people' && !state.has('=teams')) state.set('=teams', EMPTY);
  const table = state.get(`=${name}`) ?? EMPTY;
  const next = CHANGES[type](table, TABLES[name], change, state.set(`=${name}`, table));
  if (next !== undefined) state.set(`=${name}`, next);
}
