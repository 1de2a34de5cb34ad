import type { Steps } from '../../common/progress.js';
import { methodsOf } from '../methods/methods.js';
import type { Store } from '../store.js';
import type { Reading } from './layer.js';

/** Runs a read of many steps over one version: the one that the pin `snapshot` holds, or else the present one. */
export function* readPinned<T>(
  store: Store,
  snapshot: number | undefined,
  read: (reading: Reading) => Steps<T>,
): Steps<T> {
  const { versions } = store;
  const pin = snapshot ?? versions.pinCurrent();
  // The snapshot may be closed before the read has ended.
  if (snapshot !== undefined) versions.pinAgain(pin);
  try {
    return yield* read({ store, methods: methodsOf(store), roots: store.viewOf(pin), draft: undefined });
  } finally {
    versions.unpin(pin);
  }
}
