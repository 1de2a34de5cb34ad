// These share a process. See test/run.js.
import '../verify.test.js';
import '../salvage.test.js';
import '../salvage-damage.test.js';
import '../salvage-model.test.js';
