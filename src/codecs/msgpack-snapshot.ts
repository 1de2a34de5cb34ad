/**
 * The MessagePack library encodes nearly anything without complaint: a Map as `{}`, a Float64Array as bytes, a large
 * bigint wrapped around. So it is only ever given a checked copy. Copying also means that a getter runs once, and
 * that what was checked is what is stored.
 */

import { constants } from 'node:buffer';
import { isDate, isUint8Array } from 'node:util/types';
import { describeType, type ErrorCode, SpindleError } from '../common/errors.js';
import { MAX_NESTING_DEPTH, MAX_VALUE_BYTES } from '../common/limits.js';
import { msgpackLibrary } from './msgpack-library.js';
import { MAX_BYTES_PER_UNIT } from './raw.js';

const MIN_BIGINT = -(2n ** 63n);
const MAX_BIGINT = 2n ** 64n - 1n;
/** The library reads a string in one call, which takes no more bytes than a string may have characters. */
const MAX_NESTED_TEXT_BYTES = constants.MAX_STRING_LENGTH;
const SHOWN_STEPS = 12;
const SHOWN_NAME_LENGTH = 40;
const NO_BYTES = new Uint8Array(0);

const ACCEPTED = 'Use null, booleans, numbers, bigints, strings, dates, bytes, arrays and plain objects';

/** Carries a problem up through the containers, each of which adds its step, so that success tracks no path. */
class Refusal {
  readonly code: ErrorCode;
  readonly problem: string;
  readonly steps: (string | number)[] = [];

  constructor(problem: string, code: ErrorCode = 'SPINDLE_INVALID') {
    this.code = code;
    this.problem = problem;
  }
}

/** A copy of a value that holds only what the library gives back unchanged. Bytes are not copied. */
export class Snapshot {
  readonly value: unknown;
  /** The encoded value is at least this long. */
  minimumBytes = 0;
  hasNegativeZero = false;

  constructor(value: unknown) {
    try {
      this.value = this.copy(value, 0);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      throw new SpindleError(error.code, `Cannot store ${describePath(error.steps)} as msgpack: ${error.problem}`);
    }
  }

  /** `depth` counts the containers around the value. */
  private copy(value: unknown, depth: number): unknown {
    this.count(1);
    switch (typeof value) {
      case 'string':
        this.checkText(value, 'it');
        return value;
      case 'number':
        if (Object.is(value, -0)) this.hasNegativeZero = true;
        return value;
      case 'boolean':
        return value;
      case 'bigint':
        if (value < MIN_BIGINT || value > MAX_BIGINT) {
          throw new Refusal('it is a bigint that does not fit in 64 bits. Store it as a string');
        }
        return value;
      case 'object':
        return value === null ? null : this.copyObject(value, depth);
      default:
        throw new Refusal(`it is ${describeType(value)}. ${ACCEPTED}`);
    }
  }

  private copyObject(value: object, depth: number): unknown {
    if (Array.isArray(value)) return this.copyItems(value, depth);
    // The tag tells class instances of any realm from built-ins, whose content is not in their properties.
    if (Object.prototype.toString.call(value) === '[object Object]') {
      return this.copyProperties(value as Record<string, unknown>, depth);
    }
    if (isUint8Array(value)) {
      this.count(value.length);
      // A view whose buffer was transferred has no length, and copying from it throws.
      return value.length === 0 ? NO_BYTES : value;
    }
    if (!isDate(value)) throw new Refusal(`it is ${describeType(value)}. ${ACCEPTED}`);
    if (Number.isNaN(value.getTime())) throw new Refusal('it is an invalid Date');
    const { EXT_TIMESTAMP, ExtData, encodeDateToTimeSpec, encodeTimeSpecToTimestamp } = msgpackLibrary();
    return new ExtData(EXT_TIMESTAMP, encodeTimeSpecToTimestamp(encodeDateToTimeSpec(value)));
  }

  private copyItems(items: unknown[], depth: number): unknown[] {
    checkDepth(depth);
    const copy: unknown[] = [];
    try {
      while (copy.length < items.length) copy.push(this.copy(items[copy.length], depth + 1));
    } catch (error) {
      throw withStep(error, copy.length);
    }
    return copy;
  }

  private copyProperties(source: Record<string, unknown>, depth: number): Record<string, unknown> {
    checkDepth(depth);
    const copy: Record<string, unknown> = {};
    for (const name of Object.keys(source)) {
      try {
        const value = source[name];
        if (value === undefined) continue;
        if (name === '__proto__') throw new Refusal('that name cannot be read back. Rename it, or use json values');
        this.checkText(name, 'its name');
        copy[name] = this.copy(value, depth + 1);
      } catch (error) {
        throw withStep(error, name);
      }
    }
    return copy;
  }

  private checkText(text: string, subject: string): void {
    if (!text.isWellFormed()) {
      throw new Refusal(`${subject} has a lone surrogate, which UTF-8 cannot hold. Call toWellFormed() on it`);
    }
    if (text.length * MAX_BYTES_PER_UNIT > MAX_NESTED_TEXT_BYTES) {
      const sizeBytes = Buffer.byteLength(text);
      if (sizeBytes > MAX_NESTED_TEXT_BYTES) {
        const problem = `${subject} is ${sizeBytes} bytes, and the limit is ${MAX_NESTED_TEXT_BYTES} bytes`;
        throw new Refusal(problem, 'SPINDLE_LIMIT');
      }
    }
    this.count(text.length);
  }

  private count(sizeBytes: number): void {
    this.minimumBytes += sizeBytes;
    if (this.minimumBytes > MAX_VALUE_BYTES) {
      const problem = `with it the value is at least ${this.minimumBytes} bytes, and the limit is ${MAX_VALUE_BYTES} bytes`;
      throw new Refusal(problem, 'SPINDLE_LIMIT');
    }
  }
}

function checkDepth(depth: number): void {
  if (depth === MAX_NESTING_DEPTH) {
    throw new Refusal(`the value nests more than ${MAX_NESTING_DEPTH} deep, or contains itself`, 'SPINDLE_LIMIT');
  }
}

function withStep(error: unknown, step: string | number): unknown {
  if (error instanceof Refusal) error.steps.unshift(step);
  return error;
}

function describePath(steps: (string | number)[]): string {
  if (steps.length === 0) return 'the value';
  return `value${steps.slice(0, SHOWN_STEPS).map(describeStep).join('')}${steps.length > SHOWN_STEPS ? '…' : ''}`;
}

function describeStep(step: string | number): string {
  if (typeof step === 'number') return `[${step}]`;
  const name = step.length > SHOWN_NAME_LENGTH ? `${step.slice(0, SHOWN_NAME_LENGTH)}…` : step;
  return /^[a-z_$][\w$]*$/i.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
}
