import type { ByteWriter } from '../common/byte-writer.js';
import { describeType, invalid, SpindleError } from '../common/errors.js';
import { checkChoice, checkOptions } from '../common/validate.js';
import { BatchStep } from '../protocol/operations.js';
import type { Table } from './table.js';
import { deadlineAfter } from './ttl.js';

/** One step of a batch. */
export type BatchOperation<K, V> = { type: 'put'; key: K; value: V; ttl?: number } | { type: 'delete'; key: K };

const FIELDS = { put: new Set(['type', 'key', 'value', 'ttl']), delete: new Set(['type', 'key']) };

type Operation = BatchOperation<unknown, unknown>;

export function writeBatch(table: Table, out: ByteWriter, operations: readonly Operation[]): void {
  eachOperation(operations, (operation) => {
    const ttl = operation.type === 'put' ? operation.ttl : undefined;
    out.u8(ttl !== undefined ? BatchStep.timedPut : operation.type === 'put' ? BatchStep.put : BatchStep.delete);
    table.writeKey(out, operation.key);
    if (operation.type === 'put') table.writeValue(out, operation.value);
    if (ttl !== undefined) out.f64(deadlineAfter(ttl));
  });
}

/** Checks each and hands it to `take`. An error says which operation it is about. */
export function eachOperation(operations: readonly Operation[], take: (operation: Operation) => void): void {
  if (!Array.isArray(operations)) throw invalid(`batch takes an array of operations, not ${describeType(operations)}`);
  let index = 0;
  try {
    for (; index < operations.length; index++) {
      const operation: Operation = operations[index];
      checkFields(operation);
      take(operation);
    }
  } catch (error) {
    if (!(error instanceof SpindleError)) throw error;
    const options = error.cause === undefined ? undefined : { cause: error.cause };
    throw new SpindleError(error.code, `Operation ${index} of the batch: ${error.message}`, options);
  }
}

function checkFields(operation: BatchOperation<unknown, unknown>): void {
  if (typeof operation !== 'object' || operation === null) {
    throw invalid(`It must be an object, not ${describeType(operation)}`);
  }
  const isPut = operation.type === 'put';
  let plain = isPut || operation.type === 'delete';
  for (const field in operation)
    plain &&= field === 'type' || field === 'key' || (isPut && (field === 'value' || field === 'ttl'));
  if (!plain) checkOptions(operation, checkChoice('type', operation.type, FIELDS), `A ${operation.type}`);
}
