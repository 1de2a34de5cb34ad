import type { Codec, KeyCodec, KeyEncodingName, ValueEncodingName } from './codec.js';
import { msgpackCodec } from './msgpack.js';
import { orderedCodec } from './ordered.js';
import { binaryCodec, jsonCodec, utf8Codec } from './plain.js';

export type { Codec, CustomEncoding, KeyCodec, KeyEncodingName, OrderedKey, ValueEncodingName } from './codec.js';
export { customCodec } from './custom.js';

export const KEY_CODECS: Record<KeyEncodingName, KeyCodec> = {
  ordered: orderedCodec,
  utf8: utf8Codec('key'),
  binary: binaryCodec('key'),
};

export const VALUE_CODECS: Record<ValueEncodingName, Codec> = {
  msgpack: msgpackCodec,
  json: jsonCodec,
  utf8: utf8Codec('value'),
  binary: binaryCodec('value'),
};
