/** Turns the bytes of one encoding into text, a chunk at a time, and stops at the first that is not valid. */

import { isUtf8 } from 'node:buffer';

export interface Decoded {
  readonly text: string;
  /** Whether bytes that the encoding does not have come after `text`. */
  readonly broken: boolean;
}

export type Decode = (bytes: Buffer, last: boolean) => Decoded;

const REPLACEMENT = '\ufffd';
const NO_BYTES: Buffer = Buffer.alloc(0);

/** Labels that the web's decoders take for a Windows code page, though the bytes 128 to 159 differ. */
const WINDOWS_LABEL = /^(windows|x-cp|cp|dos)-?(125\d|874)$/;
const ASCII_LABEL = /^(us-?ascii|ascii|ansi_x3\.4-1968|iso646-us)$/;
const SINGLE_BYTE = /^(windows-|iso-8859-|koi8-|ibm866|macintosh|x-mac-)/;
const ALIASES = new Map([
  ['cp932', 'shift_jis'],
  ['windows-932', 'shift_jis'],
  ['cp936', 'gbk'],
  ['windows-936', 'gbk'],
  ['cp950', 'big5'],
  ['windows-950', 'big5'],
  ['cp874', 'windows-874'],
  ['latin-1', 'latin1'],
  ['latin-9', 'iso-8859-15'],
  ['latin9', 'iso-8859-15'],
]);

/** The upper half of ISO-8859-16, from byte 160, for which Node has no decoder. */
const LATIN_10 =
  '\xa0ĄąŁ€„Š§š©Ș«Ź\xadźŻ°±ČłŽ”¶·žčș»ŒœŸżÀÁÂĂÄĆÆÇÈÉÊËÌÍÎÏĐŃÒÓÔŐÖŚŰÙÚÛÜĘȚßàáâăäćæçèéêëìíîïđńòóôőöśűùúûüęțÿ';

/** A new decoder, or undefined for an encoding that is not known. */
export function decoderFor(label: string): Decode | undefined {
  const lower = label.toLowerCase();
  if (lower === 'utf-8') return utf8();
  if (ASCII_LABEL.test(lower)) return singleByte(() => REPLACEMENT);
  if (/^(iso[-_]?8859-?16|latin-?10)$/.test(lower)) return singleByte(iso((byte) => LATIN_10[byte - 160]));
  const known = ALIASES.get(lower) ?? lower;
  const encoding = canonicalName(known);
  if (encoding === undefined) return undefined;
  if (encoding === 'utf-8') return utf8();
  if (encoding.startsWith('utf-16')) return utf16(encoding === 'utf-16be');
  if (!SINGLE_BYTE.test(encoding)) return multiByte(encoding);
  const decoder = new TextDecoder(encoding);
  // Without `stream`, some releases of Node decode windows-1252 as ISO-8859-1.
  const upper = (byte: number): string => decoder.decode(Uint8Array.of(byte), { stream: true });
  if (!encoding.startsWith('windows-')) return singleByte(upper);
  // A code page's unassigned bytes come out as control or private characters.
  const assigned = (byte: number): string => upper(byte).replace(/[\x80-\x9f\ue000-\uf8ff]/, REPLACEMENT);
  return singleByte(WINDOWS_LABEL.test(known) ? assigned : iso(assigned));
}

export function canonicalName(label: string): string | undefined {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

function iso(upper: (byte: number) => string): (byte: number) => string {
  return (byte) => (byte < 160 ? String.fromCharCode(byte) : upper(byte));
}

function upToReplacement(text: string): Decoded {
  const at = text.indexOf(REPLACEMENT);
  return at < 0 ? { text, broken: false } : { text: text.slice(0, at), broken: true };
}

function singleByte(upper: (byte: number) => string): Decode {
  const table = Uint16Array.from({ length: 256 }, (_, byte) => (byte < 128 ? byte : upper(byte).charCodeAt(0)));
  return (bytes) => {
    const wide = Buffer.allocUnsafe(2 * bytes.length);
    for (let at = 0; at < bytes.length; at++) {
      const code = table[bytes[at]];
      wide[2 * at] = code;
      wide[2 * at + 1] = code >> 8;
    }
    return upToReplacement(wide.toString('utf16le'));
  };
}

function multiByte(encoding: string): Decode {
  const decoder = new TextDecoder(encoding);
  // In Shift_JIS, ICU follows IBM, where three control characters trade places.
  const swapsControls = encoding === 'shift_jis' && decoder.decode(Uint8Array.of(0x7f)) !== '\x7f';
  return (bytes, last) => {
    const text = decoder.decode(bytes, { stream: !last });
    return upToReplacement(swapsControls ? text.replace(IBM_CONTROLS, unswap) : text);
  };
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the three that trade places
const IBM_CONTROLS = /[\x1a\x1c\x7f]/g;

function unswap(control: string): string {
  if (control === '\x1a') return '\x7f';
  return control === '\x1c' ? '\x1a' : '\x1c';
}

/** For encodings where `wholeLength` can tell, from the end, how many bytes make whole characters. */
function carrying(wholeLength: (bytes: Buffer) => number, decode: (whole: Buffer) => Decoded): Decode {
  let carried = NO_BYTES;
  return (chunk, last) => {
    const bytes = carried.length === 0 ? chunk : Buffer.concat([carried, chunk]);
    const length = wholeLength(bytes);
    carried = length === bytes.length ? NO_BYTES : Buffer.from(bytes.subarray(length));
    const decoded = decode(bytes.subarray(0, length));
    return last && carried.length > 0 ? { text: decoded.text, broken: true } : decoded;
  };
}

/** Half of a surrogate pair is left for the check of characters to find. */
function utf16(bigEndian: boolean): Decode {
  return carrying(
    (bytes) => bytes.length - (bytes.length % 2),
    (whole) => ({ text: (bigEndian ? Buffer.from(whole).swap16() : whole).toString('utf16le'), broken: false }),
  );
}

function utf8(): Decode {
  return carrying(wholeUtf8Length, (whole) => {
    const text = whole.toString();
    return isUtf8(whole) ? { text, broken: false } : { text: validUtf8Start(whole, text), broken: true };
  });
}

function wholeUtf8Length(bytes: Buffer): number {
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    const byte = bytes[bytes.length - back];
    if (byte < 0x80) break;
    const announced = Math.clz32(~byte << 24);
    if (announced > 1) return announced > back ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

/** `text` up to its first U+FFFD that the bytes do not spell out. */
function validUtf8Start(bytes: Buffer, text: string): string {
  const again = Buffer.from(text);
  let same = 0;
  while (same < bytes.length && again[same] === bytes[same]) same++;
  while ((again[same] & 0xc0) === 0x80) same--;
  return again.toString('utf8', 0, same);
}
