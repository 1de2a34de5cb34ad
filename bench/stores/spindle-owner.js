/** The process that owns the store of spindle-client.js, until that lets go of it. */

import { loadForever } from '../workloads/loops.js';
import { open } from './spindle.js';

const store = await open(process.argv[2], { ...JSON.parse(process.argv[3]), shared: true });
process.on('disconnect', () => store.close());
process.on('message', (records) => loadForever(store, 0, (stored) => stored >= records && process.send(stored)));
process.send('open');
