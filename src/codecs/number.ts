/** Record numbers, as big-endian f64, which sorts as positive numbers do. */

import { describeType, invalid } from '../common/errors.js';
import type { KeyCodec } from './codec.js';

export const numberCodec: KeyCodec = {
  write(out, number) {
    if (!Number.isSafeInteger(number) || (number as number) < 1) {
      const found = typeof number === 'number' ? number : describeType(number);
      throw invalid(`The keys of this database are record numbers, which count from 1, not ${found}`);
    }
    const at = out.skip(8);
    out.block.view.setFloat64(at, number as number);
  },
  read: (block, start) => block.view.getFloat64(start),
  writePrefix() {
    throw invalid('Record numbers have no prefix. Use gte and lt');
  },
};
