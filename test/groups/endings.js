// These share a process. See test/run.js.
import '../exit.test.js';
import '../kill.test.js';
import '../kill-methods.test.js';
import '../recovery.test.js';
import '../worker-death.test.js';
