/** Checks the shape of what users ask to create. The rules of XML are checked on the pool. */

import { describeType, invalid, SpindleError } from '../../common/errors.js';
import { MAX_NESTING_DEPTH } from '../../common/limits.js';
import { checkArray, checkChoice, checkEntries, checkOptions, checkString } from '../../common/validate.js';
import { MAX_FRAGMENT_CHARACTERS, MAX_VALUE_CHARACTERS } from '../limits.js';
import type { NodeValue } from '../nodes.js';
import type { NodeOrder } from '../protocol.js';

/** Text, a whole number of up to 64 bits, or bytes. */
export type ValueInput = NodeValue | number;

/** An element to create. */
export interface NewElement {
  readonly type?: 'element';
  /** With its prefix, if it is to have one. */
  readonly name: string;
  /** Declared if need be. Default: what its prefix, or the lack of one, stands for where it is put. */
  readonly namespace?: string;
  /** By the names to write. `xmlns` and `xmlns:prefix` declare namespaces. */
  readonly attributes?: Readonly<Record<string, ValueInput>>;
  /** Makes a text node, before any `children`. */
  readonly value?: ValueInput;
  readonly children?: readonly NewNode[];
}

/** A node to create. */
export type NewNode =
  | NewElement
  | { readonly type: 'text'; readonly value: ValueInput }
  | { readonly type: 'cdata' | 'comment'; readonly value: string }
  | { readonly type: 'processing-instruction'; readonly name: string; readonly value?: string };

const LEAF_FIELDS = new Set(['type', 'value']);
const FIELDS: Readonly<Record<NodeOrder['type'], ReadonlySet<string>>> = {
  element: new Set(['type', 'name', 'namespace', 'attributes', 'value', 'children']),
  text: LEAF_FIELDS,
  cdata: LEAF_FIELDS,
  comment: LEAF_FIELDS,
  'processing-instruction': new Set(['type', 'name', 'value']),
};

function tooLong(what: string, length: number, limit: number): SpindleError {
  return new SpindleError('SPINDLE_LIMIT', `The length of ${what} is ${length}, and the limit is ${limit}`);
}

export function checkValue(value: unknown): NodeValue {
  if (typeof value === 'string' || ArrayBuffer.isView(value)) {
    const whole = typeof value === 'string' ? value : new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    if (whole.length > MAX_VALUE_CHARACTERS) throw tooLong('the value', whole.length, MAX_VALUE_CHARACTERS);
    return whole;
  }
  const isNumber = typeof value === 'number' || typeof value === 'bigint';
  if (!isNumber) throw invalid(`A value must be a string, a whole number or bytes, not ${describeType(value)}`);
  if (typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value))
    return BigInt(value);
  throw invalid(
    'A number must be whole, and fit 64 bits with its sign. Past 2 ** 53 use a bigint, and for others a string',
  );
}

export function checkFragment(xml: string): string {
  if (xml.length > MAX_FRAGMENT_CHARACTERS) throw tooLong('the XML to insert', xml.length, MAX_FRAGMENT_CHARACTERS);
  return xml;
}

export function checkNewNode(node: unknown, depth = 1): NodeOrder {
  if (typeof node !== 'object' || node === null || Array.isArray(node)) {
    throw invalid(`A new node must be an object such as { name: 'title' }, not ${describeType(node)}`);
  }
  if (depth > MAX_NESTING_DEPTH) {
    throw new SpindleError('SPINDLE_LIMIT', `New nodes may nest ${MAX_NESTING_DEPTH} deep. Give deeper ones as XML`);
  }
  const {
    type: given = 'element',
    name,
    namespace,
    attributes = {},
    value,
    children = [],
  } = node as Record<string, unknown>;
  const type = given as NodeOrder['type'];
  checkOptions(node, checkChoice('type', type, FIELDS), `a new ${type} node`);
  if (type === 'processing-instruction')
    return { type, name: checkString('name', name), value: checkValue(value ?? '') };
  if (type !== 'element') return { type, value: checkValue(value) };

  const text: NodeOrder[] = value === undefined || value === '' ? [] : [{ type: 'text', value: checkValue(value) }];
  return {
    type,
    name: checkString('name', name),
    namespace: namespace === undefined ? undefined : checkString('namespace', namespace),
    attributes: checkEntries('attributes', attributes).map(([key, item]) => [key, checkValue(item)]),
    children: [...text, ...checkArray('children', children).map((child) => checkNewNode(child, depth + 1))],
  };
}
