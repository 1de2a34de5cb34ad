// These share a process. See test/run.js.
import '../cli-records.test.js';
