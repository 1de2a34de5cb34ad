// The calls that the generator does not make, because libdb has no answer to them that another implementation could
// share: it crashes, or the answer depends on where a record lies on a page. Each has a row in docs/compatibility.md.
// What is asked of libdb here changes nothing, and is not part of the trace.

const isWrite = ({ verb, flags }) => /put|del/.test(verb) || flags === 'CONSUME';
const isPut = ({ verb }) => verb.endsWith('put');
const isOnCursor = ({ verb }) => verb.startsWith('c_');
const isAtCursor = (call) => isOnCursor(call) && !/SET|BOTH|KEY[FL]|NODUPDATA|OVERWRITE|FIRST|LAST/.test(call.flags);
const current = ({ player }, on) => player.play({ verb: 'c_get', on, flags: 'CURRENT' });
const recordsOf = async ({ player }) => (await player.play({ verb: 'scan', on: 0, flags: 'NEXT' })).entries;
const lookUp = ({ player }, { slot }, key) => player.play({ verb: 'get', on: slot, key });

export async function isDefined(recorder, calls, call) {
  const exists = async () => call.key !== undefined && (await lookUp(recorder, calls, call.key)).status === 'OK';
  // libdb looks for this record number, where anywhere else it refuses it.
  if (call.pkey === 0) return false;
  if (calls.type === 'HEAP') return isDefinedOnHeap(recorder, calls, call);
  if (calls.type === 'HASH' && isOnCursor(call) && !(await isDefinedOnHash(recorder, calls, call))) return false;
  if (calls.type === 'QUEUE' && !(await isDefinedOnQueue(recorder, calls, call))) return false;
  if (/BOTH|NOOVERWRITE|MULTIPLE/.test(call.flags) && (await hasDeletedDuplicate(recorder, calls))) return false;
  if (!isPut(call)) return true;
  // A put that does not fit uses up record numbers, or is let through and overruns a buffer.
  if (isMisfit(calls.database, call))
    return recorder.secondaries.length === 0 && (call.flags === 'CURRENT' || exists());
  // See `upsetsCursor`: a parent's cursors can be neither examined nor closed.
  if (calls.database.flags === 'RENUMBER' && call.flags !== 'APPEND')
    return [...recorder.cursors.values()].every(({ depth }) => depth === recorder.depth);
  if (calls.type !== 'BTREE') return true;
  // Among duplicates that have a page of their own, this brings a deleted one back.
  if (isOnCursor(call) && call.flags === 'CURRENT')
    return !calls.hasDuplicates || (await current(recorder, call.on)).status !== 'KEYEMPTY';
  if (isAtCursor(call)) return true;
  // libdb sorts a partial new duplicate by its part, not by what it stores.
  if (calls.database.flags.includes('DUPSORT') && isOnCursor(call) && call.partial) return false;
  // A deleted record may linger on its page. A put of an equal key then brings back its spelling, and a partial one its data.
  const isRespelled = (key) =>
    calls.database.compare && key !== call.key && key?.toLowerCase() === call.key?.toLowerCase();
  const mayRevive = [...calls.written].some((key) => isRespelled(key) || (call.partial && key === call.key));
  return !mayRevive || exists();
}

/** While a cursor is on a deleted duplicate, a search for a pair may find that one or miss the others, and a bulk read gives garbage. */
async function hasDeletedDuplicate(recorder, calls) {
  if (calls.type !== 'BTREE' || !calls.hasDuplicates) return false;
  for (const [slot, cursor] of recorder.cursors) {
    if (cursor.calls !== calls) continue;
    if (cursor.depth < recorder.depth || (await current(recorder, slot)).status === 'KEYEMPTY') return true;
  }
  return false;
}

async function isDefinedOnQueue(recorder, calls, call) {
  // Where nothing matches, libdb gives the data of the next record.
  if (call.flags === 'GET_BOTH_RANGE') return (await lookUp(recorder, calls, call.key)).data === call.data;
  // A put into an empty queue moves its tail back, so that numbers are given out twice.
  if (!isPut(call) || call.flags === 'APPEND') return true;
  return (await recordsOf(recorder)).length > 0;
}

function isMisfit({ length }, { data, partial = [0, data.length] }) {
  return length !== undefined && (partial[0] + data.length > length || partial[1] !== data.length);
}

async function isDefinedOnHash(recorder, calls, call) {
  // A partial new duplicate corrupts the set.
  if (calls.hasDuplicates && isPut(call) && call.partial && call.flags !== 'CURRENT') return false;
  const { status } = await current(recorder, call.on);
  // The cursor counts the duplicates of whichever record has moved into the gap, and writes where the gap was.
  if (status === 'KEYEMPTY') return call.verb !== 'c_count' && (!isPut(call) || isAtCursor(call));
  if (status !== 'OK' || !isPut(call) || !calls.database.flags.includes('DUPSORT')) return true;
  // libdb checks the order of sorted duplicates, and completes partial ones, only if the key has more than one.
  if (call.flags !== 'CURRENT') return true;
  return !call.partial && (await recorder.player.play({ verb: 'c_count', on: call.on })).count > 1;
}

async function isDefinedOnHeap(recorder, calls, call) {
  const key = isAtCursor(call) ? recorder.cursors.get(call.on).key : call.key;
  if (typeof key !== 'string') return true;
  // libdb gives the id of a deleted record to a later one.
  if (calls.highest === 0 || recorder.player.isReused(key)) return false;
  // It overruns buffers when asked to change a deleted record, to read one at a cursor, or to write past a record's end.
  const { status, data } = await lookUp(recorder, calls, key);
  if (status !== 'OK') return !isWrite(call) && !isAtCursor(call);
  return !isPut(call) || !call.partial || (call.partial[0] + call.partial[1] <= data.length && !data.includes('{'));
}

/** Whether the cursor in `slot` must be closed before the call. */
export async function upsetsCursor(recorder, call, { calls }, slot) {
  if (calls.type === 'HEAP') return false;
  // libdb misses the entry that it is to delete from unsorted duplicates while a cursor is on a deleted one.
  if (calls.primary && calls.database.flags === 'DUP')
    return call.verb === 'begin' || (isWrite(call) && !(isOnCursor(call) && call.on === slot));
  // An abort does not always give a cursor back the knowledge that its record had gone.
  if (calls.type !== 'HASH' && call.verb === 'begin') return (await current(recorder, slot)).status !== 'OK';
  if (calls.database.flags === 'RENUMBER' && isPut(call) && call.flags !== 'APPEND') {
    // A cursor whose record was deleted passes to the next one if that is on the same page, and is written to.
    return !(isOnCursor(call) && call.on === slot) && (await current(recorder, slot)).status !== 'OK';
  }
  if (calls.type !== 'HASH') return false;
  // It could not be examined while the child is open.
  if (call.verb === 'begin') return true;
  if (!isWrite(call) || (isOnCursor(call) && call.on === slot)) return false;
  const { status, key } = await current(recorder, slot);
  // Once its record is deleted, a hash cursor is a slot on a page, and the next write may put any record there.
  if (status !== 'OK') return status === 'KEYEMPTY';
  // Nor is it told when its record becomes one of several duplicates, or those move to a page of their own.
  if (!calls.hasDuplicates || !isPut(call)) return false;
  return calls.primary !== undefined || key === (isAtCursor(call) ? await current(recorder, call.on) : call).key;
}

/**
 * Whether libdb's answer, to a call that changed nothing, is about a number that lies outside a queue's records.
 * Its head and tail lag behind deletes and aborts, so that such a number may be KEYEMPTY or NOTFOUND.
 */
export async function isAboutQueueEnds(recorder, calls, call, { status }) {
  if (calls.type !== 'QUEUE' || status !== 'KEYEMPTY' || isAtCursor(call)) return false;
  const entries = await recordsOf(recorder);
  return !(call.key > entries[0]?.[0]) || (recorder.hasAborted && call.key > entries.at(-1)[0]);
}

/** Whether libdb may have done half of a write that it refused. Only an abort then makes the state a known one. */
export function mayBeHalfDone({ secondaries }, { database }, call, status) {
  if (status === 'FOREIGN_CONFLICT') return secondaries.length > 1;
  if (status !== 'EINVAL' || !isPut(call) || database.by) return false;
  const hasUniqueIndex = secondaries.some((secondary) => !secondary.hasDuplicates);
  return hasUniqueIndex || (secondaries.length > 0 && (call.key === 0 || database.length !== undefined));
}

/** A heap that libdb has truncated loses later records. Which numbers a queue skips after undoing that is its own affair. */
export function mayTruncate({ databases: [{ type }], depth }) {
  return type !== 'HEAP' && (type !== 'QUEUE' || depth === 0);
}
