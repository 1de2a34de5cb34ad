/**
 * The directory lock: one owner at a time, held by the kernel, so that it ends with its process and never before.
 *
 * Node has no `flock`, but a listening Unix socket serves: it takes connections for as long as its process exists,
 * even stopped or blocked, and refuses them for ever after.
 *
 *     lock-<name>/<name>    a contender's socket; <name> is random and never used again
 *     lock/<name>           the owner's socket
 *
 * 1. `Claim.stake` makes `lock-<name>/` and listens inside it. It runs on the calling thread, so that the lock outlives
 *    any pool thread, and is synchronous, so that it works while that thread is blocked.
 * 2. `acquire` renames `lock-<name>` to `lock`. It runs on a pool thread, because a probe needs an event loop.
 * 3. If `lock` is occupied, it probes the socket there. A live one means `SPINDLE_LOCKED`. A dead one is unlinked, and
 *    step 2 is tried again.
 * 4. `Claim.release` unlinks the socket, removes the emptied directory and stops listening.
 *
 * Why exactly one contender wins:
 *
 * - A rename onto a directory is atomic and succeeds only if that directory is missing or empty. It brings the winner's
 *   socket along, so `lock` is occupied from the same instant.
 * - That socket listens before it arrives, so nobody finds a living owner dead.
 * - A dead socket is unlinked by its own name. A contender that acts late on an old probe unlinks nothing, where with a
 *   fixed name it would remove the next owner's socket.
 * - A contender gives up when it meets a live owner, so a race for a dead owner's directory has a winner.
 *
 * Those who share a store keep their claims, named `<name>.shared`, for as long as they have it open, and try step 2
 * again whenever its owner goes (seat.ts). The owner serves them on a second socket (service-socket.ts).
 *
 * On Windows the lock is a named pipe, named after the directory. The kernel lets one process create it and removes it
 * with that process, so step 1 decides the race and no file is made.
 *
 * Sockets and pipes belong to one kernel: the lock does not keep out another machine on a network file system.
 */

export { acquire, assertUnlocked, lockDirectory } from './acquire.js';
export { Claim, type Ticket } from './claim.js';
export { isLockEntry } from './names.js';
export { type Seat, takeSeat } from './seat.js';
export { connectToOwner, ServiceSocket } from './service-socket.js';
export { clearMark, isLiving, livingSharers, markPassedOver, sweepClaim, wasPassedOver } from './sharers.js';
