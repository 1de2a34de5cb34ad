// These share a process. See test/run.js.
import '../backup.test.js';
import '../backup-format.test.js';
import '../backup-logs.test.js';
import '../job-meetings.test.js';
import '../format-1.test.js';
