/** How records lie in a source file: the database sets the layout, and whoever saved the file its style. */

import { invalid } from '../../common/errors.js';
import type { Schema } from '../../engine/methods/schema.js';

export const LF = 0x0a;
export const CR = 0x0d;
export const NO_BYTES: Buffer = Buffer.alloc(0);

export interface Layout {
  readonly values: string;
  /** With it, records follow one another with nothing between them. */
  readonly recordLength: number | undefined;
  readonly pad: number;
  readonly delimiter: number;
  /** Otherwise the file's bytes are taken as they are. */
  readonly isText: boolean;
  /** Text that is delimited by newlines, of whichever kind. */
  readonly hasLines: boolean;
  readonly refusesNul: boolean;
}

export interface Style {
  encoding: 'utf8' | 'utf16le' | 'utf16be';
  /** Whether the file begins with a byte-order mark. */
  hasMark: boolean;
  /** What follows a record. This and `trailer` are UTF-8. */
  ending: Buffer;
  endsLastRecord: boolean;
  /** A newline at the end of the file that belongs to no record. */
  trailer: Buffer;
}

export function layoutOf({ definition, pad, isText }: Schema): Layout {
  const { type, values, recordLength, delimiter = LF } = definition;
  if (type !== 'recno') throw invalid(`source is for a recno database, and this is a ${type}`);
  if (values === 'msgpack')
    throw invalid('A text file cannot hold msgpack values. With source, use utf8, json or binary');
  if (isText && delimiter > 0x7f) throw invalid('The delimiter of text must be an ASCII character');
  const isFixed = recordLength !== undefined;
  const hasLines = isText && !isFixed && delimiter === LF;
  return {
    values,
    recordLength,
    pad,
    delimiter,
    isText,
    hasLines,
    refusesNul: isText && (isFixed ? pad : delimiter) !== 0,
  };
}

export function plainStyle({ recordLength, delimiter }: Layout): Style {
  const ending = recordLength === undefined ? Buffer.of(delimiter) : NO_BYTES;
  return { encoding: 'utf8', hasMark: false, ending, endsLastRecord: true, trailer: NO_BYTES };
}
