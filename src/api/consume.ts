import { hasCode, invalid, SpindleError } from '../common/errors.js';
import { checkBoolean, checkDuration } from '../common/validate.js';
import type { Part } from '../engine/methods/parts.js';
import { writePart } from '../protocol/commands.js';
import { Op } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import { Request } from '../requests/request.js';
import type { Decoder, Task } from '../requests/task.js';
import { entryOf } from './commands.js';
import type { Context } from './message.js';
import { signature, WRITE_OPTIONS, type WriteOptions } from './options.js';
import type { Table } from './table.js';

/** The options of `consume`. */
export interface ConsumeOptions extends WriteOptions {
  /** Waits for a record if there is none. The request stays `ready`, so `signal` and `cancel()` withdraw it. */
  wait?: boolean;
  /** Waits for at most this many milliseconds, and then gives `undefined`. */
  timeout?: number;
}

const CONSUME = signature('consume', ['wait', 'timeout'], WRITE_OPTIONS);

export function consume<E>(table: Table, options: ConsumeOptions | undefined): Request<E | undefined> {
  const context = table.connection.context(options, CONSUME);
  const { timeout, wait = timeout !== undefined } = options ?? {};
  if (!checkBoolean('wait', wait) && timeout !== undefined) throw invalid('A timeout is for a consume that waits');
  const waitMs = wait ? checkDuration('timeout', timeout ?? Number.POSITIVE_INFINITY) : 0;
  return sendConsume(table, waitMs, context, entryOf<E>(table));
}

export function sendConsume<T>(
  table: Table,
  waitMs: number,
  context: Context,
  decode: Decoder<T>,
  part?: Part,
): Request<T> {
  const { connection, definition } = table;
  if (definition.type !== 'queue') throw invalid(`consume is for a queue, and this is a ${definition.type}`);
  const message = table.message();
  message.f64(waitMs);
  if (part !== undefined) writePart(message, part);
  const request = connection.request(Op.consume, message, context, decode);
  if (waitMs === 0) return request;
  const task = Request.driverOf(request) as Task<T>;
  const close = (): void => {
    dispatcher.withdraw(
      task,
      new SpindleError('SPINDLE_CLOSED', 'The handle was closed while this consume waited'),
      true,
    );
  };
  const closers = [table.closers, connection.closers];
  for (const set of closers) set.add(close);
  task.watcher = {
    arrived({ error }) {
      for (const set of closers) set.delete(close);
      if (context.txn !== undefined && hasCode(error, 'SPINDLE_CONFLICT')) context.txn.mustRestart = true;
    },
  };
  return request;
}
