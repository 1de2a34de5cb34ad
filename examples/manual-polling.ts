/**
 * Takes delivery of results by hand, as a game loop or another event loop would.
 *
 *     node dist/examples/manual-polling.js
 */

import { open, pool } from 'spindledb';

// `wait()` blocks, which suits the start of a script.
const env = open(null).wait();
const squares = env.database<number, number>('squares').wait();

// With no thread allowed to run, requests stay ready, and can still be withdrawn.
pool.configure({ autoPoll: false, maxPollRequests: 400, maxParallel: 0 });
const writes = Array.from({ length: 1000 }, (_, n) => squares.put(n, n * n));
const unwanted = squares.put(-1, 0);
unwanted.catch((error) => console.log(`The withdrawn write rejected with ${error.code}`));
console.log(`Held: ${pool.stats().ready} ready. Withdrew one: ${unwanted.cancel()}`);

// Each frame delivers at most 400 results. Nothing is delivered in between.
pool.configure({ maxParallel: 2 });
for (let frame = 1; pool.stats().requests > 0; frame++) {
  pool.pollWait();
  console.log(`Frame ${frame}: delivered ${pool.poll()}`);
}
console.log(`The last write is ${writes[999].state}`);

// Or let the event loop say when there is something to deliver.
pool.on('pending', () => pool.poll());
console.log(`12 squared is ${await squares.get(12)}, among ${await squares.count()} records`);

env.close();
pool.flush();
