// These share a process. See test/run.js.
import '../cli-records.test.js';
import '../cli-upkeep.test.js';
import '../cli-process.test.js';
import '../cli-copies.test.js';
import '../cli-xml.test.js';
import '../api.test.js';
