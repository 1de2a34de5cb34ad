/** One query over one state of a collection: its variables bound, and its expression compiled. */

import { invalid } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { Planner } from '../plan/planner.js';
import { type Navigator, noNode } from '../store/navigator.js';
import { noDocument } from '../store/whole-documents.js';
import { Compiler } from './compiler.js';
import type { Atom } from './functions.js';
import type { XNode } from './model.js';
import type { QueryOrder } from './orders.js';
import { parse } from './parser.js';
import { checkHeld, type Meter, type Stream, some } from './pausing.js';
import type { NodeSet, Run, Supplier } from './run.js';
import { StoredModel } from './stored-model.js';
import { sorted } from './streams.js';
import type { Expression, ValueType } from './syntax.js';
import { TextReader } from './texts.js';

export class Evaluation {
  readonly type: ValueType;

  private constructor(
    readonly model: StoredModel,
    readonly run: Omit<Run, 'text'>,
    readonly planner: Planner,
    private readonly expression: Expression,
  ) {
    this.type = this.newCompiler().analysis.typeOf(expression);
  }

  /** Queries among the variables run to their end here. A `supplier` takes the planner's place. */
  static *prepare(navigator: Navigator, meter: Meter, order: QueryOrder, supplier?: Supplier): Steps<Evaluation> {
    const expression = parse(order.expression);
    const model = new StoredModel(navigator, meter);
    const origin = originOf(model, order);
    const planner = new Planner(model, order);
    const variables = new Map<string, Atom | NodeSet>();
    for (const [name, value] of order.variables) {
      if (typeof value !== 'object') variables.set(name, value);
      else {
        const inner = ArrayBuffer.isView(value)
          ? undefined
          : yield* Evaluation.prepare(navigator, meter, { ...value, order: 'document' });
        const nodes = inner?.nodes(true) ?? nodesWithIds(model, meter, value as Float64Array);
        planner.plans.push(...(inner?.planner.plans ?? []));
        variables.set(name, yield* gather(meter, name, nodes));
      }
    }
    const { expression: source, namespaces } = order;
    const rules = Object.values(order.comparison).includes(true) ? order.comparison : undefined;
    return new Evaluation(
      model,
      { source, model, meter, origin, variables, namespaces, rules, supplier },
      planner,
      expression,
    );
  }

  /** For an expression that does not give nodes. */
  value(): Steps<Atom> {
    return this.run.meter.settle(this.planner.checked(this.newCompiler().as(this.type, this.expression)));
  }

  /** Not yet opened. Without `needsOrder` they may come in any order. */
  nodes(needsOrder: boolean): Stream {
    if (this.type !== 'nodes') throw invalid(`A query must select nodes, and this gives a ${this.type}. Use evaluate`);
    const { planner, expression } = this;
    const compiler = this.newCompiler();
    if (planner.followsKeys) return planner.inKeyOrder(compiler.run, expression);
    return planner.checked(compiler.nodes(expression, needsOrder).stream);
  }

  /** What an earlier one compiled may have been left in a pause, with a text half read. */
  private newCompiler(): Compiler {
    const supplier: Supplier =
      this.run.supplier ?? ((steps, checkable, start) => this.planner.supply(run, start, steps, checkable));
    const run: Run = { ...this.run, text: new TextReader(this.model), supplier };
    return new Compiler(run);
  }
}

function originOf(model: StoredModel, { origin }: QueryOrder): XNode | undefined {
  if (origin === undefined) return undefined;
  if ('document' in origin) {
    const { document } = origin;
    const id = typeof document === 'number' ? document : model.navigator.documents.idOf(document);
    if (id === undefined || model.navigator.document(id) === undefined) throw noDocument(document);
    return model.find(id) as XNode;
  }
  const node = model.find(origin.node);
  if (node === undefined) throw noNode(origin.node);
  if (node === null)
    throw invalid(`XPath does not see node ${origin.node}, so that cannot be the context. Use its parent`);
  return node;
}

/** In document order. Ids of nodes that are gone, or that XPath does not see, are passed over. */
function nodesWithIds(model: StoredModel, meter: Meter, ids: Float64Array): Stream {
  let index = 0;
  const nodes: Stream = {
    open() {
      index = 0;
    },
    next() {
      while (index < ids.length) {
        if (meter.fuel <= 0) return undefined;
        const node = model.find(ids[index++]);
        if (node) return node;
      }
      return null;
    },
  };
  return sorted(model, meter, nodes);
}

function* gather(meter: Meter, name: string, stream: Stream): Steps<NodeSet> {
  const nodes: XNode[] = [];
  const keys = new Set<XNode['key']>();
  const what = `The variable $${name} has`;
  yield* meter.settle(
    some(stream, (node) => {
      checkHeld(nodes.push(node), what, 'Write its expression into the query instead');
      keys.add(node.key);
      return false;
    }),
  );
  return { nodes, keys };
}
