import { invalid } from '../../common/errors.js';
import { CARRIAGE_RETURN, findForbidden } from './characters.js';
import { checkEncoding, Decoder } from './decoder.js';
import { checkTokenLength } from './entities.js';
import type { XmlHandler, XmlReaderOptions } from './events.js';
import { advance, describeCharacter, errorOf, Fault, type Position } from './fault.js';
import { MAX_TOKEN_CHARACTERS } from './limits.js';
import { Scanner } from './scanner.js';

/** A larger chunk is taken in slices, so that no string holds much more than one token. */
const SLICE_LENGTH = 32 * 1024;
/** A token left incomplete at more than this length is tried again only when the text has doubled. */
const SHORT_TOKEN = 256;

/**
 * Reads one XML document, given in chunks, and tells a handler what is in it. It is synchronous, and holds little more
 * than the current token. A fault is `SPINDLE_PARSE` or `SPINDLE_LIMIT`, with line and column, and ends the reading.
 */
export class XmlReader {
  private readonly scanner: Scanner;
  private readonly decoder: Decoder;
  private readonly name: string | undefined;
  private form: 'text' | 'bytes' | undefined;
  private closed = false;
  /** The last character, if the next may change its meaning: a carriage return, or half of a surrogate pair. */
  private held = '';
  private begun = false;
  /** The text that has not been read yet, and where in the document it begins. */
  private pending: string[] = [];
  private pendingLength = 0;
  private offset = 0;
  private retryLength = 0;
  /** Lines are counted once: `counted` is the position of that offset in the pending text. */
  private counted: Position = { line: 1, column: 1 };
  private countedOffset = 0;

  constructor(handler: XmlHandler, { name, encoding }: XmlReaderOptions = {}) {
    this.scanner = new Scanner(handler);
    this.decoder = new Decoder(encoding === undefined ? undefined : checkEncoding(encoding));
    this.name = name;
  }

  /** Chunks are all bytes or all strings. The encoding that a string declares is ignored. */
  write(chunk: Uint8Array | string): void {
    this.guarded(() => {
      const form = typeof chunk === 'string' ? 'text' : 'bytes';
      if (form !== (this.form ?? form)) throw invalid('The chunks of an XML document must be all strings or all bytes');
      this.form = form;
      const whole = typeof chunk === 'string' ? chunk : Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
      for (let at = 0; at < whole.length; at += SLICE_LENGTH) {
        if (typeof whole === 'string') this.take(whole.slice(at, at + SLICE_LENGTH), undefined, false);
        else this.decode(whole.subarray(at, at + SLICE_LENGTH), false);
      }
    });
  }

  /** Reports what is left, and checks that the document is complete. */
  end(): void {
    this.guarded(() => this.decode(Buffer.alloc(0), true));
    this.closed = true;
  }

  /** For a handler that refuses something: where the token being reported begins. */
  position(): Position {
    return this.positionOf(this.scanner.tokenStart);
  }

  private positionOf(at: number): Position {
    this.counted = advance(this.counted, this.joined().slice(this.countedOffset, at));
    this.countedOffset = Math.max(at, this.countedOffset);
    return this.counted;
  }

  private guarded(work: () => void): void {
    if (this.closed) throw invalid('This XML reader has ended or failed. Make a new one for each document');
    try {
      work();
    } catch (error) {
      this.closed = true;
      throw error instanceof Fault ? errorOf(error, this.positionOf(error.at), this.name) : error;
    }
  }

  private decode(bytes: Buffer, last: boolean): void {
    const { text, problem } = this.decoder.write(bytes, last);
    this.take(text, problem, last);
  }

  /** `undecodable` says what is wrong with the input after `decoded`. A fault before it is reported first. */
  private take(decoded: string, undecodable: string | undefined, last: boolean): void {
    let text = this.normalized(decoded, last || undecodable !== undefined);
    let problem = undecodable;
    const forbidden = findForbidden(text);
    if (forbidden >= 0) {
      problem = `XML does not allow the character ${describeCharacter(text, forbidden)}. Remove it`;
      text = text.slice(0, forbidden);
    }
    this.pending.push(text);
    this.pendingLength += text.length;
    if (problem !== undefined) {
      this.scan(false);
      throw new Fault(this.pendingLength, problem);
    }
    if (last || this.pendingLength >= this.retryLength) this.scan(last);
  }

  /** Without a byte-order mark, and with every line ending a line feed. */
  private normalized(decoded: string, last: boolean): string {
    let text = this.held + decoded;
    if (!this.begun && text !== '') {
      this.begun = true;
      if (text.startsWith('\ufeff')) text = text.slice(1);
    }
    const code = text.charCodeAt(text.length - 1);
    const undecided = !last && (code === CARRIAGE_RETURN || (code & 0xfc00) === 0xd800);
    this.held = undecided ? text.slice(-1) : '';
    if (undecided) text = text.slice(0, -1);
    return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text;
  }

  /** `join` gives a flat string, which is quicker to scan than what `+` gives. */
  private joined(): string {
    if (this.pending.length !== 1) this.pending = [this.pending.join('')];
    return this.pending[0];
  }

  private scan(final: boolean): void {
    const text = this.joined();
    const end = this.scanner.scan(text, this.offset, final);
    const left = text.length - end;
    checkTokenLength(left, end);
    this.positionOf(end);
    this.countedOffset = 0;
    this.scanner.tokenStart = 0;
    this.offset += end;
    this.pending = [text.slice(end)];
    this.pendingLength = left;
    this.retryLength = left <= SHORT_TOKEN ? 0 : Math.min(2 * left, MAX_TOKEN_CHARACTERS + 1);
  }
}
