// These share a process. See test/run.js.
import '../bdb-environment.test.js';
import '../bdb-files.test.js';
import '../bdb-records.test.js';
import '../bdb-traces.test.js';
import '../bdb-transactions.test.js';
import '../adapters.test.js';
import '../hosts.test.js';
