import { Block, Slice } from '../../common/bytes.js';
import { messageOf, throwIfInterruption } from '../../common/errors.js';
import { ignore } from '../../common/ignore.js';
import { MAX_PROBLEMS } from '../../common/limits.js';
import type { BeginPhase } from '../../common/progress.js';
import { Cursor } from '../btree/cursor.js';
import { headLength, largeLength, TOP_POINTER_AT, ValueGeometry } from '../btree/large-value.js';
import { cellAt, cellCount, childAt, childRecords, isLarge, keyOf, recordsBefore, storedOf } from '../btree/node.js';
import { TreeRoot } from '../btree/tree-root.js';
import { FrameState, NO_FRAME } from '../cache/page-cache.js';
import { methodsOf } from '../methods/methods.js';
import {
  BODY_AT,
  KIND_AT,
  levelOf,
  NO_PAGE,
  PageKind,
  type PageNumber,
  POINTER_BYTES,
  pointerBirth,
  pointerPage,
  type Stamp,
  TREE_AT,
  type TreeId,
} from '../storage/page-format.js';
import { PageSet } from '../storage/page-set.js';
import type { Store } from '../store.js';
import { FIRST_USER_TREE, valueOwner } from '../txn/system-trees.js';
import type { Census } from './census.js';
import { checkContents, definitionProblems } from './check-methods.js';
import { nodeProblem } from './check-node.js';

/** Yields the count of pages checked after each, so that its thread can do other work in between. */
type Walk<T = void> = Generator<number, T>;

/** Checks every page of the census's version, as the disk has it, and gives the problems. The caller unpins. */
export function verify(store: Store, census: Census, beginPhase: BeginPhase = ignore): Walk<string[]> {
  return new Verifier(store, census).run(beginPhase);
}

class Verifier {
  private readonly problems: string[];
  private readonly reached = new PageSet();
  private readonly geometry: ValueGeometry;
  private readonly blocks: Block[] = [];
  private checked = 0;

  constructor(
    private readonly store: Store,
    private readonly census: Census,
  ) {
    this.problems = census.problems.slice(0, MAX_PROBLEMS);
    this.geometry = new ValueGeometry(store.pager.pageSize);
  }

  *run(beginPhase: BeginPhase): Walk<string[]> {
    const { problems, store, census } = this;
    const catalog = store.versions.catalogOf(census.pin);
    const methods = methodsOf(store);
    const view = store.viewOf(census.pin);
    beginPhase('pages', 'pages', new PageSet(census.used).size);
    yield* this.checkTree(catalog);
    try {
      const roots = this.listRoots(catalog);
      for (const root of roots) yield* this.checkTree(root);
      const trees = roots.map(({ tree }) => tree).filter((tree) => tree >= FIRST_USER_TREE);
      for (const problem of definitionProblems(methods, view, trees)) this.report(problem);
    } catch (error) {
      throwIfInterruption(error);
      if (!problems.includes(messageOf(error))) this.report(messageOf(error));
    }
    // Below a damaged page, many are unreached for that reason alone.
    if (problems.length === 0) this.checkSpace();
    if (problems.length > 0) return problems;
    for (const problem of yield* checkContents(methods, view, beginPhase)) this.report(problem);
    return problems;
  }

  private listRoots(catalog: TreeRoot): TreeRoot[] {
    const cursor = new Cursor(this.store.pager).open(catalog);
    return Array.from({ length: catalog.records }, (_, rank) => {
      cursor.moveTo(rank);
      const { key, stored } = cursor;
      return new TreeRoot(key.block.view.getUint32(key.start)).read(stored.block.view, stored.start);
    });
  }

  private checkSpace(): void {
    const used = new PageSet(this.census.used);
    const end = Math.max(this.census.pageCount, this.reached.end);
    for (let page = 0; page < end; page++) {
      if (used.has(page) === this.reached.has(page)) continue;
      this.report(used.has(page) ? `Page ${page} has leaked: no tree reaches it` : `Page ${page} is in use, yet free`);
    }
  }

  private *checkTree(root: TreeRoot): Walk {
    if (root.page !== NO_PAGE) yield* this.checkNode(root, root.page, root.birth, root.records, 0, undefined);
    else if (root.records !== 0) this.report(`Tree ${root.tree} has no pages, yet counts ${root.records} records`);
  }

  private *checkNode(
    root: TreeRoot,
    page: PageNumber,
    birth: Stamp,
    records: number,
    depth: number,
    expectedLevel: number | undefined,
    lower?: Slice,
    upper?: Slice,
  ): Walk {
    const block = this.read(root.tree, page, birth, depth);
    yield ++this.checked;
    if (block === undefined) return;
    const { view } = block;
    const level = levelOf(view, 0);
    const count = cellCount(view, 0);
    const problem =
      kindProblem(view, level === 0 ? PageKind.leaf : PageKind.branch, expectedLevel ?? level) ??
      nodeProblem(block, this.store.pager.pageSize, lower, upper) ??
      (recordsBefore(view, 0, count) === records ? undefined : 'it does not hold as many records as its parent says');
    if (problem !== undefined) return this.reportPage(page, problem);
    const keyAt = (index: number): Slice => keyOf(block, cellAt(view, 0, index), new Slice());
    for (let index = 0; index < count; index++) {
      if (level > 0) {
        const at = childAt(view, 0, index);
        const bounds = [index === 0 ? lower : keyAt(index), index + 1 === count ? upper : keyAt(index + 1)] as const;
        const child = pointerPage(view, at);
        yield* this.checkNode(
          root,
          child,
          pointerBirth(view, at),
          childRecords(view, at),
          depth + 1,
          level - 1,
          ...bounds,
        );
      } else if (isLarge(view, cellAt(view, 0, index))) {
        if (!root.hasLargeValues) this.reportPage(page, 'it holds a large value, and its tree is said to have none');
        const description = storedOf(block, cellAt(view, 0, index), new Slice());
        const length = largeLength(description) - headLength(description);
        const top = description.start + TOP_POINTER_AT;
        yield* this.checkValue(
          valueOwner(root.tree, keyAt(index)),
          view,
          top,
          this.geometry.topLevel(length),
          length,
          depth + 1,
        );
      }
    }
  }

  private *checkValue(tree: TreeId, holder: DataView, at: number, level: number, length: number, depth: number): Walk {
    const page = pointerPage(holder, at);
    const block = this.read(tree, page, pointerBirth(holder, at), depth);
    yield ++this.checked;
    if (block === undefined) return;
    const problem = kindProblem(block.view, level === 0 ? PageKind.valueData : PageKind.valueIndex, level);
    if (problem !== undefined) return this.reportPage(page, problem);
    if (level === 0) return;
    const span = this.geometry.span(level - 1);
    for (let done = 0, child = BODY_AT; done < length; done += span, child += POINTER_BYTES) {
      yield* this.checkValue(tree, block.view, child, level - 1, Math.min(span, length - done), depth + 1);
    }
  }

  /** Reads from the file, so that a good copy in the cache hides no damage, unless the page has yet to be written. */
  private read(tree: TreeId, page: PageNumber, birth: Stamp, depth: number): Block | undefined {
    const { pager } = this.store;
    this.blocks[depth] ??= Block.allocate(pager.pageSize);
    const block = this.blocks[depth];
    const frame = pager.cache.findSurely(page);
    const unwritten = frame !== NO_FRAME && pager.cache.stateOf(frame) !== FrameState.clean;
    let problem = unwritten && pager.copyFrame(frame, birth, block) ? undefined : pager.file.read(page, birth, block);
    if (problem === undefined && this.reached.has(page)) problem = 'two pointers lead to it';
    if (problem === undefined && block.view.getUint32(TREE_AT, true) !== tree) problem = "it is another tree's page";
    if (problem !== undefined) {
      this.reportPage(page, problem);
      return undefined;
    }
    this.reached.add(page);
    return block;
  }

  private reportPage(page: PageNumber, problem: string): void {
    this.report(this.store.pager.file.damage(page, problem).message);
  }

  private report(problem: string): void {
    if (this.problems.length < MAX_PROBLEMS) this.problems.push(problem);
  }
}

function kindProblem(view: DataView, kind: PageKind, level: number): string | undefined {
  return view.getUint8(KIND_AT) === kind && levelOf(view, 0) === level ? undefined : 'it is the wrong kind of page';
}
