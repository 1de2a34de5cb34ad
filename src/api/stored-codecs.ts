import { KEY_CODECS, keyCodecOf, VALUE_CODECS, valueCodecOf } from '../codecs/index.js';
import type { Codecs } from './table.js';

/** For a reader that has only the encodings' stored names. One of the user's own gives its bytes. */
export function storedCodecs({ keys, values }: { keys: string; values: string }): Codecs {
  return { keys: keyCodecOf(keys) ?? KEY_CODECS.binary, values: valueCodecOf(values) ?? VALUE_CODECS.binary };
}
