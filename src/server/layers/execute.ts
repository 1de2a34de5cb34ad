/** Runs the operations of layers. See `Op.layerRead`. */

import { deserialize, serialize } from 'node:v8';
import { Slice } from '../../common/bytes.js';
import { invalid } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import type { Layer, Reading } from '../../engine/layers/layer.js';
import { readPinned } from '../../engine/layers/pinned.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Store } from '../../engine/store.js';
import { Scope } from '../../protocol/messages.js';
import { Op, TREE_MASK } from '../../protocol/operations.js';
import type { Home } from '../home.js';
import type { Incoming } from '../incoming.js';
import { afterLoading } from '../load-code.js';
import { answer, change, transactionIn } from '../scopes.js';
import { abortedRead, type LongReads } from './long-reads.js';
import { loadedLayer, loadLayer } from './table.js';

interface Order {
  readonly main: TreeId;
  readonly kind: string;
  readonly name: string;
  readonly input: unknown;
}

function orderOf(request: Incoming): Order {
  const reader = request.input();
  const main = reader.u32() & TREE_MASK;
  const kind = reader.textField();
  const name = reader.textField();
  // The value may point into its bytes, and the block is lent.
  return { main, kind, name, input: deserialize(Buffer.from(reader.block.bytes.subarray(reader.at, reader.end))) };
}

function handlerIn<Handler>(table: Readonly<Record<string, Handler>>, { kind, name }: Order): Handler {
  if (!Object.hasOwn(table, name)) throw invalid(`The ${kind} layer has no operation called ${JSON.stringify(name)}`);
  return table[name];
}

const pack = (output: unknown): Slice => Slice.of(serialize(output));

/** A read outside a transaction, on any thread. Gives a promise if the layer has to be loaded first. */
export function readLayer(reads: LongReads, storeOf: () => Store, request: Incoming): Promise<void> | undefined {
  const order = orderOf(request);
  const start = (layer: Layer): undefined => {
    const store = storeOf();
    if (request.claim()) reads.start(request, store, answerRead(store, request, layer, order));
    else request.settle();
    return undefined;
  };
  const layer = loadedLayer(order.kind);
  return layer === undefined ? loadLayer(order.kind).then(start) : start(layer);
}

function* answerRead(store: Store, request: Incoming, layer: Layer, order: Order): Steps {
  const snapshot = request.scope === Scope.snapshot ? request.context : undefined;
  const read = handlerIn(layer.reads, order);
  answer(request, pack(yield* readPinned(store, snapshot, (reading) => read(reading, order.main, order.input))));
}

/** A write, or a read in a transaction. Gives a promise if the layer has to be loaded first. */
export function executeLayer(home: Home, request: Incoming): Promise<void> | undefined {
  const order = orderOf(request);
  const run = (layer: Layer): undefined => {
    if (request.op === Op.layerWrite) write(home, request, layer, order);
    else readInTransaction(home, request, layer, order);
    return undefined;
  };
  const layer = loadedLayer(order.kind);
  return layer === undefined ? afterLoading(home, request, () => loadLayer(order.kind), run) : run(layer);
}

function write(home: Home, request: Incoming, layer: Layer, order: Order): void {
  const { methods, writer } = home;
  const handler = handlerIn(layer.writes, order);
  if (request.scope < Scope.transaction) layer.beforeWrite?.(writer, order.main, request.length);
  const transaction = transactionIn(home, request);
  const onEnd = transaction?.onEnd.bind(transaction);
  change(home, request, (draft) =>
    pack(handler({ writer, store: writer.store, methods, roots: draft, draft, onEnd }, order.main, order.input)),
  );
}

function readInTransaction(home: Home, request: Incoming, layer: Layer, order: Order): void {
  const transaction = transactionIn(home, request);
  if (transaction !== undefined && request.claim()) {
    transaction.admitRead();
    const { draft } = transaction;
    const reading: Reading = { store: home.writer.store, methods: home.methods, roots: draft, draft, transaction };
    const steps = handlerIn(layer.reads, order)(reading, order.main, order.input);
    let step = steps.next();
    while (!step.done) step = request.interrupted ? steps.throw(abortedRead()) : steps.next();
    request.output = pack(step.value);
  }
  request.settle();
}
