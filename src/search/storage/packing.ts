/**
 * The small encodings that search's formats are made of.
 *
 *   varint   see common/varints.ts
 *   signed   a varint: twice the number, or for a negative one, twice its size less 1
 *   string   a varint length, and the bytes
 *   term     one of a sorted run: a varint 8 × (new bytes) + min(bytes shared with the term before, 7); if that
 *            minimum is 7, a varint of the other shared bytes; and the new bytes
 */

import type { ByteWriter } from '../../common/byte-writer.js';
import { VarintReader, writeVarint } from '../../common/varints.js';
import { MAX_FIELD_BYTES, MAX_WORD_BYTES } from '../common/limits.js';

const SHARED_BITS = 7;
/** Up to here V8 keeps a typed array on its heap, where it costs far less to make. */
const FIRST_TERM_BYTES = 64;
/** Room for any key of a dictionary. */
const MAX_TERM_BYTES = 2 + MAX_WORD_BYTES + Math.max(MAX_WORD_BYTES, MAX_FIELD_BYTES);

export function writeSigned(out: ByteWriter, number: number): void {
  writeVarint(out, number < 0 ? -2 * number - 1 : 2 * number);
}

/** Writes a string of bytes, from an offset on. */
export function writeBytes(out: ByteWriter, text: string, from = 0): void {
  let at = out.skip(text.length - from);
  const { bytes } = out.block;
  for (let index = from; index < text.length; index++) bytes[at++] = text.charCodeAt(index);
}

export function writeString(out: ByteWriter, text: string): void {
  writeVarint(out, text.length);
  writeBytes(out, text);
}

export function writeTerm(out: ByteWriter, previous: string, term: string): void {
  const most = Math.min(previous.length, term.length);
  let shared = 0;
  while (shared < most && previous.charCodeAt(shared) === term.charCodeAt(shared)) shared++;
  writeVarint(out, (term.length - shared) * 8 + Math.min(shared, SHARED_BITS));
  if (shared >= SHARED_BITS) writeVarint(out, shared - SHARED_BITS);
  writeBytes(out, term, shared);
}

export class Unpacker extends VarintReader {
  signed(): number {
    const number = this.next();
    return (number & 1) === 0 ? number / 2 : -(number + 1) / 2;
  }

  string(): string {
    const length = this.next();
    this.at += length;
    return length === 0 ? '' : this.bytes.toString('latin1', this.at - length, this.at);
  }

  /** Reads a term, given the one before it. */
  term(previous: string): string {
    const head = this.next();
    const shared = this.shared(head);
    this.at += head >>> 3;
    return previous.slice(0, shared) + this.bytes.toString('latin1', this.at - (head >>> 3), this.at);
  }

  /** Reads the rest of a term's lengths. */
  shared(head: number): number {
    return (head & SHARED_BITS) === SHARED_BITS ? SHARED_BITS + this.next() : head & SHARED_BITS;
  }
}

/** The latest term of a run. It is made a string only if that is asked for. */
export class TermBuffer {
  private bytes = new Uint8Array(FIRST_TERM_BYTES);
  private length = 0;
  private made: string | undefined;

  read(input: Unpacker): void {
    const head = input.next();
    const shared = input.shared(head);
    const length = shared + (head >>> 3);
    if (length > this.bytes.length) this.grow();
    const { bytes } = this;
    const source = input.bytes;
    let { at } = input;
    for (let index = shared; index < length; index++) bytes[index] = source[at++];
    input.at = at;
    this.length = length;
    this.made = undefined;
  }

  get text(): string {
    if (this.made === undefined) {
      const { bytes } = this;
      const codes: number[] = [];
      for (let at = 0; at < Math.min(this.length, bytes.length); at++) codes.push(bytes[at]);
      this.made = String.fromCharCode(...codes);
    }
    return this.made;
  }

  /** As `compare`. */
  compareWith(other: TermBuffer): number {
    const { bytes } = this;
    const theirs = other.bytes;
    for (let index = 0, most = Math.min(this.length, other.length); index < most; index++) {
      if (bytes[index] !== theirs[index]) return bytes[index] - theirs[index];
    }
    return this.length - other.length;
  }

  /** Negative if this is the lesser. */
  compare(term: string): number {
    const { bytes, length } = this;
    const most = Math.min(length, term.length);
    for (let index = 0; index < most; index++) {
      const difference = bytes[index] - term.charCodeAt(index);
      if (difference !== 0) return difference;
    }
    return length - term.length;
  }

  private grow(): void {
    const bytes = new Uint8Array(MAX_TERM_BYTES);
    bytes.set(this.bytes);
    this.bytes = bytes;
  }
}
