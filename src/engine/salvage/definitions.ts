/** Makes the trees, their definitions and their names agree again, after any of the three has lost entries. */

import { Slice } from '../../common/bytes.js';
import { toBytes } from '../../common/strings.js';
import { isUnit, kindIn, nameIn, nameKey, PLAIN } from '../layers/catalog.js';
import { Counter, raiseCounter } from '../methods/counters.js';
import { EVERYTHING } from '../methods/databases.js';
import { type Definition, treeKey, valueFound, writeDefinition } from '../methods/definition.js';
import type { TreeId } from '../storage/page-format.js';
import { DEFINITIONS_TREE, LAYERS_TREE, NAMES_TREE } from '../txn/system-trees.js';
import { Hole, PAST_ALL_KEYS } from './holes.js';
import type { Site } from './site.js';
import type { Target } from './target.js';

export type Definitions = Map<TreeId, Definition>;

export function readDefinitions(target: Target): Definitions {
  const definitions: Definitions = new Map();
  for (const cursor of target.records(DEFINITIONS_TREE)) {
    try {
      const definition: Definition = JSON.parse(valueFound(cursor).toString());
      if (treeKey(definition.tree).toBuffer().equals(cursor.key.toBuffer()))
        definitions.set(definition.tree, definition);
    } catch (error) {
      if (!(error instanceof SyntaxError || error instanceof TypeError)) throw error;
    }
  }
  return definitions;
}

export function freeName(wanted: string, isTaken: (name: string) => boolean): string {
  let name = wanted;
  for (let count = 2; isTaken(name); count++) name = `${wanted}-${count}`;
  return name;
}

/** Gives the trees whose definitions it changed or removed. */
export function mendDefinitions(site: Site): Set<TreeId> {
  return new Mender(site).run();
}

class Mender {
  private readonly trees: Set<TreeId>;
  private readonly definitions: Definitions;
  /** Those whose definition is made up. */
  private readonly guessed = new Set<TreeId>();

  constructor(private readonly site: Site) {
    this.trees = new Set(site.target.trees);
    this.definitions = readDefinitions(site.target);
  }

  run(): Set<TreeId> {
    const { definitions, trees } = this;
    const { target, holes } = this.site;
    const before = new Map([...definitions].map(([tree, definition]) => [tree, JSON.stringify(definition)]));
    const lastTree = [...trees, ...definitions.keys()].reduce((last, tree) => Math.max(last, tree), 0);
    // A load that had not ended did not happen.
    for (const { tree, loading } of definitions.values()) if (loading || !trees.has(tree)) definitions.delete(tree);
    this.mendUnits();
    this.defineStrays();
    this.relinkIndexes();
    const owned = new Set([...definitions.values()].flatMap(({ tree, blanks = tree }) => [tree, blanks]));
    target.commit((draft) => {
      for (const tree of owned) if (!trees.has(tree)) draft.createTree(tree);
      for (const tree of trees) if (!owned.has(tree)) draft.dropTree(tree);
      draft.clear(DEFINITIONS_TREE, EVERYTHING);
      for (const definition of definitions.values()) writeDefinition(draft, definition);
      if (lastTree > 0) raiseCounter(draft, 0, Counter.lastTree, lastTree);
    });
    for (const tree of trees) if (!owned.has(tree)) holes.forget(tree);
    this.mendNames();
    return new Set([...before.keys()].filter((tree) => before.get(tree) !== JSON.stringify(definitions.get(tree))));
  }

  private isInDoubt(tree: TreeId): boolean {
    return this.site.holes.losesOf(DEFINITIONS_TREE, tree);
  }

  /** A unit's main tree lists its parts, and they hold nothing else in their definitions. */
  private mendUnits(): void {
    const { definitions, trees } = this;
    const { target, holes, findings } = this.site;
    for (const { key, stored } of target.records(LAYERS_TREE)) {
      if (stored.length === 4 && isUnit(definitions.get(stored.block.view.getUint32(stored.start)))) continue;
      const text = `The ${kindIn(key)} data called ${JSON.stringify(nameIn(key))} is lost, since its definition was destroyed`;
      findings.add('lost', 'layer', undefined, text);
    }
    for (const { tree: main, layer } of [...definitions.values()].filter(isUnit)) {
      if (this.isInDoubt(main)) findings.add('stale', 'definition', main, 'has settings that may be out of date');
      for (const tree of Object.values(layer.parts)) {
        definitions.set(tree, { tree, ...PLAIN, layer: { ...definitions.get(tree)?.layer, main } });
        if (!trees.has(tree)) holes.add(tree, new Hole('', PAST_ALL_KEYS, undefined));
      }
    }
    for (const { tree, layer } of definitions.values()) {
      if (layer === undefined || !('main' in layer)) continue;
      const unit = definitions.get(layer.main);
      if (isUnit(unit) && Object.values(unit.layer.parts).includes(tree)) continue;
      definitions.set(tree, { tree, ...PLAIN });
      this.guessed.add(tree);
    }
  }

  /** A tree that the sound definitions do not know had been dropped. */
  private defineStrays(): void {
    const { definitions, guessed } = this;
    const { target, findings } = this.site;
    const all = [...definitions.values()];
    const blanks = new Set(all.map((definition) => definition.blanks));
    const indexes = new Set(all.flatMap((definition) => definition.indexes ?? []));
    const named = new Set(this.readNames().values());
    for (const tree of this.trees) {
      if (definitions.has(tree) || blanks.has(tree) || !this.isInDoubt(tree) || indexes.has(tree)) continue;
      if (target.size(tree) === 0 && !named.has(tree) && !this.site.holes.loses(tree)) continue;
      definitions.set(tree, { tree, ...PLAIN });
      guessed.add(tree);
    }
    const text = 'has lost its definition. It is now a binary btree of the keys and values as they were stored';
    for (const tree of guessed) findings.add('lost', 'definition', tree, text);
  }

  /** Each index says whose it is, and the lists of the databases follow from that. */
  private relinkIndexes(): void {
    const { definitions, guessed } = this;
    const { findings } = this.site;
    const isKnown = (tree: TreeId): boolean => definitions.has(tree) && !guessed.has(tree);
    for (const definition of [...definitions.values()]) {
      const { tree, index } = definition;
      if (index === undefined) continue;
      const isListed = definitions.get(index.primary)?.indexes?.includes(tree) || this.isInDoubt(index.primary);
      if (!isKnown(index.primary) || !isListed) {
        if (index.hidden) definitions.delete(tree);
        else definitions.set(tree, { ...definition, index: undefined });
        findings.addIfKept('lost', 'index', index.primary, `has lost its index ${JSON.stringify(index.name)}`);
      } else if (index.foreign !== undefined && !isKnown(index.foreign.tree)) {
        definitions.set(tree, { ...definition, index: { ...index, foreign: undefined } });
        findings.add('lost', 'index', tree, 'no longer refers to another database, since that one lost its definition');
      }
    }
    const links = [...definitions.values()].filter(({ index }) => index !== undefined);
    for (const definition of definitions.values()) {
      const { tree } = definition;
      const indexes = links.filter(({ index }) => index?.primary === tree).map((link) => link.tree);
      const referrers = links.filter(({ index }) => index?.foreign?.tree === tree).map((link) => link.tree);
      if (definition.indexes?.some((other) => !indexes.includes(other) && this.isInDoubt(other)))
        findings.add('lost', 'index', tree, 'has lost the definition of an index. Declare it again');
      if (this.isInDoubt(tree) && isKnown(tree) && !definition.layer)
        findings.add(
          'stale',
          'definition',
          tree,
          'has a definition from an old page, so its options may be out of date',
        );
      definitions.set(tree, {
        ...definition,
        indexes: inOrderOf(definition.indexes, indexes),
        referrers: inOrderOf(definition.referrers, referrers),
        followers: inOrderOf(undefined, definition.followers?.filter((main) => isUnit(definitions.get(main))) ?? []),
      });
    }
  }

  private readNames(): Map<string, TreeId> {
    const names = new Map<string, TreeId>();
    for (const { key, stored } of this.site.target.records(NAMES_TREE)) {
      if (stored.length === 4) names.set(key.toString(), stored.block.view.getUint32(stored.start));
    }
    return names;
  }

  private mendNames(): void {
    const { definitions } = this;
    const { target, holes, findings } = this.site;
    const isOld = (name: string): boolean => {
      const id = toBytes(name);
      return holes.loses(NAMES_TREE, id, `${id}\0`);
    };
    const unnamed = new Set(
      [...definitions.values()].filter((it) => !it.index?.hidden && !it.layer).map((it) => it.tree),
    );
    const names = new Map<string, TreeId>();
    for (const [name, tree] of [...this.readNames()].sort(([a], [b]) => Number(isOld(a)) - Number(isOld(b)))) {
      if (unnamed.delete(tree)) {
        names.set(name, tree);
        if (isOld(name))
          findings.add('stale', 'name', tree, 'has its name from an old page, and may have been renamed');
      } else if (!isOld(name) && !definitions.has(tree)) {
        findings.add('lost', 'definition', undefined, `The database ${JSON.stringify(name)} is lost`);
      }
    }
    for (const tree of unnamed) {
      names.set(
        freeName(`salvaged-${tree}`, (name) => names.has(name)),
        tree,
      );
      findings.add('lost', 'name', tree, 'has lost its name. Rename it');
    }
    target.commit((draft) => {
      for (const system of [NAMES_TREE, LAYERS_TREE]) draft.clear(system, EVERYTHING);
      for (const [name, tree] of names) draft.put(NAMES_TREE, Slice.ofText(name), treeKey(tree));
      // Of two units with one name, the older had been dropped.
      for (const unit of [...definitions.values()].filter(isUnit).sort((a, b) => b.tree - a.tree)) {
        const { kind } = unit.layer;
        const name = freeName(unit.layer.name, (other) => draft.has(LAYERS_TREE, nameKey(kind, other)));
        writeDefinition(draft, { ...unit, layer: { ...unit.layer, name } });
        draft.put(LAYERS_TREE, nameKey(kind, name), treeKey(unit.tree));
      }
    });
  }
}

/** Keeps the order of the list that was stored. */
function inOrderOf(stored: readonly TreeId[] | undefined, trees: readonly TreeId[]): TreeId[] | undefined {
  const list = new Set([...(stored ?? []).filter((tree) => trees.includes(tree)), ...trees]);
  return list.size > 0 ? [...list] : undefined;
}
