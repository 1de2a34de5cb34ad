// The twins of the functions in driver.c. Each runs on pool threads, so none may use anything outside itself.

export function backwardsCaseless(a, b) {
  const lower = (byte) => (byte >= 65 && byte <= 90 ? byte + 32 : byte);
  for (let at = 0; at < a.length && at < b.length; at++) {
    if (lower(a[at]) !== lower(b[at])) return lower(b[at]) - lower(a[at]);
  }
  return b.length - a.length;
}

export function oneBucket() {
  return 0;
}

export function firstByte(_key, data) {
  return data.length === 0 || data[0] === 95 ? undefined : data.subarray(0, 1);
}

export function laterBytes(_key, data) {
  return [...new Set(data.subarray(1, 3))].map((byte) => Buffer.of(byte));
}

export function blankFirstByte(_key, data) {
  return Buffer.concat([Buffer.from('_'), data.subarray(1)]);
}
