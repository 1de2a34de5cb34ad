import type { Steps } from '../../common/progress.js';
import type { NodeRecord } from '../nodes.js';
import type { Evaluation } from './evaluation.js';
import { MAX_HELD_NODES } from './limits.js';
import type { XNode } from './model.js';
import type { PartOrder } from './orders.js';
import { checkHeld, type Stream } from './pausing.js';

/** A part ends when its values come to this many characters or bytes. */
const MAX_PART_VALUES = 2 ** 19;
const DESCRIBING_COST = 4;
/** A stream hands over what it has found after this long. */
const PATIENCE_MS = 20;

/** A query's nodes by their positions. It goes on from where it was, and for a cursor remembers the latest that it passed. */
export class Results {
  /** Known once the end has been reached. */
  total: number | undefined = undefined;
  private stream: Stream;
  /** How many nodes the stream has given. */
  private passed = 0;
  /** A ring of their keys. */
  private readonly keys: XNode['key'][] | undefined;

  constructor(
    readonly evaluation: Evaluation,
    remembers: boolean,
  ) {
    this.stream = evaluation.nodes(true);
    this.stream.open();
    this.keys = remembers ? [] : undefined;
  }

  take({ from, limit, use }: PartOrder): Steps<NodeRecord[]> {
    const { model, run } = this.evaluation;
    const records: NodeRecord[] = [];
    // An array in a transaction has only the one part.
    const room = limit === Number.POSITIVE_INFINITY ? limit : MAX_PART_VALUES;
    const handOverAt = use === 'whole' ? Number.POSITIVE_INFINITY : performance.now() + PATIENCE_MS;
    let size = 0;
    let node: XNode | null | undefined;
    if (from < this.passed - (this.keys?.length ?? 0)) this.rewind();
    return run.meter.settle(() => {
      while (records.length < limit && size < room) {
        node ??= this.nodeAt(from + records.length);
        if (node === null) break;
        if (node === undefined) return records.length > 0 && performance.now() > handOverAt ? records : undefined;
        const record = model.describe(node);
        if (record === undefined) return undefined;
        node = undefined;
        run.meter.fuel -= DESCRIBING_COST;
        size += typeof record.value === 'bigint' ? 0 : (record.value?.length ?? 0);
        records.push(record);
        if (use === 'whole') checkHeld(from + records.length, 'The result has', 'Go through it with query instead');
      }
      return records;
    });
  }

  /** The old stream may have paused, and then cannot be opened again. */
  private rewind(): void {
    this.passed = 0;
    this.keys?.splice(0);
    this.stream = this.evaluation.nodes(true);
    this.stream.open();
  }

  private nodeAt(position: number): XNode | null | undefined {
    const { keys } = this;
    const { model, run } = this.evaluation;
    if (position >= (this.total ?? Number.NaN)) return null;
    if (keys !== undefined && position < this.passed) {
      return run.meter.fuel > 0 ? (model.find(keys[position % MAX_HELD_NODES]) as XNode) : undefined;
    }
    for (;;) {
      const node = this.stream.next();
      if (node === null) this.total = this.passed;
      if (!node) return node;
      if (keys !== undefined) keys[this.passed % MAX_HELD_NODES] = node.key;
      if (this.passed++ === position) return node;
    }
  }
}
