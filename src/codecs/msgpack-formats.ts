/**
 * `msgpack` values: one standard MessagePack item, with no private extension.
 *
 * | Value                                | Format                     | First byte                       |
 * | ------------------------------------ | -------------------------- | -------------------------------- |
 * | null; false; true                    | nil; bool                  | C0; C2; C3                       |
 * | whole number from -2^31 to 2^32 - 1  | the shortest int           | 00-7F, E0-FF, CC-CE, D0-D2       |
 * | any other number, and -0             | float 64                   | CB                               |
 * | bigint                               | uint 64; int 64 if below 0 | CF; D3                           |
 * | string                               | str                        | A0-BF, D9-DB                     |
 * | bytes                                | bin                        | C4-C6                            |
 * | date                                 | timestamp, extension -1    | D6, D7, C7                       |
 * | array                                | array                      | 90-9F, DC, DD                    |
 * | object                               | map with str keys          | 80-8F, DE, DF                    |
 *
 * Only bigints take the 64-bit int formats, which is how they keep their type. Numbers are big-endian.
 */

export const FIXMAP = 0x80;
export const FIXARRAY = 0x90;
export const FIXSTR = 0xa0;
export const NIL = 0xc0;
export const FALSE = 0xc2;
export const TRUE = 0xc3;
export const BIN_8 = 0xc4;
export const BIN_16 = 0xc5;
export const BIN_32 = 0xc6;
export const EXT_8 = 0xc7;
export const FLOAT_32 = 0xca;
export const FLOAT_64 = 0xcb;
export const UINT_8 = 0xcc;
export const UINT_16 = 0xcd;
export const UINT_32 = 0xce;
export const UINT_64 = 0xcf;
export const INT_8 = 0xd0;
export const INT_16 = 0xd1;
export const INT_32 = 0xd2;
export const INT_64 = 0xd3;
export const FIXEXT_4 = 0xd6;
export const FIXEXT_8 = 0xd7;
export const STR_8 = 0xd9;
export const STR_16 = 0xda;
export const STR_32 = 0xdb;
export const ARRAY_16 = 0xdc;
export const ARRAY_32 = 0xdd;
export const MAP_16 = 0xde;
export const MAP_32 = 0xdf;
export const NEGATIVE_FIXINT = 0xe0;

/** The extension type -1, as a byte. */
export const TIMESTAMP = 0xff;
export const MAX_FIX_ITEMS = 15;
export const MAX_FIXSTR_BYTES = 31;
