/**
 * A source's candidates in document order. Keys come in another, so ids are gathered and sorted. When too many are
 * held, the later documents are left to another pass over the keys; and a document with too many by itself is scanned.
 */

import { idIn, UNKEYED } from '../indexes/format.js';
import { MAX_GATHERED_NODES } from '../indexes/limits.js';
import type { XNode } from '../xpath/model.js';
import type { Candidates, Work } from './candidates.js';
import type { Probe, Source } from './sources.js';

/** In place of a document's ids: any of its nodes. */
const ALL = null;

/** The documents of one pass. */
interface Window {
  readonly first: number;
  last: number;
}

class Found {
  readonly documents = new Map<number, Set<number> | typeof ALL>();
  private size = 0;

  /** It takes only what `filter` has. */
  constructor(
    private readonly window: Window,
    private readonly filter?: Found,
  ) {}

  wants(document: number): boolean {
    const { window, filter } = this;
    if (document < window.first || document > window.last || this.documents.get(document) === ALL) return false;
    return filter === undefined || filter.documents.has(document);
  }

  add(document: number, ids: Iterable<number> | typeof ALL): void {
    if (!this.wants(document)) return;
    const allowed = this.filter?.documents.get(document) ?? ALL;
    const held = this.documents.get(document) ?? new Set();
    const given = ids ?? allowed;
    this.size -= held.size;
    for (const id of given ?? []) if (allowed === ALL || allowed.has(id)) held.add(id);
    if (given === ALL || held.size > 0) this.documents.set(document, given && held);
    this.size += given === ALL ? 1 : held.size;
    if (this.size > MAX_GATHERED_NODES) this.halve();
  }

  inOrder(): number[] {
    return [...Float64Array.from(this.documents.keys()).sort()].filter((document) => document <= this.window.last);
  }

  private halve(): void {
    const { documents, window } = this;
    this.size = 0;
    for (const document of this.inOrder()) {
      if ((documents.get(document)?.size ?? 0) > MAX_GATHERED_NODES / 2) documents.set(document, ALL);
      const size = documents.get(document)?.size ?? 1;
      if (this.size + size > MAX_GATHERED_NODES / 2) {
        window.last = document - 1;
        break;
      }
      this.size += size;
    }
    for (const document of documents.keys()) if (document > window.last) documents.delete(document);
  }
}

function* probeInto(candidates: Candidates, probe: Probe, found: Found): Work<never> {
  const { tree, index } = probe.scanner.use();
  for (const bounds of [...probe.bounds, UNKEYED]) {
    tree.note(bounds);
    for (let [rank, end] = tree.spanOf(bounds); rank < end; rank++) {
      const key = candidates.keyAt(probe, rank);
      const document = idIn(key, index.tailOf(key));
      if (found.wants(document)) found.add(document, candidates.idsOf(probe, rank, key) ?? ALL);
      if (candidates.meter.fuel <= 0) yield;
    }
  }
}

function* gather(candidates: Candidates, source: Source, window: Window, found: Found): Work<never> {
  if (source.type === 'index') {
    yield* probeInto(candidates, source, found);
    return;
  }
  let left: Found | undefined;
  for (const each of source.sources) {
    const next = source.type === 'or' ? found : new Found(window, left);
    yield* gather(candidates, each, window, next);
    if (source.type === 'and') left = next;
    if (left?.documents.size === 0) return;
  }
  for (const [document, ids] of left?.documents ?? []) {
    found.add(document, ids);
    yield;
  }
}

function* sortedNodes({ model }: Candidates, ids: ReadonlySet<number>): Work<XNode> {
  const nodes: XNode[] = [];
  for (const id of Float64Array.from(ids).sort()) {
    const node = model.find(id);
    if (node) nodes.push(node);
    yield;
  }
  // Ids are in document order except where edits have been made, which leaves the sort little to do.
  yield* nodes.sort((a, b) => model.compare(a, b));
}

/** With `only`, those of that document. */
export function* inDocumentOrder(candidates: Candidates, source: Source, only: number | undefined): Work<XNode> {
  const last = only ?? Number.POSITIVE_INFINITY;
  for (let first = only ?? 1; ; ) {
    const window = { first, last };
    const found = new Found(window);
    yield* gather(candidates, source, window, found);
    for (const document of found.inOrder()) {
      const ids = found.documents.get(document) as Set<number> | typeof ALL;
      found.documents.delete(document);
      yield* ids === ALL ? candidates.allIn(document) : sortedNodes(candidates, ids);
    }
    if (window.last === last) return;
    first = window.last + 1;
  }
}
