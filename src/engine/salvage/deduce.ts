/** Gives units back the definitions that were destroyed, where their layers can work those out. */

import type { Steps } from '../../common/progress.js';
import { kindIn, nameIn, nameKey, PLAIN } from '../layers/catalog.js';
import type { Layer } from '../layers/layer.js';
import { writeDefinition } from '../methods/definition.js';
import type { TreeId } from '../storage/page-format.js';
import { DEFINITIONS_TREE, LAYERS_TREE } from '../txn/system-trees.js';
import { readDefinitions } from './definitions.js';
import type { Site } from './site.js';

export function* deduceUnits({ target, holes, findings }: Site, loadLayer: (kind: string) => Steps<Layer>): Steps {
  const definitions = readDefinitions(target);
  const trees = new Set(target.trees);
  const units = new Map<string, { kind: string; name: string; main: TreeId }>();
  for (const { key, stored } of target.records(LAYERS_TREE)) {
    if (stored.length !== 4) continue;
    units.set(key.toString(), {
      kind: kindIn(key),
      name: nameIn(key),
      main: stored.block.view.getUint32(stored.start),
    });
  }
  for (const { kind, name, main } of units.values()) {
    if (definitions.has(main) || !trees.has(main) || !holes.losesOf(DEFINITIONS_TREE, main)) continue;
    const layer = (yield* loadLayer(kind)).deduce?.(name, main, (other) => units.get(`${nameKey(kind, other)}`)?.main);
    // No id is given twice, so a part that is there is the one that was meant.
    if (layer === undefined || !Object.values(layer.parts).every((part) => trees.has(part))) continue;
    target.commit((draft) => writeDefinition(draft, { tree: main, ...PLAIN, layer }));
    if (Object.keys(layer.parts).length > 0)
      findings.add('lost', 'definition', main, 'has lost its definition, and with it any indexes. Declare them again');
  }
}
