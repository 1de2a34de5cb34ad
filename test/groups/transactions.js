// These share a process. See test/run.js.
import '../transaction-abandoned.test.js';
import '../transaction-damage.test.js';
import '../transaction-endings.test.js';
import '../transaction-isolation.test.js';
import '../transaction-locks.test.js';
import '../transaction-mistakes.test.js';
import '../transaction-model.test.js';
import '../transaction-nesting.test.js';
import '../transaction-prepared.test.js';
import '../transaction-puts.test.js';
import '../transaction-size.test.js';
import '../model-conflicts.test.js';
import '../prepared-methods.test.js';
import '../application-locks.test.js';
