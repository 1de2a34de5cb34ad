/** The XML layer, as the pool's threads see it. A new group of operations is a file in operations/, and a line in each table. */

import type { Steps } from '../common/progress.js';
import type { Layer } from '../engine/layers/layer.js';
import { wake, wakeAfterPrepared } from './indexes/background.js';
import { indexReads, indexWrites } from './indexes/operations.js';
import { collectionReads, collectionWrites } from './operations/collections.js';
import { dictionaryReads, dictionaryWrites } from './operations/dictionary.js';
import { documentReads, documentWrites } from './operations/documents.js';
import { editWrites } from './operations/edits.js';
import { nodeReads } from './operations/nodes.js';
import { objectReads, objectWrites } from './operations/objects.js';
import { checkVersion, deduceUnit } from './store/collection.js';
import { idSourceOf } from './store/ids.js';
import { discardLeftovers } from './store/staging.js';
import { repairUnit } from './upkeep/repair.js';
import { verifyUnit } from './upkeep/verify.js';
import { queryReads } from './xpath/operations.js';

const reads = {
  ...collectionReads,
  ...documentReads,
  ...queryReads,
  ...nodeReads,
  ...objectReads,
  ...dictionaryReads,
  ...indexReads,
};

const writes = {
  ...collectionWrites,
  ...documentWrites,
  ...objectWrites,
  ...editWrites,
  ...dictionaryWrites,
  ...indexWrites,
};

type InputOf<Handler> = Handler extends (first: never, main: never, input: infer Input) => unknown ? Input : never;
type OutputOf<Handler> = Handler extends (...parameters: never[]) => infer Output ? Output : never;

export type XmlReads = {
  [Name in keyof typeof reads]: {
    input: InputOf<(typeof reads)[Name]>;
    output: OutputOf<(typeof reads)[Name]> extends Steps<infer Output> ? Output : never;
  };
};

export type XmlWrites = {
  [Name in keyof typeof writes]: { input: InputOf<(typeof writes)[Name]>; output: OutputOf<(typeof writes)[Name]> };
};

/** No write makes more nodes than this, and one for every other byte of its request, unless entities expand. */
const LEAST_IDS_FOR_WRITE = 16;

export const xmlLayer: Layer<XmlReads, XmlWrites> = {
  reads,
  writes,
  checkVersion,
  opened(writer) {
    discardLeftovers(writer);
    wake(writer);
  },
  beforeWrite(writer, main, inputBytes) {
    if (main !== 0) idSourceOf(writer).secure(LEAST_IDS_FOR_WRITE + Math.ceil(Math.min(inputBytes, 2 ** 22) / 2));
  },
  tend: wakeAfterPrepared,
  verify: verifyUnit,
  deduce: deduceUnit,
  repair: repairUnit,
};
