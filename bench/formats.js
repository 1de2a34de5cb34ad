/** How figures are printed. */

const round = (number) => number.toLocaleString('en-US', { maximumSignificantDigits: 3 });

export const asRate = (perSecond) => `${round(perSecond / 1000)} k/s`;
export const asRatio = (ratio) => `${round(ratio)}×`;
export const asShare = (share) => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
export const asTime = (ms) => `${ms < 10 ? ms.toFixed(1) : round(ms)} ms`;
export const asSize = (bytes) => `${round(bytes / 1e6)} MB`;
export const asCacheSize = (bytes) => `${bytes / 2 ** 20} MiB`;
export const asCores = (cores) => (cores === 1 ? 'one core' : `${cores} cores`);
