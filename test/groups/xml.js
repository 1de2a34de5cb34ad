// These share a process. See test/run.js.
import '../xml-collections.test.js';
import '../xml-edits.test.js';
import '../xml-model.test.js';
import '../xml-recovery.test.js';
import '../xml-transactions.test.js';
