// These share a process. See test/run.js.
import '../search-index.test.js';
import '../search-queries.test.js';
import '../search-model.test.js';
import '../search-following.test.js';
import '../search-storage.test.js';
import '../search-transactions.test.js';
import '../cli-search.test.js';
