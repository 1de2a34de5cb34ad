/** A fixed series of commits, so that a store's whole content follows from the number of its last one. */

import { Random } from './random.js';

export const LAST = 'last';

export function commitOf(number) {
  const random = new Random(number);
  const operations = Array.from({ length: 1 + random.below(6) }, () => {
    const key = `key${random.below(1500)}`;
    const length = random.below(random.chance(0.03) ? 30_000 : 300);
    return random.chance(0.2) ? { type: 'delete', key } : { type: 'put', key, value: `${number}:`.padEnd(length, key) };
  });
  return [...operations, { type: 'put', key: LAST, value: number }];
}

export function contentAfter(last) {
  const content = new Map();
  for (let number = 1; number <= last; number++) {
    for (const { type, key, value } of commitOf(number)) {
      if (type === 'put') content.set(key, value);
      else content.delete(key);
    }
  }
  return content;
}
