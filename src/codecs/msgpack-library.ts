import type * as Library from '@msgpack/msgpack';
import { requirePackage } from '../common/installation.js';

let library: typeof Library | undefined;

/**
 * Loaded on first use, since most pool threads never look into a value.
 * @internal
 */
export function msgpackLibrary(): typeof Library {
  library ??= requirePackage<typeof Library>('@msgpack/msgpack');
  return library;
}
