// These share a process. See test/run.js.
import '../dump-formats.test.js';
import '../dump-types.test.js';
import '../load.test.js';
import '../xml-reader.test.js';
import '../xml-load.test.js';
import '../xml-objects.test.js';
