import { writeFileSync } from 'node:fs';
import { describeApi, SNAPSHOT } from './describe.js';

writeFileSync(SNAPSHOT, await describeApi());
