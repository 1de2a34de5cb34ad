import type { Codec, KeyCodec, KeyEncodingName, ValueEncodingName } from './codec.js';
import { readMsgpack } from './msgpack-decode.js';
import { writeMsgpack } from './msgpack-encode.js';
import { numberCodec } from './number.js';
import { orderedCodec } from './ordered.js';
import { binaryCodec, jsonCodec, utf8Codec } from './plain.js';

export type { Codec, CustomEncoding, KeyCodec, KeyEncodingName, OrderedKey, ValueEncodingName } from './codec.js';
export { customCodec } from './custom.js';
export { isMsgpackObject, msgpackField } from './msgpack-field.js';

export const KEY_CODECS: Record<KeyEncodingName, KeyCodec> = {
  ordered: orderedCodec,
  utf8: utf8Codec('key'),
  binary: binaryCodec('key'),
};

export const VALUE_CODECS: Record<ValueEncodingName, Codec> = {
  msgpack: { write: writeMsgpack, read: readMsgpack },
  json: jsonCodec,
  utf8: utf8Codec('value'),
  binary: binaryCodec('value'),
};

/** Stands, in a stored definition, for an encoding of the user's own. */
export const CUSTOM = 'custom';

/** The codec of a stored definition's `keys`. Gives nothing for one of the user's, or of a later release. */
export function keyCodecOf(name: string): KeyCodec | undefined {
  return name === 'number' ? numberCodec : KEY_CODECS[name as KeyEncodingName];
}

export function valueCodecOf(name: string): Codec | undefined {
  return VALUE_CODECS[name as ValueEncodingName];
}
