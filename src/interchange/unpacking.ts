/** Undoes what happens to files as people save them: compression, UTF-16, byte-order marks. */

import { createGunzip } from 'node:zlib';
import { messageOf, systemCode } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import type { Steps } from '../common/progress.js';
import { CR, Input, STEP_BYTES } from './input.js';

export const HEAD_BYTES = 4096;
const GZIP = '\x1f\x8b\x08';
const UTF8_MARK = '\xef\xbb\xbf';
/** Stands in for half of a surrogate pair. */
const NOT_UTF16 = /\p{Surrogate}/u;

/** Lets the thread's event loop turn until the promise has resolved. */
type Wait = (promise: Promise<void>) => Steps;

export function* isGzip(input: Input): Steps<boolean> {
  return (yield* input.peek(GZIP.length)) === GZIP;
}

/** The caller calls `close` whatever happens. */
export function gunzipped(packed: Input, wait: Wait): { input: Input; close(): void } {
  const stream = createGunzip({ chunkSize: 4 * STEP_BYTES });
  let wake: () => void = ignore;
  let failure: unknown;
  let isHungry = true;
  for (const event of ['readable', 'end']) stream.on(event, () => wake());
  stream.on('error', (error) => {
    failure = error;
    wake();
  });
  const written = (): void => {
    isHungry = true;
    wake();
  };
  function* next(): Steps<Buffer | undefined> {
    for (;;) {
      if (failure !== undefined) {
        packed.place = () => `near offset ${stream.bytesWritten}`;
        if (systemCode(failure) === 'Z_BUF_ERROR') throw packed.cutShort('in the middle of its gzip data');
        throw packed.malformed(`the gzip data is damaged (${messageOf(failure)}). Copy or dump it again`);
      }
      const chunk: Buffer | null = stream.read();
      if (chunk !== null || stream.readableEnded) return chunk ?? undefined;
      if (isHungry) {
        isHungry = false;
        const more = yield* packed.take();
        if (more === undefined) stream.end();
        else stream.write(more, written);
      } else {
        yield* wait(new Promise((resolve) => (wake = resolve)));
      }
    }
  }
  return { input: new Input(next, packed.label), close: () => void stream.destroy() };
}

function fromUtf16(wide: Input, isBigEndian: boolean): Input {
  function* next(): Steps<Buffer | undefined> {
    const isLast = !(yield* wide.have(4));
    const units = Buffer.from(wide.block.bufferPart(wide.at, (wide.end - wide.at) & ~1));
    if (units.length === 0 && wide.at === wide.end) return undefined;
    if (units.length === 0) throw wide.cutShort('in the middle of a UTF-16 character');
    if (isBigEndian) units.swap16();
    // The first half of a surrogate pair waits for its second.
    const length = !isLast && (units[units.length - 1] & 0xfc) === 0xd8 ? units.length - 2 : units.length;
    const text = units.toString('utf16le', 0, length);
    const isSound = text.isWellFormed();
    wide.at += isSound ? length : 2 * text.search(NOT_UTF16);
    if (!isSound) throw wide.malformed('this is not valid UTF-16. Save the file as UTF-8');
    return Buffer.from(text);
  }
  wide.place = () => `offset ${wide.offset}`;
  return new Input(next, wide.label);
}

/** Every format of text begins with ASCII, so UTF-16 shows even without its mark. */
export function* asUtf8(bytes: Input): Steps<Input> {
  const start = yield* bytes.peek(4);
  const shape = start.replace(/[\t\n\r -~]/g, 'a');
  if (['\xff\xfe\0\0', '\0\0\xfe\xff'].includes(start)) throw bytes.malformed('the file is UTF-32. Save it as UTF-8');
  const isBigEndian = start.startsWith('\xfe\xff') || shape === '\0a\0a';
  const isWide = isBigEndian || start.startsWith('\xff\xfe') || shape === 'a\0a\0';
  const input = isWide ? fromUtf16(bytes, isBigEndian) : bytes;
  while ((yield* input.peek(UTF8_MARK.length)) === UTF8_MARK) input.at += UTF8_MARK.length;
  const head = yield* input.peek(HEAD_BYTES);
  if (!head.includes('\n') && head.slice(0, -1).includes('\r')) input.lineEnding = CR;
  return input;
}
