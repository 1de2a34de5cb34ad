// These share a process. See test/run.js.
import '../crashes.test.js';
import '../disk-faults.test.js';
import '../damage.test.js';
