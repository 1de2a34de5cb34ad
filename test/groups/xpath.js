// These share a process. See test/run.js.
import '../xpath.test.js';
import '../xpath-queries.test.js';
import '../xpath-model.test.js';
