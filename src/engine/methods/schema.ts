import { type Codec, KEY_CODECS, keyCodecOf, valueCodecOf } from '../../codecs/index.js';
import { compareSlices, copyBytes, type Slice } from '../../common/bytes.js';
import { describeType, invalid, overLimit } from '../../common/errors.js';
import { MAX_KEY_BYTES } from '../../common/limits.js';
import { newPiece } from '../../common/pieces.js';
import { Cursor } from '../btree/cursor.js';
import type { Pager } from '../cache/pager.js';
import type { TreeId } from '../storage/page-format.js';
import type { CodeMark, Definition, Role } from './definition.js';
import { formOf, type KeyForm } from './key-forms.js';
import { describeCode, type UserCode, type UserFunction } from './user-code.js';

const SPACE = 0x20;
const LF = 0x0a;
const CR = 0x0d;

/** Says how a stored key or datum stands to the one that is sought. */
export type Order = (stored: Slice) => number;

/** A definition, made ready for use on one thread. */
export class Schema {
  readonly tree: TreeId;
  readonly form: KeyForm;
  /** The user's functions get bytes where the encoding is the user's too. */
  readonly keyCodec: Codec;
  readonly valueCodec: Codec;
  /** Its tree holds its keys and data as they are. */
  readonly isDirect: boolean;
  /** Moreover, writing to it takes nothing else. */
  readonly isSimple: boolean;
  /** Its keys are record numbers that never change. */
  readonly isNumbered: boolean;
  /** A change to part of a record has to see all of it. */
  readonly needsWholeData: boolean;
  private readonly functions: Partial<Record<Role, UserFunction>> = {};
  private readonly cursors: Cursor[] = [];

  constructor(
    readonly definition: Definition,
    readonly text: string,
    private readonly code: UserCode,
    private readonly pager: Pager,
  ) {
    const { tree, type, keys, values, duplicates, compare, renumber, indexes, referrers, index } = definition;
    const { recordLength, delimiter, maxSize, expires, cache, followers } = definition;
    this.tree = tree;
    this.form = formOf(definition);
    this.keyCodec = keyCodecOf(keys) ?? KEY_CODECS.binary;
    this.valueCodec = valueCodecOf(values) ?? KEY_CODECS.binary;
    this.isDirect = type !== 'hash' && !duplicates && !compare && !renumber;
    this.isSimple =
      this.isDirect && type === 'btree' && !(indexes || referrers || followers || index || expires || cache);
    this.isNumbered = keys === 'number' && type !== 'btree' && !renumber;
    this.needsWholeData =
      (indexes ?? followers ?? recordLength ?? delimiter ?? maxSize ?? cache) !== undefined || duplicates === 'sorted';
  }

  /** Its own, so that reading one database does not disturb the reading of another. */
  cursor(ofBlanks: boolean): Cursor {
    const index = ofBlanks ? 1 : 0;
    this.cursors[index] ??= new Cursor(this.pager);
    return this.cursors[index];
  }

  get pad(): number {
    return this.definition.pad ?? SPACE;
  }

  get isText(): boolean {
    return this.definition.values === 'utf8' || this.definition.values === 'json';
  }

  /** Whether the function, if the definition names one, has been handed over. */
  has(role: Role): boolean {
    const mark = this.markOf(role);
    return mark === undefined || this.code.find(this.tree, role, mark) !== undefined;
  }

  functionFor(role: Role): UserFunction {
    let run = this.functions[role];
    if (run !== undefined) return run;
    const mark = this.markOf(role) as CodeMark;
    run = this.code.find(this.tree, role, mark);
    if (run === undefined) {
      const { index } = this.definition;
      const user = index === undefined ? 'The database' : `The index ${JSON.stringify(index.name)}`;
      const wayOut = index === undefined ? 'Open it with that' : 'Declare the index again before writing, or drop it';
      throw invalid(`${user} needs its ${describeCode(role, mark)}, which is never stored. ${wayOut}`);
    }
    this.functions[role] = run;
    return run;
  }

  keyOrder(sought: Slice): Order {
    return this.userOrder('compare', this.keyCodec, sought);
  }

  isSameKey(a: Slice, b: Slice): boolean {
    return compareSlices(a, b) === 0 || (this.definition.compare !== undefined && this.keyOrder(a)(b) === 0);
  }

  dataOrder(sought: Slice): Order {
    if (this.definition.compareDuplicates === undefined) return (stored) => compareSlices(stored, sought);
    return this.userOrder('compareDuplicates', this.valueCodec, sought);
  }

  /** Nothing for the default hash function. */
  hashOf(key: Slice): number | undefined {
    if (this.definition.hash === undefined) return undefined;
    const hash = this.functionFor('hash')(decode(this.keyCodec, key));
    if (Number.isInteger(hash)) return hash as number;
    throw invalid(
      `A hash function must return a whole number, not ${typeof hash === 'number' ? hash : describeType(hash)}`,
    );
  }

  /** Throws if no record can have this key. */
  checkKey(key: Slice): void {
    if (key.length > MAX_KEY_BYTES && this.definition.type !== 'hash') {
      throw overLimit('The encoded key', key.length, MAX_KEY_BYTES);
    }
    this.form.check?.(key);
  }

  /** Gives data as it is to be stored, or throws. */
  fit(data: Slice): Slice {
    const { recordLength, delimiter } = this.definition;
    if (recordLength === undefined) {
      if (delimiter !== undefined) this.checkDelimited(data.block.part(data.start, data.length), delimiter);
      return data;
    }
    if (data.length > recordLength) {
      throw invalid(`The record is ${data.length} bytes, and the database's recordLength is ${recordLength}`);
    }
    const padded = newPiece(recordLength);
    copyBytes(data.block, data.start, padded.block, padded.start, data.length);
    padded.block.bytes.fill(this.pad, padded.start + data.length, padded.end);
    return padded;
  }

  assertNoIndex(): void {
    const { index } = this.definition;
    if (index !== undefined) throw invalid(`${JSON.stringify(index.name)} is an index. Write to its primary database`);
  }

  /** A record must come back from the source file as it went in. */
  private checkDelimited(bytes: Uint8Array, delimiter: number): void {
    if (bytes.includes(delimiter)) {
      throw invalid(`The record holds the byte ${delimiter}, which ends a record in the database's source file`);
    }
    if (this.isText && (bytes.includes(0) || (delimiter === LF && bytes.includes(CR)))) {
      throw invalid("A text source file cannot hold a NUL, or a carriage return in a line. Use values: 'binary'");
    }
  }

  private markOf(role: Role): CodeMark | undefined {
    const { definition } = this;
    if (role === 'extract') return definition.index?.extract;
    return role === 'nullify' ? definition.index?.foreign?.nullify : definition[role];
  }

  private userOrder(role: Role, codec: Codec, sought: Slice): Order {
    const compare = this.functionFor(role);
    const decoded = decode(codec, sought);
    return (stored) => {
      const order = compare(decode(codec, stored), decoded);
      if (typeof order === 'bigint' || (typeof order === 'number' && !Number.isNaN(order))) return Number(order);
      throw invalid(
        `A comparator must return a number, not ${typeof order === 'number' ? order : describeType(order)}`,
      );
    };
  }
}

export function decode(codec: Codec, { block, start, end }: Slice): unknown {
  return codec.read(block, start, end);
}
