/** `id()`. It scans a document for attributes of the type ID: in a predicate, once for all the calls on that document. */

import type { Compiler } from './compiler.js';
import { Kind, type XNode } from './model.js';
import { chained, checkHeld, type Scalar, type Stream, some, type Walk } from './pausing.js';
import { type Nodes, Spread } from './steps.js';
import { Chain, listed, Sorter, withReset } from './streams.js';
import type { Expression } from './syntax.js';

const TOKENS = /[^ \t\r\n]+/g;

export function compileId(compiler: Compiler, operand: Expression): Nodes {
  const { model, meter } = compiler.run;
  const tokens = new Set<string>();
  const gather = tokensOf(compiler, operand, tokens);
  const elements = new IdTable(compiler, compiler.isRepeated ? undefined : tokens);
  let wanted: Iterator<string> | undefined;
  let isGathered = false;
  let root: XNode;
  const walk: Walk = {
    open(node) {
      root = node;
      wanted = undefined;
    },
    next() {
      isGathered ||= gather() !== undefined;
      const table = isGathered ? elements.of(root) : undefined;
      if (table === undefined) return undefined;
      wanted ??= tokens.values();
      while (meter.fuel-- > 0) {
        const { done, value } = wanted.next();
        const element = done ? null : table.get(value);
        if (element !== undefined) return element;
      }
      return undefined;
    },
  };
  const sorted = new Sorter(model, meter, compiler.start('root').stream, walk, () => true);
  const stream = withReset(sorted, () => {
    tokens.clear();
    isGathered = false;
  });
  return { stream, spread: Spread.nested, kinds: Kind.element };
}

/** Adds the words of a string, or of the value of each node, to `tokens`. */
function tokensOf(compiler: Compiler, operand: Expression, tokens: Set<string>): Scalar<boolean> {
  const { meter, text } = compiler.run;
  let words: Iterator<RegExpExecArray> | undefined;
  const add = (value: string): false | undefined => {
    words ??= value.matchAll(TOKENS);
    while (meter.fuel-- > 0) {
      const { done, value: word } = words.next();
      if (done) {
        words = undefined;
        return false;
      }
      checkHeld(tokens.add(word[0]).size, 'id() is asked for', 'Ask for fewer at a time');
    }
    return undefined;
  };
  if (compiler.analysis.typeOf(operand) !== 'nodes') return chained(compiler.string(operand), add);
  let node: XNode;
  const addNode = chained(() => text.read(node), add);
  return some(compiler.nodes(operand, false).stream, (each) => {
    node = each;
    return addNode();
  });
}

/** The elements of one document by their ids: all, or only those that are `wanted`. The first with an id has it. */
class IdTable {
  private readonly elements = new Map<string, XNode>();
  private readonly fill: Scalar<boolean>;
  private root: XNode | undefined;
  private isFull = false;

  constructor({ run }: Compiler, wanted: ReadonlySet<string> | undefined) {
    const { model, meter, text } = run;
    const root: Stream = listed(meter, () => [this.root as XNode]);
    const owners = new Chain(root, model.walk('descendant', { kinds: Kind.element }));
    const attributes = new Chain(owners, model.walk('attribute', { kinds: Kind.attribute }));
    this.fill = some(attributes, (attribute) => {
      if (!model.isId(attribute)) return false;
      const id = text.read(attribute);
      if (id === undefined) return undefined;
      if (this.elements.has(id) || wanted?.has(id) === false) return false;
      this.elements.set(id, model.parentOf(attribute) as XNode);
      checkHeld(this.elements.size, 'id() in a predicate has to hold', 'Compare the attributes instead');
      return this.elements.size === wanted?.size;
    });
  }

  of(root: XNode): ReadonlyMap<string, XNode> | undefined {
    if (root.document !== this.root?.document) {
      this.root = root;
      this.isFull = false;
      this.elements.clear();
    }
    this.isFull ||= this.fill() !== undefined;
    return this.isFull ? this.elements : undefined;
  }
}
