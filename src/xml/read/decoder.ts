/** Finds the encoding of a document from its first bytes, as appendix F of XML 1.0 describes, and decodes it. */

import { invalid } from '../../common/errors.js';
import { canonicalName, type Decode, decoderFor } from './charsets.js';
import { Fault, quoted } from './fault.js';

/** A declaration is looked for this far. */
const HEAD_BYTES = 1024;
const SIGNATURE_BYTES = 6;
const WAY_OUT = 'Correct the declaration, or give the encoding as an option';

/** First bytes in hexadecimal, the longer before the shorter. */
const MARKS: readonly (readonly [RegExp, string])[] = [
  [/^(0000feff|fffe0000|0000003c|3c000000)/, 'UTF-32'],
  [/^4c6fa794/, 'EBCDIC'],
  [/^efbbbf/, 'UTF-8'],
  [/^(feff|00(3c|20|0a|0d|09))/, 'UTF-16BE'],
  [/^(fffe|(3c|20|0a|0d|09)00)/, 'UTF-16LE'],
];
const ARCHIVES: readonly (readonly [RegExp, string])[] = [
  [/^1f8b/, 'gzip'],
  [/^504b0304/, 'zip'],
  [/^425a68/, 'bzip2'],
  [/^fd377a58/, 'xz'],
  [/^28b52ffd/, 'zstd'],
];

interface DecodedText {
  readonly text: string;
  /** What is wrong with the bytes after `text`. */
  readonly problem: string | undefined;
}

/** Refuses an `encoding` option that names none that can be read. */
export function checkEncoding(encoding: unknown): string {
  if (typeof encoding === 'string' && decoderFor(encoding) !== undefined) return encoding;
  const known = 'such as UTF-8, UTF-16, ISO-8859-1, windows-1252 or Shift_JIS';
  throw invalid(`encoding must name an encoding ${known}, not ${quoted(String(encoding))}`);
}

export class Decoder {
  private head: Buffer = Buffer.alloc(0);
  private decode: Decode | undefined;
  private encoding = 'UTF-8';

  constructor(private readonly forced: string | undefined) {}

  /** A byte-order mark comes through, as U+FEFF. */
  write(chunk: Buffer, last: boolean): DecodedText {
    let bytes = chunk;
    if (this.decode === undefined) {
      bytes = this.head = Buffer.concat([this.head, chunk]);
      const start = bytes.toString('latin1', 0, HEAD_BYTES);
      if (!last && !isEnough(start)) return { text: '', problem: undefined };
      this.encoding = this.choose(bytes.toString('hex', 0, SIGNATURE_BYTES), start);
      this.decode = decoderFor(this.encoding);
      if (this.decode === undefined) {
        throw new Fault(0, `the encoding ${quoted(this.encoding)} is not supported. Convert the file to UTF-8`);
      }
    }
    const { text, broken } = this.decode(bytes, last);
    return { text, problem: broken ? `these bytes are not valid ${this.encoding}. ${WAY_OUT}` : undefined };
  }

  private choose(signature: string, start: string): string {
    const archive = ARCHIVES.find(([pattern]) => pattern.test(signature));
    if (archive !== undefined) throw new Fault(0, `it is compressed with ${archive[1]}. Unpack it first`);
    const chosen = MARKS.find(([pattern]) => pattern.test(signature))?.[1] ?? this.forced;
    if (chosen !== undefined) return chosen;
    const declared = /^<\?xml\s[^>]*?encoding\s*=\s*["']([A-Za-z][\w.-]*)["']/.exec(start)?.[1];
    if (declared === undefined) return 'UTF-8';
    if (canonicalName(declared)?.startsWith('utf-16')) {
      throw new Fault(0, `the declaration says ${declared}, but is itself written in single bytes. ${WAY_OUT}`);
    }
    return declared;
  }
}

function isEnough(start: string): boolean {
  if (start.length < SIGNATURE_BYTES) return false;
  return !start.startsWith('<?xml') || start.includes('>') || start.length === HEAD_BYTES;
}
