/**
 * What is sent to a cursor, and what comes back. A command, after the tree:
 *
 *   u32 cursor, u8 `Action`, u8 `CommandFlag`s, f64 number, f64 offset and f64 length of a part,
 *   u32 records and u32 bytes after which to stop, key field, data field
 *
 * A move gives the part of each record's data, and a put with the `part` flag replaces it. A reply:
 *
 *   f64 a number or an `Outcome`, then for each record: key field, primary key field if read through an index,
 *   f64 length of the whole data, data field
 */

import { type Action, CommandFlag } from '../common/actions.js';
import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import type { Command } from '../engine/methods/cursor-moves.js';
import type { Part } from '../engine/methods/parts.js';

export { CommandFlag };

/** A command without its key and data. */
export interface CommandHead {
  readonly action: Action;
  readonly flags?: number;
  readonly number?: number;
  readonly part?: Part | undefined;
  readonly maxRecords?: number;
  readonly maxBytes?: number;
}

export interface FullCommand extends Command {
  readonly cursor: number;
  readonly maxRecords: number;
  readonly maxBytes: number;
}

export function writePart(out: ByteWriter, { offset, length }: Part): void {
  out.f64(offset);
  out.f64(length);
}

/** Reads a part that may end an input. */
export function readLastPart(input: ByteReader): Part | undefined {
  return input.done ? undefined : { offset: input.f64(), length: input.f64() };
}

/** The key and data fields are to follow. */
export function writeCommandHead(out: ByteWriter, cursor: number, head: CommandHead): void {
  const { action, flags = 0, number = 0, part, maxRecords = 1, maxBytes = 0 } = head;
  out.u32(cursor);
  out.u8(action);
  out.u8(part === undefined ? flags : flags | CommandFlag.part);
  out.f64(number);
  out.f64(part?.offset ?? 0);
  out.f64(part?.length ?? 0);
  out.u32(maxRecords);
  out.u32(maxBytes);
}

export function readCommand(input: ByteReader): FullCommand {
  const cursor = input.u32();
  const action = input.u8() as Action;
  const flags = input.u8();
  const number = input.f64();
  const part = { offset: input.f64(), length: input.f64() };
  return {
    cursor,
    action,
    flags,
    number,
    part: (flags & CommandFlag.part) === 0 ? undefined : part,
    maxRecords: input.u32(),
    maxBytes: input.u32(),
    key: input.field(new Slice()),
    data: input.field(new Slice()),
  };
}
