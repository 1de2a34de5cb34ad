/** Adds many documents in parts, each short enough that neither the calling thread nor the writer is held for long. */

import type { Context } from '../../api/message.js';
import { ByteWriter } from '../../common/byte-writer.js';
import { describeType, invalid, SpindleError, toSpindleError } from '../../common/errors.js';
import { ignore, same } from '../../common/ignore.js';
import type { Request } from '../../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import { writeDocument } from './documents.js';
import type { IndexLink } from './link.js';

/** Some tens of milliseconds of the writer's time. */
const PART_BYTES = 2 ** 19;
const PART_DOCUMENTS = 1000;

type Documents = Iterable<unknown> | AsyncIterable<unknown>;

/** Encodes documents until it has a part. */
class Packer {
  private readonly out = new ByteWriter(2 ** 12);
  private inPart = 0;
  private count = 0;

  /** Gives a part, if the document has filled one. It lasts until the next call. */
  add(document: unknown): Buffer | undefined {
    try {
      writeDocument(this.out, document);
    } catch (error) {
      const { code, message } = toSpindleError(error);
      throw new SpindleError(code, `The document at index ${this.count} was refused. ${message}`, { cause: error });
    }
    this.count++;
    return ++this.inPart === PART_DOCUMENTS || this.out.length >= PART_BYTES ? this.end() : undefined;
  }

  end(): Buffer {
    const part = this.out.block.bufferPart(0, this.out.length);
    this.out.length = this.inPart = 0;
    return part;
  }
}

/** Gives at least one. */
function* partsOf(documents: Iterable<unknown>): Generator<Buffer> {
  const packer = new Packer();
  let count = 0;
  for (const document of documents) {
    const part = packer.add(document);
    if (part === undefined) continue;
    count++;
    yield part;
  }
  const rest = packer.end();
  if (rest.length > 0 || count === 0) yield rest;
}

function checkDocuments(documents: unknown): Documents {
  if (
    typeof documents === 'object' &&
    documents !== null &&
    (Symbol.iterator in documents || Symbol.asyncIterator in documents)
  ) {
    // A long array is read over several turns, and its owner may empty it or fill it anew meanwhile.
    return Array.isArray(documents) ? documents.slice() : (documents as Documents);
  }
  throw invalid(`addMany takes an array of documents, or another iterable, not ${describeType(documents)}`);
}

export function addMany(index: IndexLink, given: unknown, context: Context): Request<number[]> {
  const documents = checkDocuments(given);
  // Each part listens to the signal, and one that has begun must not be reported as aborted. Only a source needs more.
  return runRoutine(
    new Adding(index, context).run(documents),
    Symbol.iterator in documents ? undefined : context.signal,
  );
}

class Adding {
  private readonly ids: number[] = [];
  /** The parts under way. */
  private readonly sent: Request<number[]>[] = [];

  constructor(
    private readonly index: IndexLink,
    private readonly context: Context,
  ) {}

  *run(documents: Documents): Routine<number[]> {
    try {
      if (!(Symbol.iterator in documents)) yield* this.fromStream(documents);
      else if (this.context.txn !== undefined && Array.isArray(documents)) this.atOnce(documents);
      else yield* this.inTurn(documents);
      yield* this.settle();
      return this.ids;
    } catch (error) {
      throw yield* this.explain(error);
    }
  }

  /** The requests of a transaction run in call order, awaited or not. */
  private atOnce(documents: Iterable<unknown>): void {
    for (const part of Array.from(partsOf(documents), (lent) => Buffer.from(lent))) this.send(part);
  }

  private *inTurn(documents: Iterable<unknown>): Routine<void> {
    if (Array.isArray(documents)) {
      const { link, opened } = this.index;
      let only: Buffer | undefined;
      let count = 0;
      // An array is checked whole before any of it is added. Between parts, a request lets the event loop turn.
      for (const part of partsOf(documents)) {
        only = ++count === 1 ? Buffer.from(part) : undefined;
        if (only === undefined) yield link.read('metadata', opened.main, '', this.context, ignore);
      }
      if (only !== undefined) return this.send(only);
    }
    for (const part of partsOf(documents)) yield* this.sendInTurn(part);
  }

  private *fromStream(documents: AsyncIterable<unknown>): Routine<void> {
    const packer = new Packer();
    const iterator = documents[Symbol.asyncIterator]();
    try {
      for (let step = yield* outcomeOf(iterator.next()); !step.done; step = yield* outcomeOf(iterator.next())) {
        const part = packer.add(step.value);
        if (part !== undefined) yield* this.sendInTurn(part);
      }
    } catch (error) {
      Promise.resolve(iterator.return?.()).catch(ignore);
      throw error;
    }
    yield* this.sendInTurn(packer.end());
  }

  /** A part is encoded while the one before it is indexed, and sent only once that has succeeded. */
  private *sendInTurn(part: Buffer): Routine<void> {
    yield* this.settle();
    this.send(part);
  }

  private send(part: Buffer): void {
    const request = this.index.link.write('put', this.index.opened.main, part, this.context, same);
    // Its failure is reported when its turn comes.
    request.catch(ignore);
    this.sent.push(request);
  }

  private *settle(): Routine<void> {
    for (; this.sent.length > 0; this.sent.shift()) for (const id of yield* outcomeOf(this.sent[0])) this.ids.push(id);
  }

  /** Says how far it came. */
  private *explain(error: unknown): Routine<unknown> {
    try {
      yield* this.settle();
    } catch {
      // That part was not added, and the first failure is the one to report.
    }
    if (this.ids.length === 0 || !(error instanceof SpindleError)) return error;
    const message = `${error.message}. The first ${this.ids.length} documents had been added`;
    // Any other code says that nothing was stored.
    if (this.context.txn === undefined) return new SpindleError('SPINDLE_COMMIT_UNKNOWN', message, { cause: error });
    return new SpindleError(error.code, message, { cause: error.cause ?? error });
  }
}
