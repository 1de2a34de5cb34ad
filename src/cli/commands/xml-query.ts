import type { Command } from 'commander';
import type { ReadOptions } from '../../api/options.js';
import { hasCode } from '../../common/errors.js';
import { toTaggedJson } from '../../interchange/tagged-json.js';
import type { QueryOptions, XmlCollection, XmlExplanation, XmlNode, XmlPlanSource } from '../../xml/index.js';
import { toText } from '../../xml/xpath/conversions.js';
import {
  COLLECTION,
  COMPARISON,
  type CollectionOptions,
  comparisonOf,
  findCollection,
  findDocument,
  IGNORE_CASE,
  type MatchingOptions,
  NAMESPACE,
} from '../collections.js';
import { choice, DIRECTORY, examples, InvalidArgumentError, Option, wholeNumber } from '../options.js';
import type { Shell } from '../shell.js';
import { readingAtLength } from '../store.js';
import { escapeLine, escapeLines } from '../terminal/escape.js';
import { counted, formatCount } from '../terminal/units.js';

interface Options extends CollectionOptions, MatchingOptions {
  document?: string;
  id?: number;
  var?: Record<string, string>;
  timeout?: number;
  count?: boolean;
  limit?: number;
  text?: boolean;
  indent?: number;
  withName?: boolean;
  index?: string | false;
  order?: QueryOptions['order'];
  explain?: boolean;
}

/** The nodes that are fetched together: as many as came to about this much the time before. */
const ROUND_CHARACTERS = 2 ** 20;
const MAX_ROUND_NODES = 256;
const FOR_SHOWING = ['limit', 'text', 'indent', 'withName'];
const WITH_MARKUP: readonly string[] = ['document', 'element', 'comment', 'processing-instruction'];
const EXAMPLES = examples(
  `spindle xml query ./data '//book[author = $who]/title' --var who=Eco --text`,
  `spindle xml query ./data 'count(//book)' --document shelf.xml`,
  `spindle xml query ./data '//book[@year > 1990]' --explain`,
  `spindle xml query ./data '//a:entry/a:link/@href' -N a=http://www.w3.org/2005/Atom --json`,
);

function variable(text: string, earlier?: Record<string, string>): Record<string, string> {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('It must be like who=Eco.');
  return { ...earlier, [name]: value };
}

export function defineQuery(command: Command, shell: Shell): void {
  command
    .description(
      'Evaluate XPath 1.0 over one snapshot of a collection. Elements are shown as XML, attributes and text as their values.',
    )
    .argument(...DIRECTORY)
    .argument('<expression>', 'the XPath expression')
    .option(...COLLECTION)
    .option('--document <name>', 'query only this document')
    .addOption(new Option('--id <id>', 'start at this document or node').argParser(wholeNumber).conflicts('document'))
    .option('--var <name=text>', 'give a variable a string; may be repeated', variable)
    .option(...NAMESPACE)
    .option(...IGNORE_CASE)
    .option(...COMPARISON)
    .option('--timeout <ms>', 'fail if it takes longer', wholeNumber)
    .addOption(new Option('--count', 'show the number of nodes').conflicts(FOR_SHOWING))
    .option('-n, --limit <n>', 'show at most so many nodes', wholeNumber)
    .addOption(new Option('-t, --text', 'show the text within each node, without markup').conflicts('indent'))
    .option('--indent <spaces>', 'lay out the elements that hold no text', wholeNumber)
    .option('-H, --with-name', "put the document's name, or else its id, and a tab before each node")
    .option('--index <name>', 'use this index, and follow the order of its keys')
    .option('--no-index', 'use no index')
    .addOption(choice('--order <order>', 'with --index (default: ascending)', ['ascending', 'descending', 'document']))
    .addOption(
      new Option('--explain', 'show the plan, and how much was read, in place of the results').conflicts([
        'count',
        ...FOR_SHOWING,
      ]),
    )
    .addHelpText('after', EXAMPLES)
    .action((directory: string, expression: string, options: Options) =>
      readingAtLength(shell, directory, async (store) => {
        const collection = await findCollection(shell, store, options);
        const txn = await store.env.snapshot();
        await answer(shell, collection, expression, options, { txn, signal: shell.signal });
      }),
    );
}

async function answer(
  shell: Shell,
  collection: XmlCollection,
  expression: string,
  options: Options,
  read: ReadOptions,
): Promise<void> {
  const { document, id: context, var: variables, namespace: namespaces, timeout, index, order } = options;
  if (document !== undefined) await findDocument(collection, document, read);
  const given = {
    ...read,
    document,
    context,
    variables,
    namespaces,
    timeout,
    index,
    order,
    comparison: comparisonOf(options),
  };
  if (options.explain) {
    const explanation = await collection.explain(expression, given);
    return shell.report(explanation, explained(explanation));
  }
  const query = collection.query(expression, given);
  if (options.count) {
    const count = await query.count();
    return shell.report(count, [String(count)]);
  }
  const printer = new NodePrinter(shell, collection, options, read);
  const { limit = Number.POSITIVE_INFINITY } = options;
  let seen = 0;
  try {
    for await (const nodes of query.batches()) {
      const wanted = nodes.slice(0, limit - seen);
      seen += nodes.length;
      await printer.print(wanted);
      if (seen >= limit) return;
    }
  } catch (error) {
    // An expression that gives no nodes is refused at once. One that is wrong in another way is refused again.
    const isForNodes = (options.limit ?? options.indent ?? options.withName) !== undefined;
    if (seen > 0 || isForNodes || !hasCode(error, 'SPINDLE_INVALID')) throw error;
    return showValue(shell, (await collection.evaluate(expression, given)) as string | number | boolean);
  }
  if (seen === 0 && namespaces === undefined) await hintAtNamespace(shell, collection, given, read);
}

function showValue(shell: Shell, value: string | number | boolean): Promise<void> {
  if (shell.json) return shell.write(`${shell.jsonLine(toTaggedJson(value))}\n`);
  const text = typeof value === 'number' ? toText(value) : String(value);
  return shell.write(`${shell.isTerminal ? escapeLines(text) : text}\n`);
}

function explained({ plans, results, keysRead, nodesRead }: XmlExplanation): string[] {
  const linesOf = (source: XmlPlanSource): string[] =>
    source.type === 'index'
      ? [`index ${JSON.stringify(source.index)}: ${source.condition} (${counted(source.keys, 'key')})`]
      : [source.type === 'and' ? 'all of' : 'any of', ...source.sources.flatMap(linesOf).map((line) => `  ${line}`)];
  const lines = plans.flatMap(({ path, step, source, cost, scanCost }) =>
    source === undefined
      ? [`${path}: a scan, at a cost of ${formatCount(cost)}`]
      : [
          `${path}: begins at ${step}, at a cost of ${formatCount(cost)} where a scan has ${formatCount(scanCost)}`,
          ...linesOf(source).map((line) => `  ${line}`),
        ],
  );
  return [
    ...lines,
    `${counted(results, 'result')}, from ${counted(keysRead, 'key')} and ${counted(nodesRead, 'node')}`,
  ];
}

/** The commonest reason for finding nothing. */
async function hintAtNamespace(
  shell: Shell,
  collection: XmlCollection,
  { document, context }: QueryOptions,
  read: ReadOptions,
): Promise<void> {
  const root = await collection.query('/*', { ...read, document, context }).first();
  if (root === undefined || root.namespace === '' || root.prefix !== '') return;
  shell.note(`Nothing was found. <${root.name}> is in a namespace, so you may need --namespace ${root.namespace}`);
}

class NodePrinter {
  private roundNodes = 1;
  private named: { id: number; name: Promise<string | undefined> } | undefined;

  constructor(
    private readonly shell: Shell,
    private readonly collection: XmlCollection,
    private readonly options: Options,
    private readonly read: ReadOptions,
  ) {}

  async print(nodes: XmlNode[]): Promise<void> {
    for (let at = 0; at < nodes.length; ) {
      const round = nodes.slice(at, at + this.roundNodes);
      const text = (await Promise.all(round.map((node) => this.lineOf(node)))).join('');
      await this.shell.write(text);
      at += round.length;
      const fitting = Math.ceil((round.length * ROUND_CHARACTERS) / text.length);
      this.roundNodes = Math.min(fitting, 2 * this.roundNodes, MAX_ROUND_NODES);
    }
  }

  private async lineOf(node: XmlNode): Promise<string> {
    const { shell, options } = this;
    const isXml = !options.text && WITH_MARKUP.includes(node.type);
    const [content, documentName] = await Promise.all([
      isXml ? node.export({ ...this.read, indent: options.indent }) : (node.value ?? node.text(this.read)),
      shell.json || options.withName ? this.nameOf(node.document) : undefined,
    ]);
    const { id, document, type, name } = node;
    if (shell.json) {
      const fields = {
        id,
        document,
        documentName: documentName ?? null,
        type,
        name,
        [isXml ? 'xml' : 'value']: content,
      };
      return `${shell.jsonLine(toTaggedJson(fields))}\n`;
    }
    const whole = typeof content === 'object' ? content.toString('base64') : String(content);
    const text = isXml ? whole.replace(/\n$/, '') : whole;
    const label = documentName ?? String(document);
    const start = options.withName ? `${shell.isTerminal ? escapeLine(label) : label}\t` : '';
    return `${start}${shell.isTerminal ? escapeLines(text) : text}\n`;
  }

  /** The nodes of one document mostly come together. */
  private nameOf(id: number): Promise<string | undefined> {
    if (this.named?.id !== id) {
      const page = this.collection.documents({ ...this.read, after: id - 1 || undefined, limit: 1 });
      this.named = { id, name: page.then(([{ name }]) => name) };
    }
    return this.named.name;
  }
}
