/**
 * One listener on a signal for all the requests that share it. Node warns of an eleventh listener, and searches
 * through all of them to add or remove one.
 */

export interface Follower {
  abort(reason: unknown): void;
}

const followers = new WeakMap<AbortSignal, Set<Follower>>();

function onAbort(this: AbortSignal): void {
  // The newest first: a thread takes the oldest first, so it never runs a write after passing over an earlier one.
  for (const follower of [...(followers.get(this) ?? [])].reverse()) follower.abort(this.reason);
}

export function follow(signal: AbortSignal, follower: Follower): void {
  const others = followers.get(signal);
  if (others !== undefined) {
    others.add(follower);
    return;
  }
  followers.set(signal, new Set([follower]));
  signal.addEventListener('abort', onAbort);
}

export function unfollow(signal: AbortSignal, follower: Follower): void {
  const all = followers.get(signal);
  if (!all?.delete(follower) || all.size > 0) return;
  followers.delete(signal);
  signal.removeEventListener('abort', onAbort);
}
