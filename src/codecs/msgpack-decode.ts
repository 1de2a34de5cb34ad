/** Decodes a value where it lies. It takes what other encoders write too, but for extensions. See msgpack-formats.ts. */

import { Block, compareBytes, copyBytes } from '../common/bytes.js';
import { MAX_NESTING_DEPTH } from '../common/limits.js';
import { keepShapeOf } from '../common/shapes.js';
import * as Format from './msgpack-formats.js';
import { readBytes, readText, undecodable } from './raw.js';

/** A name that has been a property's is found far sooner than a new string, so short ones are kept, by a hash. */
const NAME_SLOTS = 1024;
const NAME_SLOT_BYTES = 32;
const names = new Array<string>(NAME_SLOTS).fill('');
/** Each as it is encoded, with its format. */
const encodedNames = Block.zeroed(NAME_SLOTS * NAME_SLOT_BYTES);

export function readMsgpack(block: Block, start: number, end: number): unknown {
  const decoder = new Decoder(block, start, end);
  const value = decoder.item(0);
  if (decoder.at !== end) throw malformed('Bytes follow the end of the value');
  return value;
}

function malformed(problem: string): Error {
  return undecodable('msgpack', 'value', new RangeError(problem));
}

class Decoder {
  private readonly view: DataView;

  constructor(
    private readonly block: Block,
    public at: number,
    private readonly end: number,
  ) {
    this.view = block.view;
  }

  /** `depth` counts the containers around it. */
  item(depth: number): unknown {
    const format = this.view.getUint8(this.skip(1));
    if (format < Format.FIXMAP) return format;
    if (format < Format.FIXARRAY) return this.object(format - Format.FIXMAP, depth);
    if (format < Format.FIXSTR) return this.array(format - Format.FIXARRAY, depth);
    if (format < Format.NIL) return this.text(format - Format.FIXSTR);
    return format >= Format.NEGATIVE_FIXINT ? format - 0x100 : this.longItem(format, depth);
  }

  private longItem(format: number, depth: number): unknown {
    const { view } = this;
    switch (format) {
      case Format.FLOAT_64:
        return view.getFloat64(this.skip(8));
      case Format.UINT_8:
      case Format.UINT_16:
      case Format.UINT_32:
        return this.count(format - Format.UINT_8);
      case Format.FALSE:
      case Format.TRUE:
        return format === Format.TRUE;
      case Format.NIL:
        return null;
      case Format.STR_8:
      case Format.STR_16:
      case Format.STR_32:
        return this.text(this.count(format - Format.STR_8));
      case Format.BIN_8:
      case Format.BIN_16:
      case Format.BIN_32:
        return readBytes(this.block, this.skip(this.count(format - Format.BIN_8)), this.at);
      case Format.ARRAY_16:
      case Format.ARRAY_32:
        return this.array(this.count(1 + format - Format.ARRAY_16), depth);
      case Format.MAP_16:
      case Format.MAP_32:
        return this.object(this.count(1 + format - Format.MAP_16), depth);
      case Format.INT_8:
        return view.getInt8(this.skip(1));
      case Format.INT_16:
        return view.getInt16(this.skip(2));
      case Format.INT_32:
        return view.getInt32(this.skip(4));
      case Format.INT_64:
        return view.getBigInt64(this.skip(8));
      case Format.UINT_64:
        return view.getBigUint64(this.skip(8));
      case Format.FLOAT_32:
        return view.getFloat32(this.skip(4));
      case Format.FIXEXT_4:
        return this.date(4);
      case Format.FIXEXT_8:
        return this.date(8);
      case Format.EXT_8:
        return this.date(this.count(0));
      default:
        throw malformed(`No value begins with byte ${format}`);
    }
  }

  /** Passes over `count` bytes, and gives their offset. */
  private skip(count: number): number {
    const { at } = this;
    if (count > this.end - at) throw malformed('An item runs past the end of the value');
    this.at = at + count;
    return at;
  }

  /** A number of 1, 2 or 4 bytes, for a `step` of 0, 1 or 2. */
  private count(step: number): number {
    const { view } = this;
    const at = this.skip(1 << step);
    return step === 0 ? view.getUint8(at) : step === 1 ? view.getUint16(at) : view.getUint32(at);
  }

  private text(sizeBytes: number): string {
    return readText(this.block, this.skip(sizeBytes), this.at);
  }

  private array(count: number, depth: number): unknown[] {
    checkDepth(depth);
    // An array that grows begins with room for 17.
    const items: unknown[] = count <= Format.MAX_FIX_ITEMS ? new Array(count) : [];
    for (let index = 0; index < count; index++) items[index] = this.item(depth + 1);
    return items;
  }

  private object(count: number, depth: number): Record<string, unknown> {
    checkDepth(depth);
    const object: Record<string, unknown> = {};
    for (let index = 0; index < count; index++) object[this.name(depth)] = this.item(depth + 1);
    return object;
  }

  private name(depth: number): string {
    const { view, at } = this;
    const sizeBytes = at < this.end ? view.getUint8(at) - Format.FIXSTR : -1;
    if (sizeBytes <= 0 || sizeBytes > Format.MAX_FIXSTR_BYTES) return this.newName(depth);
    this.skip(1 + sizeBytes);
    const ends = view.getUint16(at) ^ (view.getUint16(at + sizeBytes - 1) << 14);
    const slot = (Math.imul(ends + view.getUint8(at + 1 + (sizeBytes >> 1)), 0x9e3779b1) >>> 22) % NAME_SLOTS;
    const known = slot * NAME_SLOT_BYTES;
    if (compareBytes(view, at, 1 + sizeBytes, encodedNames.view, known, 1 + sizeBytes) !== 0) {
      this.at = at;
      names[slot] = this.newName(depth);
      copyBytes(this.block, at, encodedNames, known, 1 + sizeBytes);
    }
    return names[slot];
  }

  private newName(depth: number): string {
    const name = this.item(depth + 1);
    if ((typeof name === 'string' && name !== '__proto__') || typeof name === 'number') return String(name);
    throw malformed('A map has a key that cannot name a property');
  }

  private date(sizeBytes: number): Date {
    const { view } = this;
    const isTimestamp = view.getUint8(this.skip(1)) === Format.TIMESTAMP;
    if (!isTimestamp || (sizeBytes !== 4 && sizeBytes !== 8 && sizeBytes !== 12)) {
      throw malformed('An extension is not a timestamp');
    }
    const at = this.skip(sizeBytes);
    const first = sizeBytes === 4 ? 0 : view.getUint32(at);
    const [nanoseconds, high] = sizeBytes === 12 ? [first, view.getInt32(at + 4)] : [first >>> 2, first & 3];
    return new Date((high * 2 ** 32 + view.getUint32(this.at - 4)) * 1000 + Math.floor(nanoseconds / 1e6));
  }
}

function checkDepth(depth: number): void {
  if (depth >= MAX_NESTING_DEPTH) throw malformed(`The value nests more than ${MAX_NESTING_DEPTH} deep`);
}

keepShapeOf(new Decoder(encodedNames, 0, 0));
