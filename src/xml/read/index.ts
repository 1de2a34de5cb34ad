export { findForbidden, isName } from './characters.js';
export { checkEncoding } from './decoder.js';
export * from './events.js';
export type { Position } from './fault.js';
export * from './limits.js';
export { XmlReader } from './reader.js';
