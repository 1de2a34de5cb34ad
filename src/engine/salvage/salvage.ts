/**
 * Salvage reads a damaged store and builds a sound one from it:
 *
 *   1. trees.ts copies what the checkpoint reaches, and fills the holes from leaves that nothing points to;
 *   2. replay.ts applies the log for as far as it is sound;
 *   3. deduce.ts, definitions.ts, upkeep.ts, indexes.ts, prepared.ts and the layers make what is left agree with itself.
 */

import { SpindleError } from '../../common/errors.js';
import type { BeginPhase, Steps } from '../../common/progress.js';
import { isUnit, type Unit } from '../layers/catalog.js';
import type { Layer, Workplace } from '../layers/layer.js';
import { namesByTree } from '../methods/databases.js';
import type { Definition } from '../methods/definition.js';
import type { Directory, DiskFile } from '../storage/files.js';
import type { TreeId } from '../storage/page-format.js';
import { DEFINITIONS_TREE, NAMES_TREE } from '../txn/system-trees.js';
import { deduceUnits } from './deduce.js';
import { mendDefinitions, readDefinitions } from './definitions.js';
import { Findings, type SalvageReport, type Subject } from './findings.js';
import { Holes } from './holes.js';
import { findHeader } from './identify.js';
import { type IndexState, mendIndexes } from './indexes.js';
import { reportLosses } from './losses.js';
import { mendPrepared } from './prepared.js';
import { Replay } from './replay.js';
import { storeAside } from './set-aside.js';
import type { Site } from './site.js';
import { SourceFile } from './source.js';
import type { Target } from './target.js';
import { recoverTrees } from './trees.js';
import { mendJournal, mendUpkeep, silently } from './upkeep.js';

/** A damaged store's files. */
interface Wreckage {
  readonly path: string;
  /** Absent if it is missing. */
  readonly dataFile: DiskFile | undefined;
  /** With the store's cipher. */
  readonly logs: Directory;
}

interface SalvageHost {
  readonly beginPhase: BeginPhase;
  loadLayer(kind: string): Steps<Layer>;
}

/** A unit that needs repair. */
interface Patient {
  readonly layer: Layer;
  readonly unit: Unit;
  readonly damaged: readonly TreeId[];
}

/** Leaves the target for the caller to finish. */
export function* salvageInto(target: Target, wreckage: Wreckage, host: SalvageHost): Steps<SalvageReport> {
  const site: Site = { target, holes: new Holes(), findings: new Findings(), beginPhase: host.beginPhase };
  const commit = yield* recover(site, wreckage);
  site.beginPhase('mend', 'records');
  yield* deduceUnits(site, host.loadLayer);
  const disturbed = mendDefinitions(site);
  yield* mendUpkeep(site);
  const states = yield* mendIndexes(site);
  for (const [tree, state] of states) if (state !== 'copied') disturbed.add(tree);
  yield* reportLosses(site);
  const patients: Patient[] = [];
  for (const unit of [...readDefinitions(target).values()].filter(isUnit)) {
    const layer = yield* host.loadLayer(unit.layer.kind);
    layer.checkVersion?.(unit);
    const damaged = yield* examine(site, layer, unit);
    if (damaged.length === 0) continue;
    patients.push({ layer, unit, damaged });
    for (const tree of treesOf(unit)) disturbed.add(tree);
  }
  yield* mendPrepared(site, disturbed);
  yield* storeAside(site);
  for (const patient of patients) yield* mendUnit(site, patient);
  mendJournal(site, commit ?? 0);
  return reportOf(site, commit, states);
}

function* recover(site: Site, { path, dataFile, logs }: Wreckage): Steps<number | undefined> {
  const { cipher } = logs;
  const header = findHeader(dataFile, { cipher });
  if (header === undefined) {
    const text = 'Both headers were destroyed. The newest state was found by a search, which cannot prove it the last';
    site.findings.add('stale', 'state', undefined, text);
  }
  const source = new SourceFile(dataFile, site.target.methods.pager.pageSize, cipher);
  const hasTrees = yield* recoverTrees(site, source, header);
  const commit = yield* new Replay(site, logs, header).run(hasTrees);
  if (hasTrees || commit !== undefined) return commit;
  const message = `Nothing can be salvaged from ${path}: it has no sound header, tree or log. Restore from a backup`;
  throw new SpindleError('SPINDLE_CORRUPT', message);
}

function treesOf({ tree, layer }: Unit): TreeId[] {
  return [tree, ...Object.values(layer.parts)];
}

function damagedIn({ holes }: Site, unit: Unit): TreeId[] {
  return treesOf(unit).filter(
    (tree) => holes.loses(tree) || (tree === unit.tree && holes.losesOf(DEFINITIONS_TREE, tree)),
  );
}

/** Gives its damaged trees. One without holes is checked, since it may have been put together from different states. */
function* examine(site: Site, layer: Layer, unit: Unit): Steps<TreeId[]> {
  const { writer, methods, fork } = site.target;
  const damaged = damagedIn(site, unit);
  if (damaged.length > 0) return damaged;
  site.beginPhase(unit.layer.kind, 'records');
  const problems = yield* silently(layer.verify({ store: writer.store, methods, roots: fork, draft: undefined }, unit));
  if (problems.length === 0) return [];
  site.findings.add('stale', 'layer', unit.tree, `did not agree with itself. ${problems[0]}`);
  return treesOf(unit);
}

function* mendUnit(site: Site, { layer, unit, damaged }: Patient): Steps {
  const { target, findings } = site;
  const { writer } = target;
  site.beginPhase(unit.layer.kind, 'records');
  const workplace: Workplace = {
    writer,
    *commit(change) {
      yield;
      return target.commit(change);
    },
  };
  target.commit(() => undefined);
  for (const news of yield* layer.repair(workplace, unit, damaged))
    findings.add('notes', 'layer', unit.tree, `was repaired. ${news}`);
}

function reportOf(
  { target, findings }: Site,
  commit: number | undefined,
  states: Map<TreeId, IndexState>,
): SalvageReport {
  const definitions = readDefinitions(target);
  const names = namesByTree(target.cursor(NAMES_TREE), target.fork);
  const subjectOf = (tree: TreeId): Subject | undefined => {
    const { index, layer } = definitions.get(tree) ?? {};
    if (layer !== undefined) {
      if ('main' in layer) return subjectOf(layer.main);
      return { database: layer.name, phrase: `The ${layer.kind} data called ${JSON.stringify(layer.name)}` };
    }
    const database = names.get(index?.primary ?? tree);
    if (database === undefined) return undefined;
    const phrase = index === undefined ? 'The database' : `The index ${JSON.stringify(index.name)} of`;
    return { database, phrase: `${phrase} ${JSON.stringify(database)}` };
  };
  const databases = [...names].map(([tree, name]) => {
    const { type, indexes = [] } = definitions.get(tree) as Definition;
    const described = indexes.map((index) => ({
      name: definitions.get(index)?.index?.name as string,
      state: states.get(index) as IndexState,
    }));
    return { name, type, records: target.size(tree), indexes: described };
  });
  const [lost, stale, notes] = (['lost', 'stale', 'notes'] as const).map((list) => findings.list(list, subjectOf));
  return { complete: lost.length + stale.length === 0, commit: commit ?? null, databases, lost, stale, notes };
}
