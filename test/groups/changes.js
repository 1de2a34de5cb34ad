// These share a process. See test/run.js.
import '../cache.test.js';
import '../cache-store.test.js';
import '../expiry.test.js';
import '../expiry-model.test.js';
import '../watch.test.js';
import '../kept-logs.test.js';
import '../follower.test.js';
