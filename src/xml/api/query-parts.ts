/** Fetches a query's results in parts, which all read one state. xpath/operations.ts is the other side. */

import { randomUUID } from 'node:crypto';
import { decodeOutput } from '../../api/layer-link.js';
import { type Context, newMessage } from '../../api/message.js';
import { Reading } from '../../api/reading.js';
import { nextScanId } from '../../api/scan.js';
import type { Table } from '../../api/table.js';
import { TransactionState } from '../../api/transaction-state.js';
import type { ByteReader } from '../../common/byte-reader.js';
import type { ByteWriter } from '../../common/byte-writer.js';
import { ignore, same } from '../../common/ignore.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { Scope } from '../../protocol/messages.js';
import { Op, TreeFlag } from '../../protocol/operations.js';
import { dispatcher } from '../../requests/dispatcher.js';
import { Request } from '../../requests/request.js';
import { outcomeOf, type Routine } from '../../requests/routine.js';
import { type Task, TaskFlag } from '../../requests/task.js';
import type { Atom } from '../xpath/functions.js';
import type { Part, PartOrder, QueryOrder } from '../xpath/orders.js';
import type { XmlLink } from './link.js';
import { XmlNode } from './node.js';
import type { QueryPlan } from './query-options.js';

/** Most arrays come in one part, which any thread can make. */
const ARRAY_PART_NODES = 4096;

/** Only the writer's thread can be asked twice, so only there is an evaluation kept. */
const homeOf = ({ main }: XmlLink): TreeId => (main | TreeFlag.home) as TreeId;

type Source = Pick<Table, 'connection' | 'message' | 'followUp'>;

/** All the results as one request. A value other than nodes is its only item. */
export class WholeResult extends Reading<XmlNode | Atom, Source> {
  private token: string | undefined;
  private last: Part | undefined;
  private taken = 0;

  constructor(
    private readonly plan: QueryPlan,
    private readonly query: QueryOrder,
    private readonly takesValue: boolean,
  ) {
    super({ connection: plan.link.connection, message: newMessage, followUp: newMessage }, Op.layerRead, plan.context);
  }

  protected encode(message: ByteWriter, whole: boolean): ByteWriter {
    const { last, taken, takesValue } = this;
    const { link } = this.plan;
    if (last !== undefined) this.token ??= randomUUID();
    const order: PartOrder = {
      query: last?.isKept ? undefined : this.query,
      token: this.token,
      scan: undefined,
      from: taken,
      limit: whole ? Number.POSITIVE_INFINITY : ARRAY_PART_NODES,
      use: 'whole',
      takesValue,
      spentMs: last?.spentMs ?? 0,
    };
    return link.layer.encode(message, 'query', last === undefined ? link.main : homeOf(link), order);
  }

  protected decode(input: ByteReader, items: (XmlNode | Atom)[]): boolean {
    const part = decodeOutput(input) as Part;
    this.last = part;
    this.taken += part.nodes.length;
    for (const record of part.nodes) items.push(new XmlNode(this.plan.link, record));
    if (part.value !== undefined) items.push(part.value);
    return part.value !== undefined || part.total !== undefined;
  }

  protected rewind(): void {
    this.token = this.last = undefined;
    this.taken = 0;
  }
}

/** The results of a stream or a cursor. Outside a transaction it takes a snapshot, and holds that until `end`. */
export class ResultParts {
  /** Known once the evaluation has reached the end. */
  total: number | undefined;
  isEnded = false;
  private readonly context: Context;
  private readonly own: TransactionState | undefined;
  private readonly token = randomUUID();
  private readonly scan: number | undefined;
  private last: Part | undefined;
  private running: Request<Part> | undefined;

  constructor(
    private readonly plan: QueryPlan,
    private readonly use: 'stream' | 'cursor',
  ) {
    const { context, link } = plan;
    link.connection.check(context.txn);
    this.own = context.txn === undefined ? TransactionState.snapshot(link.connection, use === 'stream') : undefined;
    this.context = { ...context, txn: context.txn ?? this.own };
    this.scan = this.context.txn?.scope === Scope.snapshot ? undefined : nextScanId();
  }

  /** At least one node, unless `from` is past the end. One call must finish before the next. */
  *fetch(from: number, limit: number): Routine<XmlNode[]> {
    const { plan, token, scan, use } = this;
    const { link } = plan;
    const query = yield* plan.gather();
    let part: Part;
    do {
      const { last } = this;
      const order: PartOrder = {
        query: last?.isKept ? undefined : query,
        token,
        scan: scan === undefined ? undefined : { id: scan, begins: last === undefined },
        from,
        limit,
        use,
        takesValue: false,
        spentMs: use === 'stream' ? (last?.spentMs ?? 0) : 0,
      };
      this.running = link.layer.read('query', homeOf(link), order, this.context, same);
      part = yield* outcomeOf(this.running);
      this.last = part;
    } while (part.nodes.length === 0 && part.total === undefined);
    this.total ??= part.total;
    return part.nodes.map((record) => new XmlNode(link, record));
  }

  /** Stops a part that is under way. */
  end(): void {
    if (this.isEnded) return;
    const { running, scan } = this;
    const isRunning = running !== undefined && running.state !== 'done';
    this.isEnded = true;
    if (isRunning) (Request.driverOf(running) as Task<Part>).abort(undefined);
    if (scan !== undefined) this.context.txn?.endScan(scan);
    else if (isRunning) running.then(() => this.forget(), ignore);
    else if (this.last?.isKept) this.forget();
    this.own?.release();
  }

  private forget(): void {
    const { link } = this.plan;
    const { session, defaults } = link.connection;
    if (!session.isOpen) return;
    const message = link.layer.encode(newMessage(), 'endQuery', homeOf(link), this.token);
    session.send(dispatcher.create(ignore, TaskFlag.internal), Op.layerRead, message, defaults);
  }
}
