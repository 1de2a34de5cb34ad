import type { Slice } from '../../common/bytes.js';
import type { TreeId } from '../storage/page-format.js';
import type { Join } from './join.js';

/** A place among a database's records, in terms that outlast changes to its tree, and the record itself. */
export interface Position {
  /** Empty in a renumbering database. */
  readonly key: Slice;
  /** Among sorted duplicates. */
  readonly data: Slice | undefined;
  /** Among ordered duplicates, and in a renumbering database. */
  readonly label: Slice | undefined;
  /** The relabellings that `label` has followed. */
  readonly epoch: number;
}

export interface CursorState {
  readonly tree: TreeId;
  /** Whether it is in no transaction or snapshot. */
  readonly isPlain: boolean;
  position: Position | undefined;
  /** Set for a cursor that moves over a join. */
  join: Join | undefined;
  /** How many requests are waiting for their commits. Copies share it, since each follows its original's requests. */
  readonly line: { unsettled: number };
  whenClosed?: () => void;
}

const NONE: ReadonlySet<CursorState> = new Set();

/** The open cursors. They live with the writer, where each request can start from the outcome of the last. */
export class CursorRegistry {
  private readonly byId = new Map<number, CursorState>();
  private readonly byTree = new Map<TreeId, Set<CursorState>>();

  get(id: number): CursorState | undefined {
    return this.byId.get(id);
  }

  on(tree: TreeId): ReadonlySet<CursorState> {
    return this.byTree.get(tree) ?? NONE;
  }

  open(id: number, tree: TreeId, isPlain: boolean, line = { unsettled: 0 }): CursorState {
    const state: CursorState = { tree, isPlain, position: undefined, join: undefined, line };
    this.byId.set(id, state);
    this.byTree.set(tree, (this.byTree.get(tree) ?? new Set()).add(state));
    return state;
  }

  close(id: number): void {
    const state = this.byId.get(id);
    if (state === undefined) return;
    const others = this.byTree.get(state.tree);
    this.byId.delete(id);
    state.whenClosed?.();
    others?.delete(state);
    if (others?.size === 0) this.byTree.delete(state.tree);
  }
}
