/** Where each move takes a cursor. A move gives a rank, or an `Outcome`, which is negative. */

import { Action, Outcome } from '../../common/actions.js';
import type { Slice } from '../../common/bytes.js';
import { invalid } from '../../common/errors.js';
import { EMPTY, joined, partOf } from '../../common/pieces.js';
import { type Expired, expiredIn } from '../expiry/expired.js';
import type { Position } from './cursor-registry.js';
import { absence } from './numbers.js';
import type { Part } from './parts.js';
import type { Records } from './records.js';
import { epochOf } from './relabel.js';

/** What a cursor is asked to do. Each action reads the fields that it needs. */
export interface Command {
  readonly action: Action;
  /** `CommandFlag`s. */
  readonly flags: number;
  readonly key: Slice;
  readonly data: Slice;
  readonly number: number;
  readonly part: Part | undefined;
}

/** A position in one state. If its record has gone, `rank` is that of the next. */
interface Place {
  readonly rank: number;
  readonly found: boolean;
  /** The ranks of the records with its key. */
  readonly from: number;
  readonly to: number;
}

export function positionAt(records: Records, rank: number): Position {
  const { duplicates, renumber } = records.schema.definition;
  if (renumber) return { key: EMPTY, data: undefined, label: records.storedKeyAt(rank), epoch: epochOf(records) };
  const key = records.keyAt(rank);
  if (duplicates !== 'ordered') return { key, data: duplicates && records.dataAt(rank), label: undefined, epoch: 0 };
  const stored = records.storedKeyAt(rank);
  return {
    key,
    data: undefined,
    label: partOf(stored, records.schema.form.headLength(stored)),
    epoch: epochOf(records),
  };
}

export function requirePosition(position: Position | undefined): Position {
  if (position === undefined) throw invalid('The cursor is not on a record yet. Move it first');
  return position;
}

/** The position must have followed the state's relabellings. */
export function placeOf(records: Records, position: Position | undefined): Place {
  const { key, data, label } = requirePosition(position);
  if (records.schema.definition.renumber) {
    const found = records.cursor.locate(label as Slice);
    const rank = found < 0 ? -1 - found : found;
    return { rank, found: found >= 0, from: rank, to: found < 0 ? rank : rank + 1 };
  }
  const span = records.span(key);
  const { head, from, to } = span;
  let found = from < to ? from : -1 - from;
  if (data !== undefined) found = records.findData(span, data);
  else if (label !== undefined && head !== undefined) found = records.cursor.locate(joined(head, label));
  return { rank: found < 0 ? -1 - found : found, found: found >= 0 && !expiredIn(records)?.at(found), from, to };
}

export function move(records: Records, position: Position | undefined, command: Command): number {
  const rank = moveAmongStored(records, position, command);
  const expired = rank < 0 ? undefined : expiredIn(records);
  return expired === undefined ? rank : passExpired(records, expired, rank, command.action);
}

/** Takes a move on from where it would have ended if no record had expired. */
function passExpired(records: Records, expired: Expired, rank: number, action: Action): number {
  if (action === Action.findNumber) return reach(records, -1, expired.passOver(rank, 0, records.size));
  if (!expired.at(rank)) return rank;
  const span = records.spanAt(rank);
  let [step, stop] = [1, span.to];
  if (action === Action.previousDuplicate) [step, stop] = [-1, span.from - 1];
  else if (action === Action.last || action === Action.previous || action === Action.previousKey)
    [step, stop] = [-1, -1];
  else if (action === Action.first || action === Action.next || action === Action.nextKey) stop = records.size;
  else if (action === Action.seek && records.schema.definition.type !== 'hash') stop = records.size;
  else if (action === Action.findPair || action === Action.current) stop = rank + 1;
  const live = expired.nextLive(rank, stop, step);
  const reached = reach(records, rank, live);
  if (live !== stop) return reached;
  if (action === Action.current) return Outcome.empty;
  return action === Action.find ? absence(records, span) : Outcome.notFound;
}

/** A record's place in the order, from 1. */
export function numberOf(records: Records, rank: number): number {
  records.noteRanks(-1, rank);
  return rank + 1 - (expiredIn(records)?.between(0, rank) ?? 0);
}

function moveAmongStored(records: Records, position: Position | undefined, command: Command): number {
  const { action } = command;
  const { size } = records;
  if (action >= Action.find) return search(records, command);
  const forward = action === Action.first || action === Action.next || action === Action.nextKey;
  const backward = action === Action.last || action === Action.previous || action === Action.previousKey;
  if (action <= Action.last || (position === undefined && (forward || backward))) {
    return forward ? reach(records, -1, 0) : reach(records, size, size - 1);
  }
  const { rank, found, from, to } = placeOf(records, position);
  const next = found ? rank + 1 : rank;
  switch (action) {
    case Action.next:
      return reach(records, next - 1, next);
    case Action.previous:
      return reach(records, rank, rank - 1);
    case Action.nextKey:
      return reach(records, to - 1, to);
    case Action.previousKey:
      return reach(records, from, from - 1);
    case Action.nextDuplicate:
      return next < to ? next : Outcome.notFound;
    case Action.previousDuplicate:
      return rank > from ? rank - 1 : Outcome.notFound;
    default:
      return found ? rank : Outcome.empty;
  }
}

/** Goes from one rank to another, which may lie beyond an end. */
function reach(records: Records, origin: number, target: number): number {
  records.noteRanks(Math.min(origin, target), Math.max(origin, target));
  return target >= 0 && target < records.size ? target : Outcome.notFound;
}

function search(records: Records, { action, key, data, number }: Command): number {
  const { type, duplicates } = records.schema.definition;
  if (action === Action.findNumber) return reach(records, -1, number - 1);
  const span = records.span(key);
  const { from, to } = span;
  if (from === to)
    return action === Action.seek && type !== 'hash' ? reach(records, from - 1, from) : absence(records, span);
  if (action === Action.find || action === Action.seek) return from;
  const rank = records.findData(span, data);
  if (rank >= 0) return rank;
  return action === Action.seekPair && duplicates === 'sorted' && -1 - rank < to ? -1 - rank : Outcome.notFound;
}

/** For `number`, the record's place in the order, from 1. For `count`, how many records have its key. */
export function measure(records: Records, position: Position | undefined, action: Action): number {
  const { rank, found, from, to } = placeOf(records, position);
  if (action === Action.count) return to - from - (expiredIn(records)?.between(from, to) ?? 0);
  const number = numberOf(records, rank);
  return found ? number : Outcome.empty;
}
