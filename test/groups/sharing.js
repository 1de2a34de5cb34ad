// These share a process. See test/run.js.
import '../shared.test.js';
import '../shared-endings.test.js';
import '../shared-losses.test.js';
import '../shared-socket.test.js';
import '../shared-takeover.test.js';
import '../watch-shared.test.js';
