// These share a process. See test/run.js.
import '../xml-indexes.test.js';
import '../xml-index-builds.test.js';
import '../xml-index-model.test.js';
